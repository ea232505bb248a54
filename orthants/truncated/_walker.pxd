cimport cython

from orthants.truncated._stream cimport Stream


@cython.final
cdef class Walker:
    cdef Stream stream
    cdef Py_ssize_t rank, size
    cdef double df, offset, radius
    cdef double[::1] x, trial, lower, upper, pull, spread
    cdef double[::1] direction_pull, direction_spread
    cdef double[:, ::1] precision, loadings, directions, reciprocals, duals

    cdef void place(self, const double* point) noexcept nogil
    cdef void record(self, double* point) noexcept nogil
    cdef double quadratic(self, const double* x) noexcept nogil
    cdef double log_density(self, double quadratic) noexcept nogil
    cdef void prepare_coordinates(self) noexcept nogil
    cdef int prepare_directions(self) except -1 nogil
    cdef double metropolis(self, double scale, int steps) except -1 nogil
    cdef int sweep(self, bint along_directions) except -1 nogil
    cdef bint _trial_is_inside(self) noexcept nogil
    cdef int _slide(self, Py_ssize_t j) except -1 nogil
    cdef int _redraw(self, Py_ssize_t i) except -1 nogil
    cdef int _stretch(self) except -1 nogil
