from libc.stdint cimport uint64_t

from orthants.engines.qmc._plan cimport Plan, Sums

cdef enum:
    MOST_SHIFTS = 16


cdef struct Answer:  # as in `Estimate`
    double value, error, scale


cdef class Effort:
    cdef readonly double points, work  # spent on all rows
    cdef double points_left, work_left  # for this row
    cdef double row_work, expected_work, since_tick
    cdef Py_ssize_t row, rows, threads
    cdef uint64_t seed
    cdef object tick

    cdef int spend(self, double points, double work) except -1 nogil


cdef class Sample:
    cdef Plan plan
    cdef Effort effort
    cdef Py_ssize_t shifts, length
    cdef double mean, error, scale  # of the plan's weights, in units of exp(scale)
    cdef double spread  # the bound from the shifts alone, relative to the mean
    cdef double plain_spread  # the same without the control
    cdef double trial_cost  # see `assess`
    cdef bint exhausted  # more points would not lower the error
    cdef Sums[MOST_SHIFTS] sums

    cdef int restart(self) except -1 nogil
    cdef int grow(self, Py_ssize_t shifts, Py_ssize_t length) except -1 nogil
    cdef Answer answer(self, bint complement) noexcept nogil
