from orthants.engines.qmc._plan cimport Plan
from orthants.engines.tilting._ordering cimport Box


cdef struct Exit:  # a finite limit, as the event sign Z[coordinate] + delta > S limit
    Py_ssize_t coordinate
    double sign, limit, delta
    double log_chance  # approximate for the t
    double mode  # of S, given the event
    double share  # of the visits, where there are many exits


cdef class Union(Plan):
    cdef Exit* exits
    cdef Py_ssize_t p, rank, count, visits
    cdef double log_total  # of the exits' probabilities
    cdef double closest, merging_error  # the largest correlation of two exits; see `merge_copies`
    cdef const double* corr
    cdef double* root
    cdef double* variance
    cdef Py_ssize_t* order
    cdef double* reach  # for few exits: 1 / (1 - correlation)
    cdef bint derivatives
    cdef list stored

    cdef double list_exits(self, const Box* box) noexcept nogil
