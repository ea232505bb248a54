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
from orthants.engines.tree._graph cimport COPY, LEAF, WINDOW, Node, clamp, has_table
from orthants.engines.tree._panels cimport (
    POINTS, Kernel, Panel, Table, complete, fit, interpolate, log_integral, place_nodes
)
from orthants.engines.tree._work cimport spend

from orthants._memory import check_memory

cdef enum:
    PENDING = 256  # stretches that may wait for their turn
    MOST_TRIALS = 2000  # panels tried for one table, after which errors are reported, not reduced

cdef double OVERSHOOT = 30  # how far below negligible the density may fall within a panel


cdef struct Draft:  # a table in the making
    double[PENDING] lefts
    double[PENDING] rights
    int pending, trials
    double top  # of the log density so far
    double extent
    double error  # relative, when multiplied by exp(-top)


cdef void _message(const Pass* work, const Node* node, const double* x, int count, double* logs) noexcept nogil:
    """The log likelihood that a node gives to its parent's states x."""
    if node.kind == LEAF:
        leaf_message(node, x, count, logs)
        return
    cdef Table table = table_of(work, node)
    cdef double left = table.panels[0].left, right = table.panels[table.count - 1].right
    cdef Kernel kernel
    cdef int j
    for j in range(count):
        logs[j] = edge_kernel(node, left, right, x[j], &kernel)
        logs[j] += log_integral(table, &kernel, work.precision)


cdef double _evaluate(Pass* work, const Node* node, const double* y, double* values) except -1 nogil:
    """Set g at a panel's nodes. Returns the size of the terms that were added up."""
    cdef const Node* nodes = work.graph.nodes
    cdef double[POINTS] logs, lost, sizes
    cdef double term, total, size = 0
    cdef int j, child = node.first_child
    for j in range(POINTS):
        values[j], lost[j], sizes[j] = node.pull * y[j], 0, fabs(node.pull * y[j])
    while child:
        if nodes[child].kind != COPY:
            spend(&work.meter, 200 if nodes[child].kind == LEAF else 1e4)
            _message(work, &nodes[child], y, POINTS, logs)
            for j in range(POINTS):  # Kahan's sum, for a factor with thousands of leaves
                term = max(logs[j], -1e300) - lost[j]
                total = values[j] + term
                values[j], lost[j] = total, (total - values[j]) - term
                sizes[j] += fabs(logs[j])
        child = nodes[child].next_sibling
    for j in range(POINTS):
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


cdef void _trim(Draft* draft, const double* y, const double* density, int first, int last, double floor) noexcept nogil:
    """Try again from the `first` to the `last` node above `floor`, and on any cliff beside them."""
    cdef bint cliff_before = first > 0 and not density[first - 1] >= floor - OVERSHOOT
    cdef bint cliff_after = last < POINTS - 1 and not density[last + 1] >= floor - OVERSHOOT
    if cliff_after and density[last] > floor + 2:
        _postpone(draft, y[last], y[last + 1])
    _postpone(
        draft,
        y[first if cliff_before else max(first - 1, 0)],
        y[last if cliff_after else min(last + 1, POINTS - 1)],
    )
    if cliff_before and density[first] > floor + 2:
        _postpone(draft, y[first - 1], y[first])


cdef double _rounding(const Panel* panel, const double* y, double size) noexcept nogil:
    """The noise in a panel's values, from adding up its terms and from rounding its nodes."""
    cdef double first = fabs((panel.values[1] - panel.values[0]) / (y[1] - y[0]) * y[0])
    cdef double last = (panel.values[POINTS - 1] - panel.values[POINTS - 2]) / (y[POINTS - 1] - y[POINTS - 2])
    return DBL_EPSILON * (2 + size + max(first, fabs(last * y[POINTS - 1])))


cdef int _try_panel(Pass* work, const Node* node, Draft* draft) except -1 nogil:
    """Evaluate g on the next stretch, then keep it as a panel, drop it or divide it."""
    cdef Panel* panel = _next_panel(&work.store)
    cdef double[POINTS] y, density
    cdef int j, best = 0, first = 0, last = POINTS - 1
    draft.pending, draft.trials = draft.pending - 1, draft.trials + 1
    panel.left, panel.right = draft.lefts[draft.pending], draft.rights[draft.pending]
    place_nodes(panel, y)
    cdef double size = _evaluate(work, node, y, panel.values)
    for j in range(POINTS):
        density[j] = panel.values[j] - 0.5 * y[j] * y[j]
        if density[j] > density[best]:
            best = j
    if density[best] > draft.top:
        draft.error *= exp(draft.top - density[best])
        draft.top = density[best]
    cdef double floor = draft.top - work.precision.depth - work.slack
    if not density[best] >= floor or draft.top < -1e299:
        return 0
    while not density[first] >= floor:
        first += 1
    while not density[last] >= floor:
        last -= 1
    cdef bint exhausted = draft.trials > MOST_TRIALS or draft.pending > PENDING - 3
    if not (density[0] >= floor - OVERSHOOT and density[POINTS - 1] >= floor - OVERSHOOT):
        if exhausted:
            draft.error = INFINITY
        else:
            _trim(draft, y, density, first, last, floor)
        return 0

    cdef double error, lean
    error, lean = fit(panel, panel.values[best])
    # A log-concave density with its mean near zero is below 1 / |y|.
    cdef double width = panel.right - panel.left
    cdef double share = width / max(width, panel.left, -panel.right)
    cdef double weight = min(exp(density[best] - draft.top + work.slack), 1.0)
    cdef double allowed = work.precision.tolerance / (weight * (1 if work.keep_tables else share))
    allowed = max(min(allowed, 0.05), 2 * _rounding(panel, y, size))
    if error <= allowed or exhausted or width < 1e-12 * draft.extent * weight * share:
        draft.error += error * share * exp(density[best] - draft.top)
        work.store.used += 1
        return 0
    cdef double left = y[max(first - 1, 0)], right = y[min(last + 1, POINTS - 1)]
    cdef double cut = left + (right - left) * (0.5 + (0.3 if error > 1e6 * allowed else 0.15) * lean)
    _postpone(draft, cut, right)
    _postpone(draft, left, cut)
    return 0


cdef (double, double) _support(const Pass* work, const Node* node, double reach) noexcept nogil:
    """The states within `reach` that the limits allow, and from which a window meets its table."""
    cdef double left = max(node.domain.lower, -reach), right = min(node.domain.upper, reach), a, b
    cdef const Node* child = &work.graph.nodes[node.first_child]
    cdef Table table
    if child.kind == WINDOW:
        table = table_of(work, child)
        a = child.box.lower - child.offset - child.spread * table.panels[table.count - 1].right
        b = child.box.upper - child.offset - child.spread * table.panels[0].left
        a, b = a / child.link, b / child.link
        left, right = max(left, min(a, b)), min(right, max(a, b))
    return left, right


cdef double _needed_slack(Table table, double reach, double depth) noexcept nogil:
    """How far the density at the origin is below its peak, or that at `reach` above negligible."""
    cdef double needed = -interpolate(table, 0)
    needed = max(needed, interpolate(table, -reach) - 0.5 * reach * reach + depth)
    return max(needed, interpolate(table, reach) - 0.5 * reach * reach + depth)


cdef bint _tabulate(Pass* work, Node* node) except -1 nogil:
    """Put the node's table on the stack. False if no mass was found."""
    cdef double reach = sqrt(2 * (work.precision.depth + work.slack)), left, right
    cdef Draft draft
    cdef int k
    left, right = _support(work, node, reach)
    draft.pending, draft.trials, draft.top, draft.error = 0, 0, -INFINITY, 0
    draft.extent = right - left
    node.first_panel = work.store.used
    _postpone(&draft, left, right)
    while draft.pending:
        _try_panel(work, node, &draft)
    node.panels = work.store.used - node.first_panel
    if not node.panels:
        return False
    cdef Table table = table_of(work, node)
    for k in range(table.count):
        complete(&table.panels[k], draft.top, work.precision.tolerance)
    work.logarithm += draft.top
    work.error += 0.25 * draft.error + DBL_EPSILON * fabs(draft.top)
    work.needed_slack = max(work.needed_slack, _needed_slack(table, reach, work.precision.depth - 4))
    return True


cdef void _discard_children(Pass* work, Node* node) noexcept nogil:
    """Their tables lie just under the node's own, that of the last child lowest."""
    cdef const Node* nodes = work.graph.nodes
    cdef Py_ssize_t place = node.first_panel
    cdef int child = node.first_child
    while child:
        if has_table(&nodes[child]):
            place = nodes[child].first_panel
        child = nodes[child].next_sibling
    if place < node.first_panel:
        memmove(work.store.panels + place, table_of(work, node).panels, node.panels * sizeof(Panel))
        node.first_panel, work.store.used = place, place + node.panels


cdef bint integrate_tree(Pass* work, double first_row, double row_share) except -1 nogil:
    """Set the results of `work`. False if no mass was found near the origin."""
    cdef double[POINTS] zeros, logs
    cdef Node* node
    cdef int i
    for i in range(WIDTH):
        zeros[i] = 0
    work.store.used, work.logarithm, work.error, work.needed_slack = 0, 0, 0, 0
    for i in range(work.graph.size - 1, 0, -1):
        node = &work.graph.nodes[i]
        work.meter.done = first_row + row_share * (1 - <double> i / work.graph.size)
        if has_table(node):
            if not _tabulate(work, node):
                return False
            if not work.keep_tables:
                _discard_children(work, node)
        if node.parent == 0:
            _message(work, node, zeros, 1, logs)
            work.logarithm += logs[0]
            if not work.keep_tables:
                work.store.used = 0
    return work.logarithm > -INFINITY
