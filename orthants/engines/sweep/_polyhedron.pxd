cimport cython

cdef enum:
    # Limit on dimension times rank squared, which is what factoring and the stack of flats cost.
    MOST_ENTRIES = 300000


@cython.final
cdef class Polyhedron:
    cdef int p, stride, rank, most_rank
    cdef double smallest_pivot
    cdef double* normals  # [rank][stride]: coordinate j is column j times a standard normal
    cdef double* nearest  # [p]: the coordinates at the region's point nearest the origin
    cdef double* pull  # [p]: the multipliers there, positive at an upper limit
    cdef double distance2  # of that point; infinite for an empty region
    cdef double* scratch
    cdef long double* wide
    cdef int* active
    cdef const double* factored

    cdef bint factor(self, const double* corr) noexcept nogil
    cdef void find_nearest(self, const double* lower, const double* upper) noexcept nogil
    cdef double _decompose(self, int count, double* share, double* rest) noexcept nogil
