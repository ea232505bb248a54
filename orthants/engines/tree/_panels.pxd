cdef enum:
    POINTS = 32


cdef struct Panel:
    double left, right
    double highest  # of the values
    double[POINTS] values  # of a log likelihood, at the Lobatto nodes
    double[POINTS] slopes  # from each node to the next
    double[POINTS] series  # Chebyshev coefficients
    int terms  # how many of them are summed
    int effort  # and how many the accuracy asked of this panel needs
    # For derivatives: those of the log probability in the values, and in the coefficients.
    double[POINTS] weights
    double[POINTS] moments


cdef struct Table:  # a concave function, on adjoining panels
    Panel* panels
    int count


cdef struct Kernel:
    # rate * phi(z + rate * u) * exp(-tilt * u) for u from low to high, where u is y - anchor.
    double anchor, z, rate, tilt, low, high


cdef struct Precision:
    double tolerance  # the relative error allowed in one step
    double depth  # how far a log density must fall to be neglected


cdef void place_nodes(const Panel* panel, double* nodes) noexcept nogil
cdef (double, double) fit(Panel* panel, double reference) noexcept nogil
cdef int terms_needed(const Panel* panel, double tolerance) noexcept nogil
cdef void complete(Panel* panel, double top, double tolerance) noexcept nogil
cdef double interpolate(Table table, double y) noexcept nogil
cdef double log_integral(Table table, const Kernel* kernel, Precision precision) noexcept nogil
cdef void distribute(
    Table table, const Kernel* kernel, Precision precision, double logarithm, double weight
) noexcept nogil
cdef double log_integrand(Table table, const Kernel* kernel, double y, double u) noexcept nogil
cdef void gather_weights(Panel* panel) noexcept nogil
