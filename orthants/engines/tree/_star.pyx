"""The chance of leaving the region under one unobserved factor, as one sum without tables.

Given the factor z the variables are independent, and the chance that one is outside is a sum of
positive terms. Given the variables, z is normal with precision 1 + sum of (link / spread)^2. So the
integrand is a positive mixture of bumps of that precision, and whatever the limits, the trapezoid
rule with step h has a relative error below 2 exp(-2 pi^2 / (precision h^2)).
"""

from libc.math cimport INFINITY, M_PI, floor, frexp, ldexp, log, sqrt

from orthants._numerics.lanes cimport WIDTH, lane_sum, load, splat, vcdf, vec, vexp
from orthants._numerics.normal cimport density
from orthants.engines.tree._graph cimport LEAF, MARKOV, Node
from orthants.engines.tree._sum cimport Sum, add_to

cdef double FARTHEST = 30  # for the nearest limit: beyond, terms that matter would underflow


cdef double _precision(const Graph* graph) noexcept nogil:
    """Infinite for any other graph."""
    cdef const Node* node = &graph.nodes[1]
    cdef double precision = 1
    cdef int i
    if node.kind != MARKOV or node.domain.lower > -INFINITY or node.domain.upper < INFINITY:
        return INFINITY
    for i in range(2, graph.size):
        node = &graph.nodes[i]
        if node.kind != LEAF or node.parent != 1:
            return INFINITY
        precision += (node.link / node.spread) * (node.link / node.spread)
    return precision


cdef bint _is_mirrored(const Graph* graph) noexcept nogil:
    cdef int i
    for i in range(2, graph.size):
        if graph.nodes[i].box.lower != -graph.nodes[i].box.upper:
            return False
    return True


cdef inline vec _outside(const Graph* graph, vec z) noexcept nogil:
    cdef const Node* leaf
    cdef vec total = splat(0), own
    cdef double rate
    cdef int i
    for i in range(2, graph.size):
        leaf = &graph.nodes[i]
        own, rate = splat(0), 1 / leaf.spread
        if leaf.box.lower > -INFINITY:
            own = vcdf((leaf.box.lower - leaf.link * z) * rate)
        if leaf.box.upper < INFINITY:
            own = own + vcdf((leaf.link * z - leaf.box.upper) * rate)
        total = total + (1.0 - total) * own
    return total


cdef double leave_star(
    const Graph* graph, double nearest, double depth, double most_points, double* roundings
) noexcept nogil:
    """To a relative error of exp(-depth), and `roundings`. Zero if the sum does not apply.

    `nearest` is the distance of the nearest limit, whose margin is a floor for the result.
    """
    cdef double precision = _precision(graph)
    if not (0 <= nearest < FARTHEST and precision < 1e12):
        return 0
    cdef int exponent, k, lane
    cdef double step = frexp(M_PI * sqrt(2 / (precision * (depth + log(4)))), &exponent)
    step = ldexp(floor(64 * step), exponent - 6)  # few bits keep the points exact
    cdef double reach = step + sqrt(nearest * nearest + 2 * depth + 3)
    if 2 * reach > most_points * step:
        return 0
    cdef bint mirrored = _is_mirrored(graph)
    cdef int half = <int> (reach / step) + 1
    cdef double[8] offsets
    cdef Sum total = Sum(0, 0)
    cdef vec z
    for lane in range(WIDTH):
        offsets[lane] = lane + 0.5
    k = 0 if mirrored else -half
    while k < half:
        z = (load(offsets) + <double> k) * step
        add_to(&total, lane_sum(vexp(-0.5 * z * z) * _outside(graph, z)))
        k += WIDTH
    roundings[0] = (1 + nearest) * sqrt(precision)
    return min((total.total + total.lost) * step * density(0) * (1 + mirrored), 1)
