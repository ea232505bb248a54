"""Find where the mass lies, and move the origin there.

Expectation propagation (Minka 2001) replaces each pair of limits by a Gaussian factor, and gives
the means of the states given all the limits. Tilting the distribution to have those means is an
exact change of variables, however rough they are. After it, the part of the tree that has been
integrated out tells by itself which values of a state matter.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, exp, expm1, fabs, fma, sqrt

from orthants._numerics.normal cimport cdf, density
from orthants.engines.tree._graph cimport COPY, MARKOV, Box, Graph, Node, clamp
from orthants.engines.tree._sum cimport Sum, add_to
from orthants._core.meter cimport Meter, spend

cdef int MOST_SWEEPS = 400
cdef double SETTLED = 0.03  # standard deviations that a mean may still move in a sweep
cdef Gaussian FLAT, STANDARD
FLAT.precision, FLAT.slope = 0, 0
STANDARD.precision, STANDARD.slope = 1, 0


cdef inline Gaussian _times(Gaussian a, Gaussian b) noexcept nogil:
    return Gaussian(a.precision + b.precision, a.slope + b.slope)


cdef inline Gaussian _through(
    Gaussian f, double factor, double mean, double variance
) noexcept nogil:
    """E f(factor * x + noise), as a function of x."""
    cdef double share = factor / (1 + f.precision * variance)
    return Gaussian(share * factor * f.precision, share * (f.slope - f.precision * mean))


cdef inline Gaussian _through_sum(
    Gaussian f, double factor, double weight, Gaussian other
) noexcept nogil:
    """E f(factor * x + weight * Y), where Y has the density `other`."""
    cdef double ratio = weight / other.precision
    return _through(f, factor, ratio * other.slope, ratio * weight)


cdef inline Gaussian _law_of_x(const Node* node, Gaussian parent, Gaussian z) noexcept nogil:
    cdef double a = node.link / parent.precision, b = node.spread / z.precision
    cdef double precision = 1 / (a * node.link + b * node.spread)
    return Gaussian(precision, precision * (a * parent.slope + b * z.slope))


cdef (double, double) _truncated_moments(double near, double width) noexcept nogil:
    """Mean less `near`, and variance, of Z on [near, near + width]: the side nearer to zero."""
    cdef double rate, t, excess, mass, inner, outer = 0, far = near + width, mean
    if near > 25 or width < 0.02:  # nearly exponential
        rate = near + min(0.5 * width, 2 / max(near, 1.0))
        t = rate * width
        if t < 1e-2:
            return width * (0.5 - t / 12), width * width / 12
        excess = t / expm1(t) if t < 50 else 0
        return (1 - excess) / rate, (1 - excess * excess * exp(min(t, 50.0))) / (rate * rate)
    mass, inner = cdf(-near), density(near)
    if far < 38:
        mass, outer = mass - cdf(-far), density(far)
    mean = (inner - outer) / mass
    return mean - near, 1 + (near * inner - min(far, 38.0) * outer) / mass - mean * mean


cdef double _refit(Gaussian* site, Gaussian cavity, const Box* box, Node* node) noexcept nogil:
    """Match the stand-in for `box` to it, under `cavity`. Returns how far the mean moved."""
    cdef double root = sqrt(cavity.precision), mean = cavity.slope / cavity.precision
    cdef double before = (cavity.slope + site.slope) / (cavity.precision + site.precision)
    cdef double near = (box.lower - mean) * root, other = (mean - box.upper) * root
    cdef double limit = box.lower, side = 1, inset, variance, shift
    if other > near:
        near, limit, side = other, box.upper, -1
    if near < -8:
        site[0], shift, variance = FLAT, 0, 1
    else:
        inset, variance = _truncated_moments(near, box.width * root)
        variance, shift = clamp(variance, 1e-30, 1), side * (near + inset)
        mean = limit + side * inset / root
        site.precision = min(cavity.precision * (1 - variance) / variance, 1e100)
        site.slope = site.precision * mean + shift * root
        node.activity += (fabs(shift) + 1 - variance) * root
    return (fabs(mean - before) - 16 * DBL_EPSILON * fabs(mean)) * root / sqrt(variance)


cdef inline bint _bounded(const Box* box) noexcept nogil:
    return box.lower > -INFINITY or box.upper < INFINITY


cdef double _visit(Node* node, Belief* own, const Belief* parent) noexcept nogil:
    """Refit a node's stand-ins, and renew its message. Returns how far a mean moved."""
    cdef Gaussian above = _times(_times(parent.outside, parent.domain), parent.below)
    cdef Gaussian z = STANDARD
    cdef double moved = 0
    above = _times(above, own.later)
    node.activity = 0
    if node.kind == MARKOV:
        own.outside = _law_of_x(node, above, STANDARD)
    else:
        z = _times(STANDARD, _times(own.below, own.domain))
        if _bounded(&node.box):
            moved = _refit(&own.box, _law_of_x(node, above, z), &node.box, node)
        own.outside = _times(STANDARD, _through_sum(own.box, node.spread, node.link, above))
    if _bounded(&node.domain):
        moved = max(moved, _refit(&own.domain, _times(own.outside, own.below), &node.domain, node))
    own.message = _likelihood_through(node, own, node.link, 0)
    return moved


cdef inline Gaussian _likelihood_through(
    const Node* node, const Belief* own, double factor, double shift
) noexcept nogil:
    """The likelihood of x, where factor * x + shift is the parent's share of X."""
    cdef Gaussian state = _times(own.below, own.domain)
    cdef double ratio = node.spread / (1 + state.precision)
    if node.kind == MARKOV:
        return _through(state, factor, shift, node.spread * node.spread)
    return _through(own.box, factor, shift + ratio * state.slope, ratio * node.spread)


cdef double _sweep(Graph* graph, Belief* beliefs, Meter* meter) except? -1 nogil:
    """Walk round the tree, so that each visit sees the effect of all before it."""
    cdef Node* nodes = graph.nodes
    cdef Belief* parent
    cdef double moved = 0
    cdef int i, sibling, leaving
    for i in range(graph.size - 1, 0, -1):
        sibling = nodes[i].next_sibling
        beliefs[i].later = FLAT
        if sibling and nodes[i].parent:
            beliefs[i].later = _times(beliefs[sibling].later, beliefs[sibling].message)
    for i in range(1, graph.size):
        if nodes[i].first_child:
            spend(meter, 100)
            moved = max(moved, _visit(&nodes[i], &beliefs[i], &beliefs[nodes[i].parent]))
            beliefs[i].below = FLAT
        leaving = i
        while leaving != (nodes[i + 1].parent if i + 1 < graph.size else 0):
            spend(meter, 100)
            parent = &beliefs[nodes[leaving].parent]
            if nodes[leaving].kind != COPY:
                moved = max(moved, _visit(&nodes[leaving], &beliefs[leaving], parent))
                parent.below = _times(parent.below, beliefs[leaving].message)
            leaving = nodes[leaving].parent
    return moved


cdef inline double _snap(double x, const Box* box, double summand) noexcept nogil:
    """Put x in the box, and on a limit within its rounding: the mass may be closer still."""
    cdef double rounding = 16 * DBL_EPSILON * (fabs(x) + fabs(summand))
    if min(x - box.lower, box.upper - x) > rounding:
        return x
    return box.lower if x - box.lower < box.upper - x else box.upper


cdef int locate(Graph* graph, Belief* beliefs, Meter* meter) except -1 nogil:
    """Set each node's origin, force and activity."""
    cdef Node* node
    cdef Gaussian state
    cdef double inherited
    cdef int i
    for i in range(graph.size):
        beliefs[i].box = beliefs[i].domain = beliefs[i].below = beliefs[i].message = FLAT
    beliefs[0].outside = STANDARD
    for _ in range(MOST_SWEEPS):
        if _sweep(graph, beliefs, meter) < SETTLED:
            break
    graph.nodes[0].origin = graph.nodes[0].activity = 0
    for i in range(1, graph.size):
        node = &graph.nodes[i]
        if node.kind == COPY:
            node.force = node.activity = 0
            continue
        inherited = node.link * graph.nodes[node.parent].origin
        node.force = _likelihood_through(node, &beliefs[i], 1, inherited).slope
        if node.kind == MARKOV:
            node.origin = inherited + node.spread * node.spread * node.force
        else:
            state = _times(STANDARD, _times(beliefs[i].below, beliefs[i].domain))
            node.origin = (state.slope + node.spread * node.force) / state.precision
        node.origin = _snap(node.origin, &node.domain, inherited)
    return 0


cdef inline void _measure_from(Box* box, double origin) noexcept nogil:
    """Shift the nearer limit, and set the other by the width, which the shift would round."""
    box.lower, box.upper = box.lower - origin, box.upper - origin
    if box.width < 1:
        if -box.lower < box.upper:
            box.upper = box.lower + box.width
        else:
            box.lower = box.upper - box.width


cdef Sum centre(Graph* graph) noexcept nogil:
    """Measure everything from the origins. Returns the logarithm of the factor that this takes out.

    With Z = m + z and X = (its origin) + x, the density of Z gains exp(-m^2 / 2 - m z). The second
    term is spread over the states as the tilt exp(-force * x) and what remains of it, the pull.
    """
    cdef Sum logarithm = Sum(0, 0)
    cdef Node* node
    cdef Node* parent
    cdef double origin, m
    cdef int i
    for i in range(1, graph.size):
        node = &graph.nodes[i]
        if node.kind == COPY:
            continue
        parent = &graph.nodes[node.parent]
        if node.kind == MARKOV:
            m, origin, node.pull = node.spread * node.force, node.origin, -node.force
        else:
            m, node.pull = node.origin, node.spread * node.force - node.origin
            origin = node.link * parent.origin + node.spread * node.origin
            origin = _snap(origin, &node.box, node.link * parent.origin)
            _measure_from(&node.box, origin)
        node.offset = fma(node.link, parent.origin, -origin) + node.spread * m
        _measure_from(&node.domain, node.origin)
        if node.parent:
            parent.pull += node.link * node.force
        add_to(&logarithm, node.force * node.offset - 0.5 * m * m)
    return logarithm
