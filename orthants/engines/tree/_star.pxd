from orthants.engines.tree._graph cimport Graph


cdef double leave_star(
    const Graph* graph, double nearest, double depth, double most_points, double* roundings
) noexcept nogil
