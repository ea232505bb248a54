"""Integrate equation (1) along one leg of a path, panel by panel, larger sets first:

    G_S(t) = G_S(t0) + integral from t0 to t of  sum over j of  b phi(z(j|S)) G_(S+j),

where z(j|S) is linear in t with slope b. The face lattice holds the terms.
"""

from libc.math cimport ceil, fabs, sqrt
from libc.string cimport memcpy, memset

from orthants._numerics.lanes cimport (
    WIDTH, load, prefetch, splat, store, vec, vexp_in_range, vmax, vmin
)
from orthants.engines.sweep._error cimport carry_errors
from orthants.engines.sweep._lattice cimport Edge, Node
from orthants.engines.sweep._panel cimport (
    MOST_VECTORS, NODES, Rule, Step, integrate_panel, read_rule
)

cdef Rule rule
read_rule(&rule)

# Sixteen nodes integrate to full precision over this many deviations of a Gaussian, or this
# many e-folds of an exponential.
cdef double DEVIATIONS = 3.6
cdef double FOLDS = 10
cdef double MOST_GROWING_PANELS = 24  # or the exponents would leave the range of a double
cdef double WORK_PER_TERM = 10


cdef struct Pass:
    Node* nodes
    const Edge* edges
    const float* constant_from
    double* curves
    const int* order  # NULL for the order of storage
    double[NODES] time, root_rate
    double left, half


cdef inline void _advance(Pass* panel, Py_ssize_t at) noexcept nogil:
    cdef Node* node = panel.nodes + at
    cdef const Edge* edge
    cdef vec[MOST_VECTORS] rate, curve
    cdef vec moved, term
    cdef double gain
    cdef int k, v
    cdef bint constant
    for v in range(NODES // WIDTH):
        rate[v] = splat(0.0)
    for k in range(node.edges):
        edge = panel.edges + node.first_edge + k
        if edge.end <= panel.left:
            continue
        constant = panel.constant_from[edge.child] <= panel.left
        gain = edge.gain * panel.half
        if constant:
            gain *= panel.nodes[edge.child].value
        for v in range(NODES // WIDTH):
            moved = edge.offset + edge.velocity * load(panel.time + v * WIDTH)
            term = moved * (-0.5 * moved - edge.reference)
            term = vexp_in_range(vmax(vmin(term, splat(300.0)), splat(-300.0)))
            if not constant:
                term *= load(panel.curves + <Py_ssize_t> edge.child * NODES + v * WIDTH)
            rate[v] += gain * term
    cdef Step step = integrate_panel(&rule, rate, node.value, curve)
    for v in range(NODES // WIDTH):
        store(panel.curves + at * NODES + v * WIDTH, curve[v])
        if node.depth == 0:
            store(panel.root_rate + v * WIDTH, rate[v])
    node.value += step.gain
    node.peak, node.error = max(node.peak, fabs(node.value)), node.error + step.error


cdef inline void _fetch_ahead(const Pass* panel, const int* order) noexcept nogil:
    """Sets of one size are scattered, and each of node, edges and children leads to the next."""
    cdef const Node* node = panel.nodes + order[3]
    cdef Py_ssize_t k, child
    prefetch(panel.nodes + order[6])
    for k in range(node.edges):
        prefetch(panel.edges + node.first_edge + k)
    prefetch(panel.curves + <Py_ssize_t> order[3] * NODES)
    prefetch(panel.curves + <Py_ssize_t> order[3] * NODES + 8)
    node = panel.nodes + order[1]
    for k in range(node.edges):
        child = panel.edges[node.first_edge + k].child
        prefetch(panel.curves + child * NODES)
        prefetch(panel.curves + child * NODES + 8)


cdef void _advance_range(void* context, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef Pass* panel = <Pass*> context
    cdef Py_ssize_t k, at
    for k in range(first, last):
        at = k if panel.order == NULL else panel.order[k]
        if panel.order != NULL and k + 6 < last:
            _fetch_ahead(panel, panel.order + k)
        if panel.constant_from[at] > panel.left:
            _advance(panel, at)


cdef int _cross_by_size(Lattice lattice, Pass* panel, double per_set) except -1 nogil:
    """Sets of one size are independent, so threads can share them."""
    cdef Py_ssize_t at, count = lattice.nodes.count
    cdef int depth, rank = lattice.flats.shape.rank
    # The hash table is idle and can hold the live sets, sorted by counting.
    lattice.reserve(&lattice.table, (count + rank + 2) // 4 + 1)
    cdef int* order = <int*> lattice.table.data
    cdef int* starts = order + count
    memset(starts, 0, (rank + 2) * sizeof(int))
    for at in range(count):
        starts[panel.nodes[at].depth] += panel.constant_from[at] > panel.left
    for depth in range(rank + 1):
        starts[depth + 1] += starts[depth]
    for at in range(count - 1, -1, -1):
        if panel.constant_from[at] > panel.left:
            starts[panel.nodes[at].depth] -= 1
            order[starts[panel.nodes[at].depth]] = at
    for depth in range(rank - 1, -1, -1):
        panel.order, count = order + starts[depth], starts[depth + 1] - starts[depth]
        lattice.workers.run(_advance_range, panel, count, per_set * count)
    return 0


cdef int _cross(Lattice lattice, double start, double end, double* root_rate) except -1 nogil:
    """Carry every set over one panel."""
    cdef Py_ssize_t count = lattice.nodes.count, first
    cdef double per_set = WORK_PER_TERM * (3.0 + lattice.edges.count / <double> count)
    cdef Pass panel
    cdef int k
    lattice.reserve(&lattice.curves, count + 1)
    panel.nodes, panel.edges = <Node*> lattice.nodes.data, <Edge*> lattice.edges.data
    panel.curves = <double*> (<size_t> lattice.curves.data + 63 & ~63)
    panel.constant_from, panel.order = <float*> lattice.constant_from.data, NULL
    panel.left, panel.half = min(start, end), 0.5 * (end - start)
    for k in range(NODES):
        panel.time[k], panel.root_rate[k] = start + panel.half * (1 + rule.node[k]), 0
    if lattice.workers.threads == 1 or count < 4096:
        for first in range(0, count, 16384):
            _advance_range(&panel, first, min(first + 16384, count))
            lattice.workers.spend(0.3 * per_set * min(16384, count - first))
    else:
        _cross_by_size(lattice, &panel, per_set)
    if root_rate != NULL:
        memcpy(root_rate, panel.root_rate, sizeof(panel.root_rate))
    return 0


cdef inline double _panels_per_unit(Lattice lattice) noexcept nogil:
    return max(sqrt(lattice.fastest2) / DEVIATIONS, lattice.steepest / FOLDS, 1e-3)


cdef int sweep_inward(Lattice lattice, double stretch) except -1 nogil:
    """Every term is smooth on the scale of t itself, so panels can double in width."""
    cdef double first = stretch / _panels_per_unit(lattice), right = first
    while right < lattice.last:
        right *= 2
    while right > first:
        _cross(lattice, right, right / 2, NULL)
        right /= 2
    _cross(lattice, first, 0, NULL)
    carry_errors(lattice)
    return 0


cdef int sweep_growing(Lattice lattice) except -1 nogil:
    """Returns 0, with nothing done, if the faces move too far for their conditional deviations."""
    cdef double count = ceil(1.5 * _panels_per_unit(lattice))
    cdef int k
    if not count <= MOST_GROWING_PANELS:
        return 0
    for k in range(<int> count):
        _cross(lattice, k / count, (k + 1) / count, NULL)
    carry_errors(lattice)
    return 1


cdef int sweep_scaling(Lattice lattice, Curve curve) except -1 nogil:
    cdef int k
    for k in range(curve.count):
        _cross(lattice, curve.ends[k], curve.ends[k + 1], curve.rates[k])
    carry_errors(lattice)
    return 0
