"""Put one row's limits on the graph."""

from libc.math cimport INFINITY

from orthants.engines.tree._graph cimport COPY, MARKOV, WINDOW, Box, Graph, Node

cdef Box EVERYWHERE = Box(-INFINITY, INFINITY, INFINITY)
cdef double REMOTE = 1e100  # a limit this far from any mass is no limit, and cannot overflow


cdef void _restrict(Node* node, Box box, int owner) noexcept nogil:
    """Intersect a state's domain with a box, keeping the exact width of whichever is inside."""
    cdef Box* domain = &node.domain
    cdef bint inside = box.lower >= domain.lower and box.upper <= domain.upper
    cdef bint around = box.lower <= domain.lower and box.upper >= domain.upper
    if around and not (inside and box.width < domain.width):
        return
    if inside or box.lower > domain.lower:
        domain.lower, node.lower_owner = box.lower, owner
    if inside or box.upper < domain.upper:
        domain.upper, node.upper_owner = box.upper, owner
    domain.width = box.width if inside else domain.upper - domain.lower


cdef bint _reachable(const Graph* graph, int last) noexcept nogil:
    """Whether a singular moving average can meet its limits, working back from its last state."""
    cdef const Node* node = &graph.nodes[last]
    cdef double least = node.domain.lower, most = node.domain.upper, a, b
    while True:
        a, b = node.box.lower - node.spread * most, node.box.upper - node.spread * least
        if node.parent == 0:
            return a < 0 < b
        least, most = min(a / node.link, b / node.link), max(a / node.link, b / node.link)
        node = &graph.nodes[node.parent]


cdef bint impose(Graph* graph, Row row, double factor) noexcept nogil:
    """Set every box and domain from the limits times `factor`. False if they leave no room."""
    cdef Node* node
    cdef Box box
    cdef int i, k
    for i in range(1, graph.size):
        node = &graph.nodes[i]
        k, box, node.domain = node.coordinate, EVERYWHERE, EVERYWHERE
        if k >= 0:
            box = Box(factor * row.lower[k], factor * row.upper[k], factor * row.width[k])
            if box.lower < -REMOTE:
                box.lower, box.width = -INFINITY, INFINITY
            if box.upper > REMOTE:
                box.upper, box.width = INFINITY, INFINITY
        node.box = box
        if node.kind == MARKOV:
            _restrict(node, box, i)
        elif node.kind == COPY:
            if node.link < 0:
                box = Box(-box.upper, -box.lower, box.width)
            _restrict(&graph.nodes[node.parent], box, i)
    for i in range(1, graph.size):
        node = &graph.nodes[i]
        if not (node.box.width > 0 and node.domain.width > 0):
            return False
        if node.kind == COPY and graph.nodes[node.parent].kind == WINDOW:
            if not _reachable(graph, node.parent):
                return False
    return True
