from orthants._numerics.lanes cimport load, vec

cdef enum:
    TERMS = 15  # of the series: orders 0 to 14
    PADDING = 40  # doubles beyond their data that vector loops may touch

cdef struct Shape:  # see shapes.py
    double jumps[5][4]
    double moments[TERMS]  # M_k / k!

cdef struct Grid:  # equally spaced points, from start to end, with a value at each
    double start, end, spacing
    double* values
    Py_ssize_t count, stride

cdef struct Transfer:  # target += factor * (interpolant of source, convolved with N(0, sigma^2))
    Grid source, target
    double sigma, factor, reach
    bint edged[2]  # whether the source's start and end need their edge terms
    double origin  # set by `crop`: the target's start before it,
    Py_ssize_t skipped  # and the points that it lost there

cdef const Shape* interior_shape() noexcept nogil
cdef void edge_shape(const Grid* grid, bint at_end, Shape* shape) noexcept nogil
cdef double integral(const Grid* grid) noexcept nogil
cdef bint crop(Transfer* transfer) noexcept nogil
cdef bint shares_lattice(const Transfer* transfer) noexcept nogil
cdef double filter_work(const Transfer* transfer) noexcept nogil
cdef Py_ssize_t scratch_size(const Transfer* transfer) noexcept nogil
cdef void apply_filter(const Transfer* transfer, double* scratch) noexcept nogil


cdef inline vec counting_from(Py_ssize_t first) noexcept nogil:
    cdef double[8] numbers = [0, 1, 2, 3, 4, 5, 6, 7]
    return load(numbers) + <double> first
