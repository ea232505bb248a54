from orthants.engines.sweep._curve cimport Curve
from orthants.engines.sweep._panel cimport NODES
from orthants.engines.sweep._rows cimport Effort, Row

cdef enum:
    MOST_FACES = 32
    MOST_PANELS = 32  # of each grid


cdef struct Grid:
    int count
    double[MOST_PANELS + 1] ends
    double[MOST_PANELS] half
    double[MOST_PANELS][NODES] time


cdef struct Given:
    # The other variables, given those in a set.
    double[MOST_FACES][MOST_FACES] cov
    double[MOST_FACES] limit, velocity
    double norm  # f_S at the centre
    double distance2, approach, speed2  # the flat's squared distance is a quadratic in t
    # In a tail, `share` exp(-depth2 / 2) is about the chance that the set's own limits hold. The
    # others' `typical_limit` is for the set's variables at their means under those limits.
    double[MOST_FACES] typical_limit
    double depth2
    double share  # a bound on the part of an error in G_S that reaches the answer


cdef struct Path:
    bint student, tail
    double cut  # a set is dead this many deviations out; in a tail, beyond its own start
    double rounding, neglected  # a set's error per unit of its value, and from the cut
    double shared_error  # relative to P: what all sets have in common, and so does not average
    double[MOST_FACES] weight, pull, sign
    double[MOST_FACES + 1] averaging  # by size: how much of a set's rounding its peers leave
    Given root
    Grid[2] grids  # inward; and for the t, outward along the pure scaling


cdef bint plan_path(Path* path, const Row* row, Effort effort, Curve curve) noexcept nogil
