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
    double share  # a bound on the part of an error in G_S that reaches the answer


cdef struct Path:
    bint student
    double cut  # a set is dead this many deviations out
    double rounding, neglected  # a set's error per unit of its value, and from the cut
    double[MOST_FACES] weight, sign
    Given root
    Grid[2] grids  # inward; and for the t, outward along the pure scaling


cdef bint plan_path(Path* path, const Row* row, Effort effort, Curve curve) noexcept nogil
