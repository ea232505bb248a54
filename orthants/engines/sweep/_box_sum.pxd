cimport cython

from orthants.engines.sweep._box_faces cimport ORDERS
from orthants.engines.sweep._box_series cimport Series
from orthants.engines.sweep._rows cimport Row

cdef enum:
    MOST_PASSES = 512


cdef struct Total:
    double value
    double slope  # times the factor on the limits
    double size  # what the value would be if no increment cancelled another
    double truncation
    double roundings  # of the weights, in units of rounding errors


@cython.final
cdef class Sum:
    cdef Series series
    cdef Row* slopes_for  # the row whose derivatives are summed, or NULL
    cdef double last_slope_term
    cdef double share  # of the value, that dropped faces may change under any factor
    cdef bint is_final  # no other factor will be asked for, so the weights may excuse more
    cdef double[MOST_PASSES][ORDERS] root
    cdef double[MOST_PASSES][ORDERS] gross  # the sizes of its children's terms, if not folded
    cdef int[MOST_PASSES] exponent

    cdef int _extend(self, double share) except -1 nogil
    cdef double _gross(self, int m) noexcept nogil
    cdef void _add_slopes(self) noexcept nogil
    cdef int add_up(self, double factor, double df, double abseps, double releps,
                    Total* total) except -1 nogil
