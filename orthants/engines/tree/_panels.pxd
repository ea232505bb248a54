cdef enum:
    POINTS = 32


cdef struct Panel:
    double left, right
    double highest  # of the values
    double[POINTS] values  # of a log likelihood, at the Lobatto points
    double[POINTS] slopes  # from each point to the next
    double[POINTS] series  # Chebyshev coefficients
    int terms  # how many of them are summed
    int effort  # and how many the accuracy asked of this panel needs
    # For derivatives: those of the log probability in the values, and in the coefficients.
    double[POINTS] flows
    double[POINTS] series_flows


cdef struct Table:  # a concave function, on adjoining panels
    Panel* panels
    int count


cdef struct Kernel:
    # rate * phi(z + rate * u) * exp(-tilt * u) for u from low to high, where u is y - anchor.
    double anchor, z, rate, tilt, low, high


cdef struct Delivery:  # of a flow from one state of the parent
    double flow
    double first, second  # gain the flow times the means of z and z^2, with z as in phi(z)


cdef struct Precision:
    double tolerance  # the relative error allowed in one step
    double depth  # how far a log density must fall to be neglected


cdef inline double within(Table table, double y) noexcept nogil:
    """For a y that rounding may have put beyond an end."""
    return min(max(y, table.panels[0].left), table.panels[table.count - 1].right)


cdef void place_points(const Panel* panel, double* points) noexcept nogil
cdef (double, double) fit(Panel* panel, double reference) noexcept nogil
cdef int terms_needed(const Panel* panel, double tolerance) noexcept nogil
cdef void complete(Panel* panel, double top, double tolerance) noexcept nogil
cdef double interpolate(Table table, double y) noexcept nogil
cdef double log_integral(Table table, const Kernel* kernel, Precision precision) noexcept nogil
cdef void distribute(
    Table table, const Kernel* kernel, Precision precision, double logarithm, Delivery* delivery
) noexcept nogil
cdef void add_flow(Table table, double y, double flow) noexcept nogil
cdef double log_integrand(Table table, const Kernel* kernel, double y, double u) noexcept nogil
cdef void gather_flows(Panel* panel) noexcept nogil
