from orthants.engines.tree._derivatives cimport Gradient
from orthants.engines.tree._tables cimport Pass


cdef enum:
    SPARE_NODES = 3  # that a graph needs room for; and twice its own, if it branches


cdef struct Mass:  # value, error and derivatives are in units of exp(scale)
    double scale, value, error


cdef bint sum_exits(Pass* job, double nearest, Gradient gradient, Mass* mass) except -1 nogil
cdef bint sum_star(Pass* job, double nearest, double most_points, Mass* mass) except -1 nogil
