from orthants._numerics.lanes cimport WIDTH, lane_sum, load, splat, vec


cdef inline double dot(const double* x, const double* y, Py_ssize_t count) noexcept nogil:
    cdef vec even = splat(0.0), odd = splat(0.0)
    cdef double rest = 0
    cdef Py_ssize_t j = 0
    while j + 2 * WIDTH <= count:
        even = even + load(x + j) * load(y + j)
        odd = odd + load(x + j + WIDTH) * load(y + j + WIDTH)
        j += 2 * WIDTH
    while j < count:
        rest += x[j] * y[j]
        j += 1
    return lane_sum(even + odd) + rest


cdef inline void add_row(
    double* target, double multiple, const double* x, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        target[i] += multiple * x[i]
