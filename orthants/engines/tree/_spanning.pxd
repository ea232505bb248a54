"""The spanning tree of the strongest correlations, and how far a matrix is from a model on it."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs


cdef struct Defect:
    double worst, excess


cdef struct Vertex:  # the p coordinates, then any unobserved variables
    int added  # entry k names the k-th vertex of an order in which parents come first
    int parent
    double link  # the correlation with the parent
    double strength  # of the best link to the tree; negative once the vertex has joined
    int nearest  # the coordinate at the other end of that link
    # Seen from one vertex: the correlation with this one, and the first step towards it.
    double seen
    int towards
    # For laying the tree out.
    int descendants, place, next_place, degree
    int[2] neighbours


cdef inline double tolerance_of(int p) noexcept nogil:
    """What scaling a covariance, or inverting a precision matrix, may leave in an entry."""
    return DBL_EPSILON * (32 + 4.0 * p)


cdef inline double loose_tolerance() noexcept nogil:
    """What printing to ten decimals may leave between an entry and a product of others."""
    return 1e-9


cdef inline void compare(Defect* defect, double entry, double model) noexcept nogil:
    cdef double gap = fabs(entry - model)
    defect.worst = max(defect.worst, gap)
    defect.excess += max(gap - 2 * DBL_EPSILON * fabs(entry), 0.0)


cdef inline void start_spanning(Vertex* vertices, int p) noexcept nogil:
    cdef int k
    for k in range(p):
        vertices[k].strength, vertices[k].nearest = 0, 0


cdef inline int span(Vertex* vertices, int p, int newest, const double* row) noexcept nogil:
    """A step of Prim's algorithm: join `newest`, whose row is given, and return the next."""
    cdef double strongest = -1
    cdef int k, following = 0
    vertices[newest].strength = -1
    for k in range(p):
        if 0 <= vertices[k].strength < fabs(row[k]):
            vertices[k].strength, vertices[k].nearest = fabs(row[k]), newest
        if vertices[k].strength > strongest:
            strongest, following = vertices[k].strength, k
    return following
