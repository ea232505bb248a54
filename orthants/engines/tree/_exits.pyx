"""The chance of leaving the region, as a sum of positive terms, in linear time.

Order the nodes so that each comes after its descendants, and take the first to be outside. Its X is
standard normal, so its term is

    integral, outside its limits, of  phi(y) exp(g(y)) E[exp(a(its parent's state)) | X = y].   (1)

Here g is the log likelihood of its descendants' limits, as in its table. Its *side table* a is that
of the other earlier nodes. It is the previous sibling's side table plus that sibling's message, or
for a first child the parent's side table, sent down the parent's edge. A chain has none.

Nothing is tilted, and the tables reach out evenly as far as the nearest limit.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, exp, fabs, log

from orthants._core.meter cimport spend
from orthants._numerics.normal cimport log_cdf, log_density
from orthants.engines.tree._derivatives cimport (
    credit, differentiate, gather_table, through_children, through_edge, through_root
)
from orthants.engines.tree._graph cimport (
    COPY, LEAF, MARKOV, SAME, WINDOW, Box, Graph, Kind, Node, apart, has_table
)
from orthants.engines.tree._star cimport leave_star
from orthants.engines.tree._sum cimport Sum, add_to
from orthants.engines.tree._tables cimport discard_children, root_message, table_of, tabulate

cdef Box EVERYWHERE = Box(-INFINITY, INFINITY, INFINITY)
cdef double FARTHEST = 1e6  # standard deviations, past which tables have no digits to spare


cdef struct Exits:
    Pass* job
    Gradient gradient
    double scale
    Sum total
    double error  # of the terms themselves, and what was left out
    double tables_error  # relative
    double earlier  # the log probability of the trees before this one
    bint branches


cdef inline Node* _spare(Graph* graph, int k) noexcept nogil:
    return &graph.nodes[graph.size + k]


cdef inline Node* _side_table(Graph* graph, int i) noexcept nogil:
    """It has no panels if it is zero. Its `parent` is the previous sibling of node i, if any."""
    return &graph.nodes[graph.size + SPARE_NODES + i]


cdef void _blank(Node* node, double shift) noexcept nogil:
    """A standard normal root without limits, measured from `shift`."""
    node.kind, node.coordinate, node.parent, node.first_child = MARKOV, -1, 0, 0
    node.link, node.spread, node.force, node.offset = 0, 1, 0, 0
    node.box = node.domain = EVERYWHERE
    node.shift, node.pull, node.panels = shift, -shift, 0


cdef Node* _attach(Graph* graph, Node* parent, int k, const Node* original) noexcept nogil:
    """Make spare node k a stand-in for another, and the first child of `parent`."""
    cdef Node* node = _spare(graph, k)
    node[0] = original[0]
    node.next_sibling, parent.first_child = parent.first_child, graph.size + k
    return node


cdef void _attach_table(
    Graph* graph, Node* parent, const Node* table, Kind kind, double link, double spread
) noexcept nogil:
    cdef Node* node
    if table.panels:
        node = _attach(graph, parent, 1, table)
        node.kind, node.link, node.spread, node.parent = kind, link, spread, 0


cdef bint _wire_side_table(Graph* graph, int i) noexcept nogil:
    """Give it its children. False if it has none."""
    cdef Node* side = _side_table(graph, i)
    cdef int parent = graph.nodes[i].parent, previous = side.parent
    side.first_child = 0
    if previous:
        _attach(graph, side, 0, &graph.nodes[previous])
        _attach_table(graph, side, _side_table(graph, previous), SAME, 1, 0)
    elif parent:
        _attach_table(
            graph, side, _side_table(graph, parent), MARKOV, graph.nodes[parent].link,
            graph.nodes[parent].spread,
        )
    return side.first_child != 0


cdef inline double _limit(const Node* node, int side) noexcept nogil:
    cdef const Box* box = &node.domain if node.kind == MARKOV else &node.box
    if node.kind == COPY:
        return side * INFINITY
    return box.upper if side > 0 else box.lower


cdef inline Box _beyond(double limit, int side) noexcept nogil:
    return Box(limit, INFINITY, INFINITY) if side > 0 else Box(-INFINITY, limit, INFINITY)


cdef inline int _owner(const Graph* graph, int i, int side) noexcept nogil:
    cdef const Node* node = &graph.nodes[i]
    if node.kind != MARKOV:
        return i
    return node.upper_owner if side > 0 else node.lower_owner


cdef Node* _wire_exit(Exits* exits, int i, int side, double limit) noexcept nogil:
    """A root whose probability is (1), but for the density at its shift.

    For a leaf the integral is over its parent's state, as the leaf's own has a closed form.
    """
    cdef Graph* graph = exits.job.graph
    cdef const Node* node = &graph.nodes[i]
    cdef Node* root = _spare(graph, 2)
    if node.kind == LEAF:
        _blank(root, node.link * limit)
        _attach(graph, root, 0, node).box = _beyond(limit, side)
        _attach_table(graph, root, _side_table(graph, i), SAME, 1, 0)
        return root
    _blank(root, limit)
    root.domain = _beyond(0, side)
    root.lower_owner = root.upper_owner = _owner(graph, i, side)
    if node.kind == WINDOW and node.parent:
        _attach_table(graph, root, node, MARKOV, node.spread, fabs(node.link))
        return root
    root.first_child = node.first_child
    if node.kind == WINDOW:
        root.domain.lower = max(root.domain.lower, node.domain.lower - limit)
        root.domain.upper = min(root.domain.upper, node.domain.upper - limit)
    elif exits.branches:
        _attach_table(graph, root, _side_table(graph, i), MARKOV, node.link, node.spread)
    return root


cdef int _differentiate_exit(Exits* exits, Node* root, bint leaf, double term) except -1 nogil:
    """The lower end of what lies beyond a limit is an upper limit, and the reverse."""
    cdef Pass* job = exits.job
    cdef Gradient swapped = Gradient(exits.gradient.upper, exits.gradient.lower, NULL, NULL)
    through_root(job, root, term, swapped)
    if not leaf:
        return through_children(job, root, exits.gradient)
    gather_table(table_of(job, root))
    through_edge(job, root, _spare(job.graph, 0), swapped)
    return through_edge(job, root, _spare(job.graph, 1), exits.gradient)


cdef void _add_margin(Exits* exits, int i, int side, double limit) noexcept nogil:
    """The term of a node that nothing earlier depends on."""
    cdef Graph* graph = exits.job.graph
    cdef double unit = exits.earlier - exits.scale
    add_to(&exits.total, exp(log_cdf(-side * limit) + unit))
    if exits.gradient.lower != NULL:
        unit = exp(log_density(limit) + unit)
        credit(&graph.nodes[_owner(graph, i, side)], side, -unit, exits.gradient)


cdef int _add_exit(Exits* exits, int i, int side) except -1 nogil:
    cdef Pass* job = exits.job
    cdef bint leaf = job.graph.nodes[i].kind == LEAF
    cdef double limit = _limit(&job.graph.nodes[i], side), slack = job.slack, term
    cdef double margin = exp(log_cdf(-side * limit) - exits.scale)
    if not 0.5 * limit * limit < slack + job.precision.depth - 4:
        exits.error += margin
        return 0
    if leaf and not (exits.branches and _side_table(job.graph, i).panels):
        _add_margin(exits, i, side, limit)
        return 0
    cdef Py_ssize_t used = job.store.used
    cdef Node* root = _wire_exit(exits, i, side, limit)
    job.slack, job.evenly, job.error, job.gave_up = 3, False, 0, False
    if tabulate(job, root):
        term = root.level + root_message(job, root) + exits.earlier
        term = exp(term - (0.5 * root.shift * root.shift + exits.scale))
        add_to(&exits.total, term)
        exits.error += term * job.error
        if exits.gradient.lower != NULL:
            _differentiate_exit(exits, root, leaf, term)
    elif job.gave_up:
        exits.error += margin
    job.slack, job.evenly, job.store.used = slack, True, used
    return 0


cdef int _add_exits(Exits* exits, int i) except -1 nogil:
    _add_exit(exits, i, -1)
    return _add_exit(exits, i, 1)


cdef bint _tabulate(Exits* exits, Node* node) except -1 nogil:
    exits.job.error = 0
    cdef bint found = tabulate(exits.job, node)
    exits.tables_error += exits.job.error
    return found


cdef bint _ascend(Exits* exits) except -1 nogil:
    """Make the tables. Without branches, add each term while its child's table is there."""
    cdef Pass* job = exits.job
    cdef Node* node
    cdef int i
    for i in range(job.graph.size - 1, 0, -1):
        node = &job.graph.nodes[i]
        job.meter.within = (1 - <double> i / job.graph.size) / (1 + exits.branches)
        if has_table(node) and not _tabulate(exits, node):
            return False
        if node.kind == COPY and job.graph.nodes[node.parent].kind == WINDOW:
            _add_copy(exits, i)
        if exits.branches:
            continue
        _add_exits(exits, i)
        if has_table(node) and not job.keep_tables:
            discard_children(job, node)
        if node.parent == 0:
            exits.earlier += node.level + root_message(job, node)
            job.store.used *= job.keep_tables
    return True


cdef void _add_copy(Exits* exits, int i) noexcept nogil:
    """The last variable of a singular moving average, whose limits are on its parent's Z."""
    cdef Box box = exits.job.graph.nodes[i].box
    cdef double unit = exits.earlier - exits.scale
    add_to(&exits.total, exp(log_cdf(box.lower) + unit) + exp(log_cdf(-box.upper) + unit))
    if exits.gradient.lower != NULL:
        i = exits.job.graph.nodes[i].coordinate
        exits.gradient.lower[i] += exp(log_density(box.lower) + unit)
        exits.gradient.upper[i] -= exp(log_density(box.upper) + unit)


cdef bint _descend(Exits* exits) except -1 nogil:
    """Make the side tables, and add each node's terms."""
    cdef Graph* graph = exits.job.graph
    cdef int i, child, previous
    for i in range(graph.size):
        _blank(_side_table(graph, i), 0)
    for i in range(1, graph.size):
        exits.job.meter.within = 0.5 + 0.5 * i / graph.size
        if graph.nodes[i].kind == COPY:
            continue
        child, previous = graph.nodes[i].first_child, 0
        while child:
            if graph.nodes[child].kind != COPY:
                _side_table(graph, child).parent, previous = previous, child
            child = graph.nodes[child].next_sibling
        if _wire_side_table(graph, i) and not _tabulate(exits, _side_table(graph, i)):
            return False
        _add_exits(exits, i)
    for i in range(graph.size - 1 if exits.gradient.lower != NULL else 0, 0, -1):
        if _side_table(graph, i).panels:
            _wire_side_table(graph, i)
            through_children(exits.job, _side_table(graph, i), exits.gradient)
    return True


cdef bint _branches(const Graph* graph) noexcept nogil:
    cdef int i, last = 0
    for i in range(1, graph.size):
        if graph.nodes[i].kind != COPY:
            if graph.nodes[i].parent != 0 and graph.nodes[i].parent != last:
                return True
            last = i
    return False


cdef double _defects(const Graph* graph, double scale) noexcept nogil:
    """Plackett's bound: a corner's density is at most its face's, times that of a peak."""
    cdef const Node* node
    cdef double total = 0, faces, sharpest = 1, nearby
    cdef int i
    for i in range(1, graph.size):
        if graph.nodes[i].kind != COPY:
            sharpest = min(sharpest, apart(graph, &graph.nodes[i]))
    nearby = (2 * graph.worst_defect + graph.size * graph.mean_defect) / sharpest
    for i in range(1, graph.size):
        node = &graph.nodes[i]
        faces = exp(log_density(_limit(node, -1)) - scale)
        faces += exp(log_density(_limit(node, 1)) - scale)
        total += faces * (node.defect + nearby)
    return total


cdef bint _rarely_together(const Graph* graph, double nearest) noexcept nogil:
    """Whether two exits at once are negligible beside one."""
    cdef int i
    for i in range(1, graph.size):
        if graph.nodes[i].kind != COPY or graph.nodes[graph.nodes[i].parent].kind == WINDOW:
            if (nearest * apart(graph, &graph.nodes[i])) ** 2 < 8 * (42 + log(graph.size)):
                return False
    return True


cdef inline double _roundings(const Graph* graph, double nearest) noexcept nogil:
    return 20 + 2 * nearest * nearest + graph.size


cdef bint sum_star(Pass* job, double nearest, double most_points, Mass* mass) except -1 nogil:
    """The quick way for one factor, without derivatives. False if it does not apply."""
    cdef double roundings = 0, depth = job.precision.depth
    mass.scale, mass.value = 0, leave_star(job.graph, nearest, depth, most_points, &roundings)
    if not mass.value > 0:
        return False
    spend(&job.meter, most_points * job.graph.size)
    mass.error = exp(-depth) + DBL_EPSILON * (roundings + _roundings(job.graph, nearest))
    mass.error = mass.error * mass.value + _defects(job.graph, 0)
    return True


cdef bint sum_exits(Pass* job, double nearest, Gradient gradient, Mass* mass) except -1 nogil:
    """`nearest` is the distance of the nearest limit. False if a table found no mass."""
    cdef Graph* graph = job.graph
    cdef Exits exits = Exits(job, gradient, log_cdf(-nearest), Sum(0, 0), 0, 0, 0, _branches(graph))
    cdef bint separate = _rarely_together(graph, nearest), found = True
    cdef Node* node
    cdef int i, side
    for i in range(graph.size):
        node = &graph.nodes[i]
        node.origin = node.force = node.offset = node.pull = 0
    if separate or nearest > FARTHEST:
        for i in range(1, graph.size):
            for side in range(-1, 2, 2):
                if fabs(_limit(&graph.nodes[i], side)) < INFINITY:
                    _add_margin(&exits, i, side, _limit(&graph.nodes[i], side))
            if graph.nodes[i].kind == COPY and graph.nodes[graph.nodes[i].parent].kind == WINDOW:
                _add_copy(&exits, i)
        exits.tables_error = 0 if separate else log(2.0 * graph.size)
    else:
        job.store.used, job.evenly = 0, True
        job.slack = 0.5 * nearest * nearest + log(nearest * graph.size)
        found = _ascend(&exits) and (not exits.branches or _descend(&exits))
        job.evenly = False
        if found and gradient.lower != NULL:
            differentiate(job, 0, gradient)
    mass.scale, mass.value = exits.scale, exits.total.total + exits.total.lost
    mass.error = exits.tables_error + DBL_EPSILON * _roundings(graph, nearest)
    mass.error = mass.error * mass.value + exits.error + _defects(graph, exits.scale)
    return found
