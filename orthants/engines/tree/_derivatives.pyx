"""Derivatives of the log probability, by running the integration backwards.

The flow at a table's point is the probability of that point given all the limits. It passes from
the roots to the leaves, and meets each limit on the way. With X = link Y + spread Z on an edge of
unit variances, the derivative in the link is the mean, given all the limits, of

    Y Z / spread - link (Z^2 - 1) / spread^2.                                                  (1)
"""

from libc.math cimport INFINITY, exp

from orthants._core.meter cimport spend
from orthants._numerics.lanes cimport WIDTH, lane_sum, load, splat, vec
from orthants.engines.tree._edges cimport edge_kernel, leaf_moments, leaf_rates
from orthants.engines.tree._graph cimport COPY, LEAF, SAME, has_table
from orthants.engines.tree._panels cimport (
    POINTS, Delivery, add_flow, distribute, gather_flows, log_integral, log_integrand,
    place_points, within,
)
from orthants.engines.tree._tables cimport table_of


cdef void credit(const Node* owner, double side, double density, Gradient gradient) noexcept nogil:
    """Add the density at the lower (-1) or upper (1) end of a state's domain to its limit."""
    if owner.kind == COPY:
        side *= owner.link
    (gradient.upper if side > 0 else gradient.lower)[owner.coordinate] += side * density


cdef inline void _credit_link(
    const Pass* job, const Node* node, double x, double first, double second, Gradient gradient
) noexcept nogil:
    """Add (1), from the sums of Z and of Z^2 - 1 at the parent's state x."""
    x += job.graph.nodes[node.parent].origin
    gradient.links[node.coordinate - 1] += (
        (x * first - node.link * second / node.spread) / node.spread
    )


cdef int find_ends(
    const Pass* job, const Node* node, const Kernel* kernel, double logarithm, End* ends
) noexcept nogil:
    """Those of one integral over the node's table, whose value is given. There are at most four."""
    cdef Table table = table_of(job, node)
    cdef double y, u, rate
    cdef int side, owner, count = 0
    for side in range(-1, 2, 2):
        y = node.domain.lower if side < 0 else node.domain.upper
        u = y - kernel.anchor
        if kernel.low < u < kernel.high:
            rate = exp(log_integrand(table, kernel, y, u) - logarithm)
            owner = node.lower_owner if side < 0 else node.upper_owner
            ends[count], count = End(y, rate, side, &job.graph.nodes[owner]), count + 1
        u = kernel.low if side < 0 else kernel.high
        if -INFINITY < u < INFINITY:
            y = kernel.anchor + u
            rate = exp(log_integrand(table, kernel, y, u) - logarithm) / node.spread
            ends[count], count = End(y, rate, side, node), count + 1
    return count


cdef void _through_table(
    const Pass* job, const Node* node, double x, double flow, Gradient gradient
) noexcept nogil:
    """Take the flow at one state of the parent to a node's table, and to its integral's ends."""
    cdef Table table = table_of(job, node)
    cdef Delivery delivery = Delivery(flow, 0, 0)
    cdef Kernel kernel
    cdef End[4] ends
    cdef double m = node.spread * node.force
    cdef int k
    edge_kernel(node, table, x, &kernel)
    cdef double logarithm = log_integral(table, &kernel, job.precision)
    if logarithm == -INFINITY:
        return
    distribute(table, &kernel, job.precision, logarithm, &delivery)
    for k in range(find_ends(job, node, &kernel, logarithm, ends)):
        credit(ends[k].owner, ends[k].side, flow * ends[k].rate, gradient)
    if gradient.links != NULL and node.parent:
        delivery.second += m * (2 * delivery.first + m * flow) - flow
        _credit_link(job, node, x, delivery.first + m * flow, delivery.second, gradient)


cdef void _through_leaf(
    const Pass* job, const Node* leaf, const double* x, const double* flows, Gradient gradient
) noexcept nogil:
    cdef double[POINTS] at_lower, at_upper, net
    cdef double[2] moments
    cdef vec lower = splat(0), upper = splat(0)
    cdef int j, v
    leaf_rates(leaf, x, POINTS, at_lower, at_upper, net)
    for v in range(POINTS // WIDTH):
        j = v * WIDTH
        lower = lower + load(flows + j) * load(&at_lower[j])
        upper = upper + load(flows + j) * load(&at_upper[j])
    credit(leaf, -1, lane_sum(lower), gradient)
    credit(leaf, 1, lane_sum(upper), gradient)
    for j in range(POINTS if gradient.links != NULL and leaf.parent else 0):
        leaf_moments(leaf, x[j], at_lower[j], at_upper[j], net[j], moments)
        _credit_link(job, leaf, x[j], flows[j] * moments[0], flows[j] * moments[1], gradient)


cdef int _through_panel(
    Pass* job, const Node* node, const double* x, const double* flows, Gradient gradient
) except -1 nogil:
    """Take the flows of one panel of the parent's states to a node."""
    cdef int j
    spend(&job.meter, 3e4 if has_table(node) else 500)
    if node.kind == LEAF:
        _through_leaf(job, node, x, flows, gradient)
    elif node.kind == SAME:
        for j in range(POINTS):
            add_flow(table_of(job, node), within(table_of(job, node), x[j]), flows[j])
    elif node.kind != COPY:
        for j in range(POINTS):
            if flows[j]:
                _through_table(job, node, x[j], flows[j], gradient)
    return 0


cdef void gather_table(Table table) noexcept nogil:
    """Once, after all its flows have arrived."""
    cdef int k
    for k in range(table.count):
        gather_flows(&table.panels[k])


cdef int through_root(Pass* job, const Node* node, double flow, Gradient gradient) except -1 nogil:
    cdef double[POINTS] x, flows
    cdef int j
    for j in range(POINTS):
        x[j], flows[j] = 0, flow * (j == 0)
    return _through_panel(job, node, x, flows, gradient)


cdef int through_edge(
    Pass* job, const Node* parent, const Node* node, Gradient gradient
) except -1 nogil:
    cdef Table table = table_of(job, parent)
    cdef double[POINTS] x
    cdef int j, k
    for k in range(table.count):
        place_points(&table.panels[k], x)
        for j in range(POINTS):
            x[j] += parent.shift
        _through_panel(job, node, x, table.panels[k].flows, gradient)
    return 0


cdef int through_children(Pass* job, const Node* node, Gradient gradient) except -1 nogil:
    """Pass on a table's flows, when all of them have arrived."""
    cdef int child = node.first_child
    gather_table(table_of(job, node))
    while child:
        through_edge(job, node, &job.graph.nodes[child], gradient)
        child = job.graph.nodes[child].next_sibling
    return 0


cdef int differentiate(Pass* job, double flow, Gradient gradient) except -1 nogil:
    """Add to `gradient`, after an integration that kept its tables. Each root gets `flow`."""
    cdef const Node* node
    cdef int i
    for i in range(1, job.graph.size):
        node = &job.graph.nodes[i]
        if node.parent == 0 and flow:
            through_root(job, node, flow, gradient)
        if has_table(node):
            through_children(job, node, gradient)
    return 0
