"""Derivatives of the log probability, by running the integration backwards.

The derivative in a table's value is the probability of that node of the table given all the limits.
It passes from the roots to the leaves, and meets each limit on the way.
"""

from libc.math cimport INFINITY, exp
from libc.stdlib cimport free, malloc

from orthants._numerics.lanes cimport WIDTH, lane_sum, load, splat, vec
from orthants.engines.tree._edges cimport edge_kernel, leaf_rates
from orthants.engines.tree._graph cimport COPY, LEAF, Node, has_table
from orthants.engines.tree._panels cimport (
    POINTS, Kernel, Table, distribute, gather_weights, log_integral, log_integrand, place_nodes
)
from orthants.engines.tree._tables cimport Pass, table_of
from orthants._core.meter cimport spend


cdef inline double _dot(const double* a, const double* b) noexcept nogil:
    cdef vec total = splat(0)
    cdef int j, v
    for v in range(POINTS // WIDTH):
        j = v * WIDTH
        total = total + load(a + j) * load(b + j)
    return lane_sum(total)


cdef void _credit(const Node* owner, double side, double density, Gradient gradient) noexcept nogil:
    """Add the density at the lower (-1) or upper (1) end of a state's domain to its limit."""
    if owner.kind == COPY:
        side *= owner.link
    (gradient.upper if side > 0 else gradient.lower)[owner.coordinate] += side * density


cdef void _through_table(
    const Pass* work, const Node* node, double x, double weight, Gradient gradient
) noexcept nogil:
    """Take the weight of one state of the parent to a node's table, and to its integral's ends."""
    cdef const Node* nodes = work.graph.nodes
    cdef Table table = table_of(work, node)
    cdef Kernel kernel
    cdef double y, u, rate
    cdef int side, owner
    edge_kernel(node, table, x, &kernel)
    cdef double logarithm = log_integral(table, &kernel, work.precision)
    if logarithm == -INFINITY:
        return
    distribute(table, &kernel, work.precision, logarithm, weight)
    for side in range(-1, 2, 2):
        y = node.domain.lower if side < 0 else node.domain.upper
        u = y - kernel.anchor
        if kernel.low < u < kernel.high:
            rate = weight * exp(log_integrand(table, &kernel, y, u) - logarithm)
            owner = node.lower_owner if side < 0 else node.upper_owner
            _credit(&nodes[owner], side, rate, gradient)
        u = kernel.low if side < 0 else kernel.high
        if -INFINITY < u < INFINITY:
            rate = weight * exp(log_integrand(table, &kernel, kernel.anchor + u, u) - logarithm)
            _credit(node, side, rate / node.spread, gradient)


cdef int _through_edge(
    Pass* work, const Node* node, const double* x, const double* weights, Gradient gradient
) except -1 nogil:
    """Take the weights of one panel of the parent's states to a node."""
    cdef double[POINTS] at_lower, at_upper, net
    cdef int j
    spend(&work.meter, 500 if node.kind == LEAF else 3e4)
    if node.kind == LEAF:
        leaf_rates(node, x, POINTS, at_lower, at_upper, net)
        _credit(node, -1, _dot(weights, at_lower), gradient)
        _credit(node, 1, _dot(weights, at_upper), gradient)
    elif node.kind != COPY:
        for j in range(POINTS):
            if weights[j]:
                _through_table(work, node, x[j], weights[j], gradient)
    return 0


cdef int _factor_correlations(Pass* work, double* rates, double* d_corr) except -1 nogil:
    """Plackett's identity: the derivative in a correlation is the mixed one in the two means."""
    cdef const Node* leaves = work.graph.nodes + 2
    cdef Table table = table_of(work, &work.graph.nodes[1])
    cdef double[POINTS] x, at_lower, at_upper, weighted
    cdef Py_ssize_t p = work.graph.size - 2, i, j, k
    for k in range(table.count):
        place_nodes(&table.panels[k], x)
        for i in range(p):
            spend(&work.meter, 500 + 5.0 * i)
            leaf_rates(&leaves[i], x, POINTS, at_lower, at_upper, rates + i * POINTS)
            for j in range(POINTS):
                weighted[j] = table.panels[k].weights[j] * rates[i * POINTS + j]
            for j in range(i):
                d_corr[i * p + j] += _dot(weighted, rates + j * POINTS)
    for i in range(p):
        for j in range(i):
            d_corr[j * p + i] = d_corr[i * p + j]
    return 0


cdef int differentiate(Pass* work, Gradient gradient) except -1 nogil:
    """Add to `gradient`, after an integration that kept its tables."""
    cdef double[POINTS] x, certain
    cdef const Node* node
    cdef Table table
    cdef double* rates
    cdef int i, k
    for i in range(1, work.graph.size):
        node = &work.graph.nodes[i]
        if node.parent == 0:
            for k in range(POINTS):
                x[k], certain[k] = 0, k == 0
            _through_edge(work, node, x, certain, gradient)
        else:
            table = table_of(work, &work.graph.nodes[node.parent])
            for k in range(table.count):
                place_nodes(&table.panels[k], x)
                _through_edge(work, node, x, table.panels[k].weights, gradient)
        if has_table(node):
            for k in range(node.panels):
                gather_weights(&table_of(work, node).panels[k])
    if gradient.corr != NULL:
        rates = <double*> malloc(work.graph.size * POINTS * sizeof(double))
        if rates == NULL:
            with gil:
                raise MemoryError()
        try:
            _factor_correlations(work, rates, gradient.corr)
        finally:
            free(rates)
    return 0
