from orthants.engines.tilting._ordering cimport Steps
from orthants.engines.tilting.truncated cimport Truncated


cdef double stirling_error(double x) noexcept nogil


cdef class Saddle:
    # The fields of `Tilt` in tilt.py, and the work that they took.
    cdef double* shift
    cdef double* point
    cdef double log_bound, mean_radius, work
    cdef bint converged

    cdef Steps steps
    cdef double* hessian
    cdef double* gain
    cdef double* centre
    cdef double* trial
    cdef double* step
    cdef double* residual
    cdef double* roots
    cdef double* pulls
    cdef double* weights
    cdef double* x
    cdef Truncated* rows
    cdef Py_ssize_t* column
    cdef Py_ssize_t p, rank
    cdef double radius, rounding, slope
    cdef list memory
    cdef object tick

    cdef int find(self, const Steps* steps) except -1 nogil
    cdef int search_radius(self) except -1 nogil
    cdef int solve(self, double radius) except -1 nogil
    cdef Truncated row_at(self, Py_ssize_t i, double centre) noexcept nogil
    cdef double row_times_x(self, Py_ssize_t i) noexcept nogil
    cdef void combine_rows(self, int with_diagonal) noexcept nogil
    cdef bint is_pivot(self, Py_ssize_t i) noexcept nogil
    cdef double gain_at(self, Py_ssize_t i, double blur) noexcept nogil
    cdef void start(self, double radius, double blur) noexcept nogil
    cdef void move(self, double radius, double blur) noexcept nogil
    cdef int minimise_by_stages(self) except -1 nogil
    cdef double evaluate(self, const double* centre) noexcept nogil
    cdef bint is_empty(self) noexcept nogil
    cdef bint is_centred(self) noexcept nogil
    cdef int factorise(self) except -1 nogil
    cdef double newton_step(self) except -1 nogil
    cdef int minimise(self) except -1 nogil
