"""What one node contributes, given its parent's state x: a kernel, or for a leaf a closed form.

Arrays are padded to whole vectors.
"""

from libc.math cimport INFINITY, expm1, log

from orthants._numerics.intervals cimport vlog_narrow_ratio
from orthants._numerics.lanes cimport (
    WIDTH, if_less, less_bits, load, splat, store, vabs, vec, vexp, vlog, vmax, vscaled_tail
)
from orthants.engines.tree._graph cimport MARKOV, Node, clamp
from orthants.engines.tree._panels cimport POINTS, Kernel, Table

cdef double LOG_ROOT_TWO_PI = 0.9189385332046728


cdef double edge_kernel(const Node* node, Table table, double x, Kernel* kernel) noexcept nogil:
    """Set the kernel for the node's table. Returns the logarithm of its factor.

    The anchor is where the kernel is sharp, so that narrow spreads and windows keep their digits.
    """
    cdef double left = table.panels[0].left, right = table.panels[table.count - 1].right
    cdef double inherited = node.offset + node.link * x, balance, anchored
    if node.kind == MARKOV:
        kernel.anchor, kernel.rate, kernel.tilt = clamp(inherited, left, right), 1 / node.spread, 0
        kernel.z = (kernel.anchor - inherited) * kernel.rate
        kernel.low, kernel.high = -INFINITY, INFINITY
        return 0
    balance = -inherited / node.spread
    kernel.anchor = kernel.z = clamp(balance, left, right)
    anchored = 0 if kernel.anchor == balance else inherited + node.spread * kernel.anchor
    kernel.rate, kernel.tilt = 1, node.force * node.spread
    kernel.low = (node.box.lower - anchored) / node.spread
    kernel.high = (node.box.upper - anchored) / node.spread
    return -node.force * anchored


cdef inline vec _log_tilted_density(const Node* leaf, vec inherited, double limit) noexcept nogil:
    """At a limit, less log sqrt(2 pi). The tilt has cancelled what is large in a far tail."""
    cdef vec z = (limit - inherited) * (1 / leaf.spread)
    return -0.5 * z * z - leaf.force * limit


cdef void leaf_message(const Node* leaf, const double* x, int count, double* logs) noexcept nogil:
    """The logarithm of the tilted probability of the leaf's limits."""
    cdef double rate = 1 / leaf.spread, width = leaf.box.width * rate, m = leaf.spread * leaf.force
    cdef vec zero = splat(0), one = splat(1)
    cdef vec inherited, lower, upper, near, edge, tail, missed, mass, inside, result, size
    cdef int j, v
    for v in range((count + WIDTH - 1) // WIDTH):
        j = v * WIDTH
        inherited = leaf.offset + leaf.link * load(x + j)
        lower = (leaf.box.lower - inherited) * rate + m
        upper = (inherited - leaf.box.upper) * rate - m  # reflected
        near = vmax(vmax(lower, upper), splat(-40))
        edge = if_less(
            lower,
            upper,
            _log_tilted_density(leaf, inherited, leaf.box.upper),
            _log_tilted_density(leaf, inherited, leaf.box.lower),
        )
        # Both tails are in units of exp(-near^2 / 2).
        tail = zero
        if width < 1e100:
            tail = vscaled_tail(vmax(near + width, zero)) * vexp(-width * vabs(near + 0.5 * width))
        mass = vscaled_tail(vabs(near))
        missed = (mass + tail) * vexp(-0.5 * near * near)
        mass = if_less(near, zero, one - missed, mass - tail)
        # The first term restores what rounding took from 1 - missed.
        inside = (one - mass) - missed + (0.5 * m * m - leaf.force * inherited)
        result = vlog(mass) + if_less(near, zero, inside, edge)
        size = width * (1 + vabs(near + 0.5 * width))
        if less_bits(size, one):
            edge = edge + vlog_narrow_ratio(near, width) + (log(width) - LOG_ROOT_TWO_PI)
            result = if_less(size, one, edge, result)
        store(logs + j, result)


cdef void leaf_rates(
    const Node* leaf, const double* x, int count, double* at_lower, double* at_upper, double* net
) noexcept nogil:
    """The density of X at each limit over the probability between them, and upper less lower."""
    cdef double[POINTS] logs
    cdef double rate = 1 / leaf.spread, width = leaf.box.width * rate, fall
    cdef vec inherited, log_mass
    cdef int j, v
    leaf_message(leaf, x, count, logs)
    for v in range((count + WIDTH - 1) // WIDTH):
        j = v * WIDTH
        inherited = leaf.offset + leaf.link * load(x + j)
        log_mass = load(&logs[j]) + LOG_ROOT_TWO_PI
        store(at_lower + j, _density_at(leaf, inherited, leaf.box.lower, log_mass))
        store(at_upper + j, _density_at(leaf, inherited, leaf.box.upper, log_mass))
    for j in range(count):
        net[j] = at_upper[j] - at_lower[j]
        if width < 0.1:  # the difference may cancel
            fall = (leaf.box.lower - leaf.offset - leaf.link * x[j]) * rate + 0.5 * width
            fall = width * (fall + leaf.spread * leaf.force)
            if -1 < fall < 1:
                net[j] = at_lower[j] * expm1(-fall)


cdef void leaf_moments(
    const Node* leaf, double x, double at_lower, double at_upper, double net, double* moments
) noexcept nogil:
    """The means of the leaf's Z and Z^2 - 1 within its limits, from its rates at x."""
    cdef double inherited = leaf.offset + leaf.link * x - leaf.spread * leaf.spread * leaf.force
    cdef double lower = leaf.box.lower - inherited, upper = leaf.box.upper - inherited
    moments[0] = -leaf.spread * net
    if leaf.box.width < leaf.spread:
        moments[1] = -(lower * net + leaf.box.width * at_upper)
    else:
        moments[1] = (lower * at_lower if at_lower else 0) - (upper * at_upper if at_upper else 0)


cdef inline vec _density_at(
    const Node* leaf, vec inherited, double limit, vec log_mass
) noexcept nogil:
    if not -INFINITY < limit < INFINITY:
        return splat(0)
    return vexp(_log_tilted_density(leaf, inherited, limit) - log_mass) * (1 / leaf.spread)
