"""A sum that keeps what each addition rounds off (Neumaier 1974)."""

from libc.math cimport fabs, isfinite


cdef struct Sum:
    double total, lost


cdef inline void add_to(Sum* running, double term) noexcept nogil:
    cdef double before = running.total
    running.total = before + term
    if isfinite(running.total):
        if fabs(before) < fabs(term):
            before, term = term, before
        running.lost += (before - running.total) + term


cdef inline double sum_of(Sum a, Sum b) noexcept nogil:
    return (a.total + b.total) + (a.lost + b.lost)
