"""Integrate from the leaves to the roots.

A node's table is the log likelihood g of its state y, given the limits at and below it. Under the
tilt, exp(g - y^2 / 2) peaks near the origin, and the rest of the tree can only concentrate it
further. So the table ends where that density is negligible, and need be accurate only in
proportion to it. Each table checks that its peak is near the origin.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, exp, fabs, sqrt
from libc.stdlib cimport realloc
from libc.string cimport memmove

from orthants._numerics.lanes cimport WIDTH
from orthants.engines.tree._edges cimport edge_kernel, leaf_message
from orthants.engines.tree._graph cimport COPY, LEAF, SAME, WINDOW, Node, has_table
from orthants.engines.tree._panels cimport (
    POINTS, Kernel, Panel, Table, complete, fit, interpolate, log_integral, place_points,
    terms_needed, within,
)
from orthants.engines.tree._sum cimport Sum, add_to
from orthants._core.meter cimport spend

from orthants._core.memory import check_memory

cdef enum:
    PENDING = 256  # stretches that may wait for their turn
    EASY_PAIR = 30  # terms in two neighbouring panels that one panel can be expected to replace
    MOST_TRIALS = 5000  # panels tried for one table, before it is given up

cdef double[WIDTH] ORIGIN  # zeros
cdef double NOTHING = -1e300  # stands for the logarithm of zero in a sum
cdef double USUAL_TRIALS = 100  # panels tried for one table, before more noise is admitted
cdef double OVERSHOOT = 30  # how far below negligible the density may fall within a panel


cdef struct Draft:  # a table in the making
    double[PENDING] lefts
    double[PENDING] rights
    int pending, trials
    double top, kept_top  # of the log density so far, anywhere and in the panels kept
    double error  # relative to the mass at the top


cdef void _message(
    const Pass* job, const Node* node, const double* x, int count, double* logs
) noexcept nogil:
    """The log likelihood that a node gives to its parent's states x."""
    if node.kind == LEAF:
        leaf_message(node, x, count, logs)
        return
    cdef Table table = table_of(job, node)
    cdef Kernel kernel
    cdef int j
    for j in range(count):
        if node.kind == SAME:
            logs[j] = interpolate(table, within(table, x[j]))
        else:
            logs[j] = edge_kernel(node, table, x[j], &kernel)
            logs[j] += log_integral(table, &kernel, job.precision)


cdef double root_message(const Pass* job, const Node* node) noexcept nogil:
    """The log probability of the limits at and below a root, less its level."""
    cdef double[POINTS] logs
    _message(job, node, ORIGIN, 1, logs)
    return logs[0]


cdef double _evaluate(
    Pass* job, const Node* node, const double* y, int count, double* values
) except -1 nogil:
    """Set g at up to POINTS states. Returns the size of the terms that were added up."""
    cdef const Node* nodes = job.graph.nodes
    cdef double[POINTS] x, logs, lost, sizes
    cdef double term, total, size = 0
    cdef int j, child = node.first_child
    for j in range(POINTS):
        x[j] = node.shift + y[min(j, count - 1)]
    for j in range(count):
        values[j], lost[j], sizes[j] = node.pull * y[j], 0, fabs(node.pull * y[j])
    while child:
        if nodes[child].kind != COPY:
            spend(&job.meter, 200 if nodes[child].kind == LEAF else 1e4)
            _message(job, &nodes[child], x, count, logs)
            for j in range(count):  # Kahan's sum, for a factor with thousands of leaves
                term = max(logs[j], NOTHING) - lost[j]
                total = values[j] + term
                values[j], lost[j] = total, (total - values[j]) - term
                sizes[j] += fabs(logs[j])
        child = nodes[child].next_sibling
    for j in range(count):
        size = max(size, sizes[j])
    return size


cdef Panel* _next_panel(Store* store) except NULL nogil:
    cdef Py_ssize_t capacity = store.capacity + store.capacity // 2 + 16
    cdef void* grown
    if store.used == store.capacity:
        if capacity * sizeof(Panel) > store.memory:
            with gil:
                check_memory(
                    capacity * sizeof(Panel), store.memory, "Tree()", "use fewer variables"
                )
        grown = realloc(store.panels, capacity * sizeof(Panel))
        if grown == NULL:
            with gil:
                raise MemoryError()
        store.panels, store.capacity = <Panel*> grown, capacity
    return &store.panels[store.used]


cdef inline void _postpone(Draft* draft, double left, double right) noexcept nogil:
    """Stretches are taken last in, first out. Those as thin as rounding hold nothing."""
    if right - left > 4 * DBL_EPSILON * max(fabs(left), fabs(right)):
        draft.lefts[draft.pending], draft.rights[draft.pending] = left, right
        draft.pending += 1


cdef void _trim(
    Draft* draft, const double* y, const double* density, int first, int last, double floor
) noexcept nogil:
    """Try again from the `first` to the `last` point above `floor`, and on a cliff beside them."""
    cdef int before = max(first - 1, 0), after = min(last + 1, POINTS - 1)
    cdef bint seen = last - first > 3  # if not, the peak may be far above these points
    cdef bint cliff_before = seen and not density[before] >= floor - OVERSHOOT
    cdef bint cliff_after = seen and not density[after] >= floor - OVERSHOOT
    if cliff_after and density[last] > floor + 2:
        _postpone(draft, y[last], y[after])
    _postpone(draft, y[first if cliff_before else before], y[last if cliff_after else after])
    if cliff_before and density[first] > floor + 2:
        _postpone(draft, y[before], y[first])


cdef double _rounding(
    const Panel* panel, const double* y, double shift, double size
) noexcept nogil:
    """The noise in a panel's values, from adding up its terms and rounding its points."""
    cdef double first = fabs(panel.values[1] - panel.values[0]) * (fabs(panel.left) + shift)
    cdef double last = fabs(panel.values[POINTS - 1] - panel.values[POINTS - 2])
    last *= fabs(panel.right) + shift
    return DBL_EPSILON * (2 + size + max(first, last) / (y[1] - y[0]))


cdef void _keep(
    Store* store, const Node* node, Draft* draft, double top, double floor
) noexcept nogil:
    """Keep the newest panel, and drop those kept under a peak that has proved far too low."""
    if draft.kept_top < floor and store.used > node.first_panel:
        store.panels[node.first_panel], store.used = store.panels[store.used], node.first_panel
    draft.kept_top = max(draft.kept_top, top)
    store.used += 1


cdef double _allowed_error(const Pass* job, double share, double height) noexcept nogil:
    """For a panel whose log density is at most `height`, counted from the peak."""
    cdef double weight = min(exp(height + job.slack), 1.0)
    weight *= min(1e4 * share, 1.0) if job.keep_tables else share  # derivatives see thin panels
    return min(job.precision.tolerance / weight, 0.05)


cdef int _try_panel(Pass* job, const Node* node, Draft* draft) except -1 nogil:
    """Evaluate g on the next stretch, then keep it as a panel, drop it or divide it."""
    cdef Panel* panel = _next_panel(&job.store)
    cdef double[POINTS] y, density
    cdef int j, best = 0, first = 0, last = POINTS - 1
    draft.pending, draft.trials = draft.pending - 1, draft.trials + 1
    panel.left, panel.right = draft.lefts[draft.pending], draft.rights[draft.pending]
    place_points(panel, y)
    cdef double size = _evaluate(job, node, y, POINTS, panel.values)
    for j in range(POINTS):
        density[j] = panel.values[j] - 0.5 * y[j] * y[j]
        if density[j] > density[best]:
            best = j
    if density[best] > draft.top:
        draft.error *= min(exp(draft.top - density[best] + job.evenly * job.slack), 1.0)
        draft.top = density[best]
    if draft.trials > MOST_TRIALS or draft.pending > PENDING - 3:
        draft.pending, job.store.used, job.gave_up = 0, node.first_panel, True
        return 0

    cdef double floor = max(draft.top - job.precision.depth - job.slack, 0.1 * NOTHING)
    if not density[best] >= floor:
        if panel.left < 0 < panel.right:  # the points may have missed a narrow peak
            _postpone(draft, 0, panel.right)
            _postpone(draft, panel.left, 0)
        return 0
    while not density[first] >= floor:
        first += 1
    while not density[last] >= floor:
        last -= 1
    if not (density[0] >= floor - OVERSHOOT and density[POINTS - 1] >= floor - OVERSHOOT):
        _trim(draft, y, density, first, last, floor)
        return 0

    cdef double error, lean, width = panel.right - panel.left, height = density[best] - draft.top
    # The most that the panel can hold: a log-concave density with mean zero is below 1 / |y|.
    cdef double share = 1 if job.evenly else width / max(width, panel.left, -panel.right)
    # Noise that the children pass up is not seen here, but shows as division without end.
    cdef double noise = 2 * _rounding(panel, y, fabs(node.shift), size)
    noise *= max(draft.trials / USUAL_TRIALS, 1.0) ** 2
    cdef double allowed = max(_allowed_error(job, share, height), noise)
    error, lean = fit(panel, panel.values[best])
    if error <= allowed:
        panel.effort = terms_needed(panel, allowed)
        height = min(height + job.slack, 0.0) if job.evenly else height
        draft.error += (0.25 * error + 0.1 * DBL_EPSILON * size) * share * exp(height)
        _keep(&job.store, node, draft, density[best], floor)
        return 0
    cdef double left = y[max(first - 1, 0)], right = y[min(last + 1, POINTS - 1)]
    lean *= 0.3 if error > 1e6 * allowed else 0.15  # a sharp feature at one end is cut off short
    cdef double cut = left + (right - left) * (0.5 + lean)
    _postpone(draft, cut, right)
    _postpone(draft, left, cut)
    return 0


cdef (double, double) _support(const Pass* job, const Node* node, double reach) noexcept nogil:
    """The states within `reach` that the limits allow, and from which the child meets its table."""
    cdef double left = max(node.domain.lower, -reach), right = min(node.domain.upper, reach), a, b
    cdef const Node* child = &job.graph.nodes[node.first_child]
    cdef Table table
    if child.kind == WINDOW:
        table = table_of(job, child)
        a = child.box.lower - child.offset - child.spread * table.panels[table.count - 1].right
        b = child.box.upper - child.offset - child.spread * table.panels[0].left
        a, b = a / child.link, b / child.link
    elif child.kind == SAME:
        table = table_of(job, child)
        a, b = table.panels[0].left, table.panels[table.count - 1].right
    else:
        return left, right
    return max(left, min(a, b) - node.shift), min(right, max(a, b) - node.shift)


cdef int _plan(
    Pass* job, const Node* node, Draft* draft, double left, double right
) except -1 nogil:
    """Start from the child's panels, since neighbours in a chain tend to be alike.

    Pairs that were both easy are joined, or panels would only ever multiply.
    """
    cdef const Node* child = &job.graph.nodes[node.first_child]
    cdef const Panel* panels
    cdef double top
    cdef bint joined = False
    cdef int k
    if not node.shift and 1 < child.panels < PENDING // 4 and left <= 0 <= right:
        _evaluate(job, node, ORIGIN, 1, &top)
        draft.top, panels = top, table_of(job, child).panels
        for k in range(child.panels - 1, 0, -1):
            joined = not joined and panels[k].effort + panels[k - 1].effort <= EASY_PAIR
            if not joined and left < panels[k].left < right:
                _postpone(draft, panels[k].left, right)
                right = panels[k].left
    _postpone(draft, left, right)
    return 0


cdef double _needed_slack(Table table, double reach, double depth) noexcept nogil:
    """How far the density at the origin is below its peak, or that at `reach` above negligible."""
    cdef double needed = -interpolate(table, 0)
    needed = max(needed, interpolate(table, -reach) - 0.5 * reach * reach + depth)
    return max(needed, interpolate(table, reach) - 0.5 * reach * reach + depth)


cdef bint tabulate(Pass* job, Node* node) except -1 nogil:
    """Put the node's table on the stack. False if no mass was found."""
    cdef double reach = sqrt(2 * (job.precision.depth + job.slack)), left, right
    cdef Draft draft
    cdef int k
    left, right = _support(job, node, reach)
    draft.pending, draft.trials, draft.error = 0, 0, 0
    draft.top = draft.kept_top = -INFINITY
    node.first_panel = job.store.used
    _plan(job, node, &draft, left, right)
    while draft.pending:
        _try_panel(job, node, &draft)
    node.panels = job.store.used - node.first_panel
    if not node.panels:
        return False
    cdef Table table = table_of(job, node)
    for k in range(table.count):
        complete(&table.panels[k], draft.top, job.precision.tolerance)
    add_to(&job.logarithm, draft.top)
    node.level, k = draft.top, node.first_child
    while k:
        node.level, k = node.level + job.graph.nodes[k].level, job.graph.nodes[k].next_sibling
    job.error += draft.error + DBL_EPSILON * fabs(draft.top)
    cdef double needed = _needed_slack(table, reach, job.precision.depth - 4)
    job.needed_slack = max(job.needed_slack, needed)
    return True


cdef void discard_children(Pass* job, Node* node) noexcept nogil:
    """Their tables lie just under the node's own, that of the last child lowest."""
    cdef const Node* nodes = job.graph.nodes
    cdef Py_ssize_t place = node.first_panel
    cdef int child = node.first_child
    while child:
        if has_table(&nodes[child]):
            place = nodes[child].first_panel
        child = nodes[child].next_sibling
    if place < node.first_panel:
        memmove(job.store.panels + place, table_of(job, node).panels, node.panels * sizeof(Panel))
        node.first_panel, job.store.used = place, place + node.panels


cdef bint integrate_tree(Pass* job) except -1 nogil:
    """Set the results of `job`. False if no mass was found near the origin."""
    cdef Node* node
    cdef int i
    job.store.used, job.logarithm, job.error, job.needed_slack = 0, Sum(0, 0), 0, 0
    for i in range(job.graph.size - 1, 0, -1):
        node = &job.graph.nodes[i]
        job.meter.within = 1 - <double> i / job.graph.size
        if has_table(node):
            if not tabulate(job, node):
                return False
            if not job.keep_tables:
                discard_children(job, node)
        if node.parent == 0:
            add_to(&job.logarithm, root_message(job, node))
            if not job.keep_tables:
                job.store.used = 0
    return job.logarithm.total > -INFINITY
