cimport cython

from orthants.engines.sweep._polyhedron cimport Polyhedron

# Face 2 j is coordinate j's upper limit and face 2 j + 1 its lower. Each carries five numbers,
# and all five are conditioned alike.
cdef enum:
    TRUE_LIMIT  # with TIE_BREAK, it settles which faces meet
    TIE_BREAK
    REFERENCE  # the position that values are weighted by
    OFFSET  # a leg moves the face along REFERENCE + OFFSET + t VELOCITY
    VELOCITY
    QUANTITIES


cdef struct Face:
    # A face that is free within a flat. Its five numbers are z(j|S), or parts of it.
    int code
    double inverse  # of its coordinate's conditional deviation
    double distance, tie_break, reference, offset, velocity


cdef struct Flat:
    # Wide rows, with an entry for each coordinate.
    double* loading  # on the standardised coordinate that was fixed last
    double* variance  # conditional
    double* mean  # [QUANTITIES]: conditional
    double[2] inverse  # of that coordinate's deviation, as a wide number
    Face* faces
    int count
    double true_distance2  # of the flat from the origin
    double distance2, approach, speed2  # the same along the leg, as a quadratic in t


cdef struct Gap:
    # What counts as zero, the largest number that did, and the smallest that did not.
    double threshold, below, above


@cython.final
cdef class Flats:
    cdef Polyhedron shape
    cdef int p, stride
    cdef Flat* stack
    cdef double* limits  # [2 p][QUANTITIES]
    cdef char* fixed  # [p]: whether a coordinate is among the active faces
    cdef Gap flatness, tie
    cdef double reach, extent, farthest  # of what matters, of the polyhedron, and of its flats
    cdef double sharpest  # the reciprocal of the shortest normal that is not zero
    cdef double widening  # of the limits, relative to the extent
    cdef double merged  # see `Polyhedron.merged_deviation`
    cdef bint[<int> QUANTITIES] in_use
    cdef void* memory

    cdef void reset_thresholds(self, double reach) noexcept nogil
    cdef bint settle_thresholds(self) noexcept nogil
    cdef void _widen_limits(self) noexcept nogil
    cdef double displacement(self) noexcept nogil
    cdef bint is_ambiguous(self) noexcept nogil
    cdef void enter_root(self) noexcept nogil
    cdef void project(self, int depth, int j) noexcept nogil
    cdef void move(self, int depth, const Face* face) noexcept nogil
    cdef bint find_faces(self, int depth) noexcept nogil
    cdef double _radius(self, const Flat* flat) noexcept nogil
    cdef bint _holds(self, double slack, double scale, double tie_break) noexcept nogil
    cdef bint _keep_ends(self, int depth) noexcept nogil
