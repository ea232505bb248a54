from orthants.engines.tree._graph cimport Graph, Node
from orthants.engines.tree._panels cimport Panel, Precision, Table
from orthants.engines.tree._sum cimport Sum
from orthants._core.meter cimport Meter


cdef struct Store:  # a stack of panels
    Panel* panels
    Py_ssize_t used, capacity
    double memory  # the most bytes that it may take


cdef struct Pass:
    Graph* graph
    Store store
    Meter meter
    Precision precision
    bint keep_tables  # for derivatives
    double slack  # how far below the peak of a tilted density its origin may lie, as a logarithm
    bint evenly  # whether all states within the slack need the same accuracy, however thin
    # Results.
    Sum logarithm
    double error  # relative
    double needed_slack
    bint gave_up  # on a table that would not converge


cdef inline Table table_of(const Pass* job, const Node* node) noexcept nogil:
    return Table(job.store.panels + node.first_panel, node.panels)


cdef double root_message(const Pass* job, const Node* node) noexcept nogil
cdef bint tabulate(Pass* job, Node* node) except -1 nogil
cdef void discard_children(Pass* job, Node* node) noexcept nogil
cdef bint integrate_tree(Pass* job) except -1 nogil
