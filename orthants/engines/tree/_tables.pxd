from orthants.engines.tree._graph cimport Graph, Node
from orthants.engines.tree._panels cimport Panel, Precision, Table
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
    # Results.
    long double logarithm
    double error  # relative
    double needed_slack


cdef inline Table table_of(const Pass* work, const Node* node) noexcept nogil:
    return Table(work.store.panels + node.first_panel, node.panels)


cdef bint integrate_tree(Pass* work) except -1 nogil
