from orthants.engines.tree._graph cimport Graph


cdef bint detect(const double* corr, int p, Graph* graph) except -1 nogil
cdef void describe_band(const double* rho, int p, bint markov, Graph* graph) noexcept nogil
