cimport cython

cdef enum:
    # Limit on dimension times rank squared, which is what factoring and the stack of flats cost.
    MOST_ENTRIES = 300000


@cython.final
cdef class Polyhedron:
    cdef int p, stride, rank, most_rank
    cdef double smallest_pivot
    cdef double ridge  # that was added to the diagonal
    cdef double neglected_variance  # the largest that was taken as zero
    cdef double* normals  # [rank] wide rows: coordinate j is column j times a standard normal
    cdef double* variance  # a wide row: the normals' squared lengths, which are 1 or nearly
    cdef double* nearest  # [p]: the coordinates at the region's point nearest the origin
    cdef double* multipliers  # [p]: Lagrange's at that point, positive at an upper limit
    cdef double distance2  # of that point; infinite for an empty region
    cdef double* scratch
    cdef int* active
    cdef const double* factored

    cdef bint factor(self, const double* corr) noexcept nogil
    cdef bint _cholesky(self, const double* corr, double ridge, double zero) noexcept nogil
    cdef void _read_row(self, const double* corr, int j, double* row) noexcept nogil
    cdef void covariances(self, int j, double* row) noexcept nogil
    cdef double merged_deviation(self, const double* lower, const double* upper) noexcept nogil
    cdef void find_nearest(self, const double* lower, const double* upper) noexcept nogil
    cdef double _decompose(self, int count, double* share, double* rest) noexcept nogil
