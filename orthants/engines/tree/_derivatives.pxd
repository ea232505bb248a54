from orthants.engines.tree._graph cimport Node
from orthants.engines.tree._panels cimport Kernel, Table
from orthants.engines.tree._tables cimport Pass


cdef struct Gradient:  # of one row's log probability
    double* lower
    double* upper
    double* links  # of a chain; NULL where they are not given
    double* corr  # likewise


cdef struct End:  # of an integral, where a limit cuts it off
    double y
    double rate  # the density there, per unit of the limit
    int side  # -1 for the lower end, 1 for the upper
    const Node* owner  # of the limit


cdef void credit(const Node* owner, double side, double density, Gradient gradient) noexcept nogil
cdef int find_ends(
    const Pass* job, const Node* node, const Kernel* kernel, double logarithm, End* ends
) noexcept nogil
cdef void gather_table(Table table) noexcept nogil
cdef int through_root(Pass* job, const Node* node, double flow, Gradient gradient) except -1 nogil
cdef int through_edge(
    Pass* job, const Node* parent, const Node* node, Gradient gradient
) except -1 nogil
cdef int through_children(Pass* job, const Node* node, Gradient gradient) except -1 nogil
cdef int differentiate(Pass* job, double flow, Gradient gradient) except -1 nogil
