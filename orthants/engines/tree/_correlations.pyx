"""Derivatives in every correlation of a connected graph without copies, in quadratic time.

By Plackett's identity each is the mixed derivative in two means. Let a node's *rate* be the
density at its upper limit less that at its lower, given the state of an ancestor. Rates pass up the
tree by one matrix for each edge. Two of them meet at their nodes' common ancestor, where their
product is averaged by the flows.
"""

from libc.math cimport INFINITY
from libc.stdlib cimport calloc, free
from libc.string cimport memset

from orthants._core.meter cimport spend
from orthants._numerics.lanes cimport WIDTH, lane_sum, load, splat, store, vec
from orthants.engines.tree._derivatives cimport End, find_ends, gather_table
from orthants.engines.tree._edges cimport edge_kernel, leaf_rates
from orthants.engines.tree._graph cimport LEAF, Node
from orthants.engines.tree._panels cimport (
    POINTS, Delivery, Kernel, Table, add_flow, distribute, log_integral, place_points
)
from orthants.engines.tree._tables cimport table_of

from orthants._core.memory import check_memory


cdef struct Subtree:
    int size  # of its descendants, which follow the node
    Py_ssize_t points  # of its table
    double* rates  # for each descendant, at each point; NULL until they start to arrive


cdef struct Ascent:
    Pass* job
    Subtree* subtrees
    double* matrix  # for each point of the child, the flow from each point of one parent's panel
    double* corners  # for each point of the child, the flow that arrives by its integrals' ends
    double* weighted  # one row of rates, times the flows
    double* d_corr
    Py_ssize_t p
    double held  # bytes


cdef double* _allocate(Ascent* ascent, Py_ssize_t count) except NULL nogil:
    ascent.held += 8.0 * count
    if ascent.held > ascent.job.store.memory:
        with gil:
            check_memory(ascent.held, ascent.job.store.memory, "Tree()", "use fewer variables")
    cdef double* zeros = <double*> calloc(count, sizeof(double))
    if zeros == NULL:
        with gil:
            raise MemoryError()
    return zeros


cdef inline double _dot(const double* a, const double* b, Py_ssize_t count) noexcept nogil:
    cdef vec even = splat(0), odd = splat(0)
    cdef Py_ssize_t j, v
    for v in range(count // (2 * WIDTH)):
        j = 2 * v * WIDTH
        even = even + load(a + j) * load(b + j)
        odd = odd + load(a + j + WIDTH) * load(b + j + WIDTH)
    return lane_sum(even + odd)


cdef inline void _multiply(
    const double* row, const double* matrix, Py_ssize_t count, double* product
) noexcept nogil:
    cdef vec[16] totals
    cdef Py_ssize_t k, v
    for v in range(POINTS // WIDTH):
        totals[v] = splat(0)
    for k in range(count):
        for v in range(POINTS // WIDTH):
            totals[v] = totals[v] + row[k] * load(matrix + k * POINTS + v * WIDTH)
    for v in range(POINTS // WIDTH):
        store(product + v * WIDTH, totals[v])


cdef inline void _set(Ascent* ascent, int a, int b, double value) noexcept nogil:
    cdef Py_ssize_t i = ascent.job.graph.nodes[a].coordinate
    cdef Py_ssize_t j = ascent.job.graph.nodes[b].coordinate
    if i >= 0 and j >= 0:
        ascent.d_corr[i * ascent.p + j] = ascent.d_corr[j * ascent.p + i] = value


cdef void _clear(Table table) noexcept nogil:
    cdef int k
    for k in range(table.count):
        memset(table.panels[k].flows, 0, POINTS * sizeof(double))
        memset(table.panels[k].series_flows, 0, POINTS * sizeof(double))


cdef void _collect(Table table, double* target, Py_ssize_t stride) noexcept nogil:
    """Add the table's flows to `target`, and clear them."""
    cdef int j, k
    gather_table(table)
    for k in range(table.count):
        for j in range(POINTS):
            target[(k * POINTS + j) * stride] += table.panels[k].flows[j]
    _clear(table)


cdef void _tabulate_edge(
    Ascent* ascent, const Node* node, const double* x, const double* flows, int count, double* rates
) noexcept nogil:
    """At the parent's states x: set the matrix and the node's rates, and add to the corners."""
    cdef Table table = table_of(ascent.job, node)
    cdef Kernel[POINTS] kernels
    cdef double[POINTS] logs
    cdef End[4] ends
    cdef Delivery delivery
    cdef int j, k
    memset(ascent.matrix, 0, table.count * POINTS * POINTS * sizeof(double))
    for j in range(count):
        edge_kernel(node, table, x[j], &kernels[j])
        logs[j] = log_integral(table, &kernels[j], ascent.job.precision)
        if logs[j] > -INFINITY:
            delivery = Delivery(1, 0, 0)
            distribute(table, &kernels[j], ascent.job.precision, logs[j], &delivery)
            _collect(table, ascent.matrix + j, POINTS)
    for j in range(count):
        if logs[j] > -INFINITY:
            for k in range(find_ends(ascent.job, node, &kernels[j], logs[j], ends)):
                rates[j] += ends[k].side * ends[k].rate
                add_flow(table, ends[k].y, ends[k].side * ends[k].rate * flows[j])
    _collect(table, ascent.corners, 1)


cdef int _pass_up(Ascent* ascent, int i) except -1 nogil:
    """Give the parent the rates of node i and its descendants, and pair i with each of those."""
    cdef const Node* node = &ascent.job.graph.nodes[i]
    cdef const Subtree* own = &ascent.subtrees[i]
    cdef const Subtree* above = &ascent.subtrees[node.parent]
    cdef Table table
    cdef double[POINTS] x, at_lower, at_upper
    cdef double* rates
    cdef double certain = 1
    cdef int d, k
    memset(ascent.corners, 0, own.points * sizeof(double))
    _clear(table_of(ascent.job, node))
    if node.parent == 0:
        x[0] = at_lower[0] = 0
        _tabulate_edge(ascent, node, x, &certain, 1, at_lower)
    table = table_of(ascent.job, &ascent.job.graph.nodes[node.parent])
    for k in range(table.count):
        spend(&ascent.job.meter, 500 + own.points * (1e3 + 5.0 * own.size))
        rates = above.rates + (i - node.parent - 1) * above.points + k * POINTS
        place_points(&table.panels[k], x)
        if node.kind == LEAF:
            leaf_rates(node, x, POINTS, at_lower, at_upper, rates)
        else:
            _tabulate_edge(ascent, node, x, table.panels[k].flows, POINTS, rates)
        for d in range(own.size):
            rates += above.points
            _multiply(own.rates + d * own.points, ascent.matrix, own.points, rates)
    for d in range(own.size):
        _set(ascent, i, i + 1 + d, _dot(ascent.corners, own.rates + d * own.points, own.points))
    return 0


cdef int _pair_with_cousins(Ascent* ascent, int i) except -1 nogil:
    """Pair the subtree of node i with those of its later siblings."""
    cdef int parent = ascent.job.graph.nodes[i].parent, first = parent + 1, a, b
    cdef const Subtree* above = &ascent.subtrees[parent]
    cdef Table table = table_of(ascent.job, &ascent.job.graph.nodes[parent])
    cdef Py_ssize_t points = above.points, j
    cdef int end = i + 1 + ascent.subtrees[i].size
    for a in range(i, end if end < first + above.size else i):
        spend(&ascent.job.meter, 0.2 * points * above.size)
        for j in range(points):
            ascent.weighted[j] = above.rates[(a - first) * points + j]
            ascent.weighted[j] *= table.panels[j // POINTS].flows[j % POINTS]
        for b in range(end, first + above.size):
            _set(ascent, a, b, _dot(ascent.weighted, above.rates + (b - first) * points, points))
    return 0


cdef int _ascend(Ascent* ascent) except -1 nogil:
    cdef const Node* nodes = ascent.job.graph.nodes
    cdef Subtree* subtrees = ascent.subtrees
    cdef Subtree* above
    cdef Py_ssize_t most = 0
    cdef int i
    for i in range(ascent.job.graph.size - 1, 0, -1):
        subtrees[nodes[i].parent].size += subtrees[i].size + 1
        subtrees[i].points = nodes[i].panels * POINTS
        most = max(most, subtrees[i].points)
    ascent.matrix = _allocate(ascent, most * (POINTS + 2))
    ascent.corners = ascent.matrix + most * POINTS
    ascent.weighted = ascent.corners + most
    for i in range(ascent.job.graph.size - 1, 0, -1):
        above = &subtrees[nodes[i].parent]
        if above.points and above.rates == NULL:
            above.rates = _allocate(ascent, above.size * above.points)
        _pass_up(ascent, i)
        _pair_with_cousins(ascent, i)
        free(subtrees[i].rates)
        subtrees[i].rates = NULL
        ascent.held -= 8.0 * subtrees[i].size * subtrees[i].points
    return 0


cdef int differentiate_correlations(Pass* job, int p, double* d_corr) except -1 nogil:
    """After `differentiate`, whose flows this uses up."""
    cdef Subtree* subtrees = <Subtree*> calloc(job.graph.size, sizeof(Subtree))
    cdef Ascent ascent = Ascent(job, subtrees, NULL, NULL, NULL, d_corr, p, 0)
    cdef int i
    if subtrees == NULL:
        with gil:
            raise MemoryError()
    try:
        _ascend(&ascent)
    finally:
        for i in range(job.graph.size):
            free(subtrees[i].rates)
        free(subtrees)
        free(ascent.matrix)
    return 0
