from orthants.engines.tree._graph cimport Graph


cdef struct Row:
    const double* lower
    const double* upper
    const double* width


cdef bint impose(Graph* graph, Row row, double factor) noexcept nogil
