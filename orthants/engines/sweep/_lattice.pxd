cimport cython
from libc.stdint cimport uint64_t

from orthants.engines.sweep._flats cimport Face, Flats
from orthants.engines.sweep._workers cimport Workers

cdef enum Course:
    INWARD  # t from infinity to 0
    GROWING  # t from 0 to 1
    SCALING  # t from 0 to infinity, all limits proportional to t


cdef struct Leg:
    Course course
    bint first  # or else the values are carried over from the leg before
    bint prune  # leave out the sets that are too far away to matter
    bint mirror  # a set and its reflection in the origin have one value
    double cut2
    double nearest2  # values are G_S exp((nearest2 - the REFERENCE flat's squared distance) / 2)
    const char* pinned  # [p]: coordinates of no width yet; a set is zero while one is free
    const double* unit  # [p]: a free narrow coordinate's values are in units of its width


cdef struct Edge:
    # dG_S/dt gains  gain exp(-d (d + 2 reference) / 2) G_child,  with d = offset + t velocity.
    double reference, offset, velocity, gain
    float end  # the term is dead from here on
    float mass  # a bound on its integral, for a child of value 1
    float rounding  # its relative error
    int child


cdef struct Node:
    double value
    double peak, error  # this leg's largest value, and its own part of the error
    double error2  # all of it, squared
    int first_edge
    short edges, depth


cdef struct Derivative:
    # An edge out of the root gives dP/dh_j, and one out of a single face dP/dcorr_ij.
    int first_face, face, child
    double reference, shift, factor


cdef struct Entry:
    uint64_t key
    int node


cdef struct Store:
    void* data
    Py_ssize_t count, capacity, item


@cython.final
cdef class Lattice:
    cdef Flats flats
    cdef Workers workers
    cdef Leg leg
    cdef Store nodes, edges, derivatives, table, curves
    cdef Store constant_from  # for each set, the t past which it no longer changes
    cdef Py_ssize_t visited
    cdef double fastest2, steepest  # the Gaussian and the exponential that panels must resolve
    cdef double slowest_pair  # the least speed that two faces of one flat stay below
    cdef double last  # the t past which no set changes
    cdef double neglected  # the density at the cut
    cdef uint64_t* keys

    cdef int reserve(self, Store* store, Py_ssize_t count) except -1 nogil
    cdef int tabulate(self, Leg leg) except -1 nogil
    cdef int _visit(self, int depth, int last_face, uint64_t key, uint64_t mirrored) except -1 nogil
    cdef int _finish(self, int depth, int last_face, uint64_t key,
                     uint64_t mirrored) except -1 nogil
    cdef Node* _add_node(self, int depth, double value, double until) except NULL nogil
    cdef int _add_vertex(self, int depth, const Face* face) except -1 nogil
    cdef void _note_pace(self, double distance2, double approach, double speed2) noexcept nogil
    cdef int _remember(self, uint64_t key, int node) except -1 nogil
    cdef bint enter(self, int depth) noexcept nogil
    cdef bint reaches(self, int depth, const Face* face) noexcept nogil


cdef inline uint64_t scramble(uint64_t x) noexcept nogil:
    """Steele, Lea and Flood's SplitMix64: numbers with no relations, alike on every machine."""
    x = (x + 1) * 0x9e3779b97f4a7c15ULL
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9ULL
    x = (x ^ x >> 27) * 0x94d049bb133111ebULL
    return x ^ x >> 31
