from orthants.engines.tree._graph cimport Node
from orthants.engines.tree._panels cimport Kernel, Table


cdef double edge_kernel(const Node* node, Table table, double x, Kernel* kernel) noexcept nogil
cdef void leaf_message(const Node* leaf, const double* x, int count, double* logs) noexcept nogil
cdef void leaf_moments(
    const Node* leaf, double x, double at_lower, double at_upper, double net, double* moments
) noexcept nogil
cdef void leaf_rates(
    const Node* leaf, const double* x, int count, double* at_lower, double* at_upper, double* net
) noexcept nogil
