from orthants.engines.tree._graph cimport Graph, Kind


cpdef enum Trait:
    FOUND = 1
    SMOOTH = 2  # no link is +-1, so there are derivatives in the matrix
    ONE_FACTOR = 4
    INEXACT = 8


cdef struct Edge:  # the part of a node that all rows share
    Kind kind
    int coordinate, parent
    double link, spread, defect


cdef class Structures:
    cdef readonly bytearray traits
    cdef Graph* graphs  # without nodes
    cdef Edge* edges
    cdef Py_ssize_t room  # for the edges of each

    cdef int save(self, Py_ssize_t k, const Graph* graph) except -1
    cdef void load(self, Py_ssize_t k, Graph* graph) noexcept nogil


cdef void describe_band(
    const double* rho, int p, bint markov, bint joined, Graph* graph
) noexcept nogil
