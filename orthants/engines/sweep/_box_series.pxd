cimport cython

from orthants._numerics.lanes cimport vec
from orthants.engines.sweep._box_faces cimport ORDERS, Faces, Set
from orthants.engines.sweep._box_plan cimport MOST_VARIABLES, Box
from orthants.engines.sweep._workers cimport Workers

cdef enum:
    MOST_BLOCK_BITS = 7


cdef struct Pass:
    const Box* box
    Set* sets
    const vec* motion
    vec* series
    const double* start  # NULL after the first pass
    double rate
    double carry  # the power of two on the coefficients of the pass before
    double[MOST_VARIABLES + 1][ORDERS] inverse  # [k]: 1 / (k + m)
    # A face is dropped below `smallest` times the `slack` of each variable that it holds, if its
    # speed2 exceeds `falling` times the number of free variables.
    double smallest, falling
    double[MOST_VARIABLES] slack
    int low  # the bits of a set that do not name its block
    int[1 << MOST_BLOCK_BITS] blocks  # of the level at work


@cython.final
cdef class Series:
    cdef Faces faces
    cdef Workers workers
    cdef Pass step
    cdef int count  # of coefficients so far
    cdef int exponent  # the latest are in units of 2 to this power
    cdef double work  # of a pass
    cdef bint drops  # faces that no longer matter

    cdef void begin(self, double rate) noexcept nogil
    cdef void plan_drops(self, double share) noexcept nogil
    cdef int advance(self, double share) except -1 nogil
    cdef int _advance_together(self) except -1 nogil
    cdef double coefficient(self, unsigned held, int face, int m) noexcept nogil


cdef double pass_work(const Box* box) noexcept nogil
