cimport cython

from orthants._numerics.lanes cimport WIDTH, vec
from orthants._numerics.shuffles cimport LANE_BITS
from orthants.engines.sweep._box_plan cimport MOST_VARIABLES, Box
from orthants.engines.sweep._workers cimport Workers

cdef extern from *:
    int lowest_bit "__builtin_ctz"(unsigned bits) nogil
    int count_bits "__builtin_popcount"(unsigned bits) nogil

cdef enum:
    ORDERS = 8  # coefficients that one pass adds
    WINDOW = ORDERS + 2  # with the two before them
    APPROACH = 0  # the places in a vector's motion; the drifts of its free variables follow
    SPEED2 = 1
    DRIFTS = 2


cdef struct Set:
    Py_ssize_t motion, series  # where its first vector's are, in vectors
    double noise  # the rounding error of its coefficients, relative to that of a corner's
    bint spent  # all its faces have been dropped


cdef struct Given:
    double[MOST_VARIABLES][MOST_VARIABLES] cov
    double[MOST_VARIABLES] anchor


@cython.final
cdef class Faces:
    cdef const Box* box
    cdef Set* sets
    cdef vec* motion
    cdef vec* series
    cdef double* start  # for each set of single limits, with all other variables held
    cdef Given* stack
    cdef double* rise  # likewise: the logarithm of the most that a face's density gains
    cdef double needed_rate, corner_rise
    cdef double capacity
    cdef object memory

    cdef int tabulate(self, const Box* box, Workers workers) except -1 nogil
    cdef void _lay_out(self) noexcept nogil
    cdef void _descend(self, unsigned held, int first, Given* given) noexcept nogil
    cdef void _hold(self, unsigned held, int j, const Given* given) noexcept nogil
    cdef double noise(self) noexcept nogil
    cdef double _noise_given(self, unsigned singles) noexcept nogil
    cdef double greatest_rise(self) noexcept nogil


cdef inline Py_ssize_t vectors_of(const Box* box, int sides) noexcept nogil:
    """How many vectors are computed for a set that holds so many two-sided variables."""
    return <Py_ssize_t> 1 << max(sides - <int> LANE_BITS - box.folded, 0)


cdef double count_vectors(const Box* box) noexcept nogil
cdef double count_bytes(const Box* box) noexcept nogil
