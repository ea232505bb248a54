"""Operations on rows of doubles whose storage is padded with zeros to whole vectors."""

from orthants._numerics.lanes cimport WIDTH, lane_sum, load, splat, store, vec


cdef inline Py_ssize_t padded(Py_ssize_t size) noexcept nogil:
    return (size // WIDTH + (size % WIDTH > 0)) * WIDTH


cdef inline double dot(const double* x, const double* y, Py_ssize_t size) noexcept nogil:
    cdef vec total = splat(0.0)
    cdef Py_ssize_t i = 0
    while i < size:
        total = total + load(x + i) * load(y + i)
        i += WIDTH
    return lane_sum(total)


cdef inline void add_multiple(
    double* y, double factor, const double* x, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t i = 0
    while i < size:
        store(y + i, load(y + i) + factor * load(x + i))
        i += WIDTH
