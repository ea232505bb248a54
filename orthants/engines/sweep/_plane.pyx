"""Two dimensions, by Plackett's (1954) identity: dP/d(rho) is the density at the corners.

With rho = -tanh(x), a corner (h, k) adds to the independent case
    (1 / 2 pi) integral from x to 0 of
    exp(-(h^2 + k^2) / 4 - ((h + k)^2 e^(2x) + (h - k)^2 e^(-2x)) / 8) / cosh(x),
which is smooth on panels of one width however near rho is to 1.
Each vector lane holds a row of its own. A quadrant so far out that this sum cancels is integrated
from rho = -1 instead.
"""

from libc.math cimport INFINITY, atanh, ceil, exp, fabs, sqrt

from orthants._numerics.lanes cimport (
    WIDTH, cache_line, if_less, lane, lane_sum, less_bits, load, splat, store, vabs, vcdf, vec,
    vexp, vexp_in_range, vmax, vmin, vsqrt
)
from orthants.engines.sweep._panel cimport INPUT_ROUNDING, NODES, Rule, quadrature_errors, read_rule
from orthants.engines.sweep._rows cimport DECLINED, Row, decline, first_row, next_row

cdef Rule rule
read_rule(&rule)

cdef enum:
    MOST_PANELS = 32  # enough for any rho short of 1
    KEPT_PANELS = 7  # for all corners and rows; more would not fit a small stack
    MOST_LANES = 8

cdef double PANEL_WIDTH = 0.6
cdef double FARTHEST = 9  # deviations; beyond, the panels are too wide
cdef double[4] FOLDS = [0, 3.5, 14, 39]  # of the density in a far quadrant, at its panels' ends


cdef struct Panels:
    cache_line start
    vec[KEPT_PANELS + 1][NODES] rising, falling, jacobian  # the last slot serves all the others
    vec rho, needed, half_width
    int count  # the most that a lane needs


cdef struct Interval:
    # Reflected if need be, so that the probabilities below both limits are the small ones.
    vec sign, top, bottom


cdef void _lay_panel(Panels* panels, int k) noexcept nogil:
    # A panel that a lane does not need adds exactly zero.
    cdef vec half = if_less(splat(k), panels.needed, panels.half_width, splat(0.0)), growth, square
    cdef int j, slot = min(k, KEPT_PANELS)
    for j in range(NODES):
        growth = vexp_in_range(half * (rule.node[j] + (2.0 * k + 1)))
        square = growth * growth
        panels.rising[slot][j], panels.falling[slot][j] = -0.125 * square, splat(-0.125) / square
        panels.jacobian[slot][j] = growth * (-0.3183098861837907 * half) / (square + 1.0)


cdef void _lay_panels(Panels* panels, vec rho) noexcept nogil:
    cdef double[MOST_LANES] spans, counts
    cdef int k
    panels.count = 0
    for k in range(WIDTH):
        spans[k] = spans[k - 1] if k and lane(rho, k) == lane(rho, k - 1) else -atanh(lane(rho, k))
        counts[k] = ceil(fabs(spans[k]) / PANEL_WIDTH)
        if counts[k] <= MOST_PANELS:
            panels.count = max(panels.count, <int> counts[k])
    panels.rho, panels.needed = rho, load(counts)
    panels.half_width = 0.5 * load(spans) / panels.needed
    for k in range(min(panels.count, KEPT_PANELS)):
        _lay_panel(panels, k)


cdef vec _corner(Panels* panels, vec h, vec k, vec* error) noexcept nogil:
    cdef vec zero = splat(0.0), distance = vmax(vabs(h), vabs(k)), reach = splat(40.0)
    if not less_bits(distance, reach):
        return zero
    cdef vec base = -0.25 * (h * h + k * k), along = (h + k) * (h + k), across = (h - k) * (h - k)
    cdef vec result = zero, missed = zero, total, tail, plus, minus
    cdef vec[NODES] f
    cdef int panel, slot, j
    for panel in range(panels.count):
        slot = min(panel, KEPT_PANELS)
        if slot == KEPT_PANELS:
            _lay_panel(panels, panel)
        for j in range(NODES):
            f[j] = base + along * panels.rising[slot][j] + across * panels.falling[slot][j]
        for j in range(NODES):
            f[j] = panels.jacobian[slot][j] * vexp(f[j])
        total, tail = zero, zero
        for j in range(8):
            plus, minus = f[j] + f[j + 8], f[j] - f[j + 8]
            total += plus * rule.weight[j]
            tail += plus * rule.even_tail[j] + minus * rule.odd_tail[j]
        result += total
        missed += quadrature_errors(tail, vabs(total))
    missed += vabs(result) * 2.2e-16 * (3.0 - 4.0 * base)

    # Near 1 the rounding of rho matters, by the corner's mean density over that range of rho.
    cdef vec variance = (1.0 - panels.rho) * (1.0 + panels.rho), gap = k - panels.rho * h
    if less_bits(variance, splat(0.1)):
        plus = vsqrt(variance) + vsqrt(vmax(variance - 2 * INPUT_ROUNDING, zero))
        total = 0.3183098861837907 * INPUT_ROUNDING * vexp(-0.5 * (h * h + gap * gap / variance))
        total /= plus
        missed += if_less(variance, splat(0.1), total, zero)
    error[0] += if_less(distance, reach, missed, zero)
    return if_less(distance, reach, result, zero)


cdef void _far_quadrant(Row* row) noexcept nogil:
    """Answer anew, if the row is a quadrant beyond both its limits.

    Reflect it to X <= h, Y <= k with h <= k. Where h + k < 0 nothing lies in it at rho = -1, and
    with c = h^2 - k^2, a = |h + k| and q = w + sqrt(w^2 + c), Plackett's identity becomes
        (1 / pi) integral of exp(-(h^2 + w^2) / 2) a q / ((q - w) (a^2 + q^2)) dw,
    from the deviations by which k lies below the mean of Y given X = h, to infinity.
    """
    cdef double[2] limits
    cdef double rho = row.corr[1]
    cdef int i, v
    for i in range(2):
        if row.lower[i] > -INFINITY and row.upper[i] < INFINITY:
            return
        limits[i] = min(row.upper[i], -row.lower[i])
        rho *= 1 if row.upper[i] < INFINITY else -1
    cdef double h = min(limits[0], limits[1]), k = max(limits[0], limits[1]), a = -(h + k)
    cdef double sd = sqrt((1 - rho) * (1 + rho)), first = (rho * h - k) / sd
    if not (a > 0 and 1 <= first < 1e6 and h > -1e6):
        return
    cdef double[4] ends
    cdef double half
    cdef vec total = splat(0.0), step, w, root
    for i in range(4):  # as distances from the first
        ends[i] = 2 * FOLDS[i] / (first + sqrt(first * first + 2 * FOLDS[i]))
    for i in range(3):
        half = 0.5 * (ends[i + 1] - ends[i])
        for v in range(NODES // WIDTH):
            step = ends[i] + half * (1.0 + load(rule.node + v * WIDTH))
            w = first + step
            root = vsqrt(w * w + a * (k - h))
            w += root
            total += (half * load(rule.weight + v * WIDTH % 8)) * w / (
                root * (a * a + w * w)
            ) * vexp_in_range(step * (-0.5 * step - first))
    cdef double exponent = -0.5 * (h * h + first * first)
    row.scale[0] = exponent if exponent < -500 else 0
    row.value[0] = 0.3183098861837907 * a * lane_sum(total) * exp(exponent - row.scale[0])
    # One rounding error in each limit and in rho is more than the quadrature's.
    row.error[0] = 2.2e-16 * row.value[0] * (
        6 + h * h - h / a + (first + 1) * (-2 * h + first / sd) / sd
    )


cdef inline vec _gather(const double* first, Py_ssize_t step, int count) noexcept nogil:
    """A number from each of `count` rows; spare lanes repeat the last."""
    cdef double[MOST_LANES] numbers
    cdef int k
    for k in range(WIDTH):
        numbers[k] = first[step * min(k, count - 1)]
    return load(numbers)


cdef inline Interval _interval(const Row* row, int i, int count, vec* value,
                               vec* error) noexcept nogil:
    """Coordinate i's interval, whose probability goes into the product `value`."""
    cdef vec lower = _gather(row.lower + i, 2, count), upper = _gather(row.upper + i, 2, count)
    cdef Interval limits
    limits.sign = if_less(-upper, lower, splat(-1.0), splat(1.0))
    limits.top, limits.bottom = vmin(upper, -lower), vmin(lower, -upper)
    cdef vec top = vcdf(limits.top), bottom = splat(0.0), depth = vmin(limits.top, splat(0.0))
    if less_bits(splat(-INFINITY), limits.bottom):
        bottom = vcdf(limits.bottom)
    error[0] *= top - bottom
    error[0] += value[0] * (top + bottom) * 1.1e-16 * (8.0 + depth * depth)
    value[0] *= top - bottom
    return limits


cdef inline void _solve(Row* row, int count, Panels* panels) noexcept nogil:
    """Answer `count` rows, and move past them."""
    cdef vec value = splat(1.0), error = splat(0.0), h, k
    cdef vec rho = _gather(row.corr + 1, 0 if row.shared_matrix else 4, count)
    cdef Interval first = _interval(row, 0, count, &value, &error)
    cdef Interval second = _interval(row, 1, count, &value, &error)
    cdef double[MOST_LANES] values, errors, needed
    cdef int i, j
    if less_bits(splat(0.0), vabs(rho - panels.rho)):
        _lay_panels(panels, rho)
    for i in range(2):
        for j in range(2):
            h = first.sign * (first.bottom if i else first.top)
            k = second.sign * (second.bottom if j else second.top)
            value += (1.0 if i == j else -1.0) * first.sign * second.sign * _corner(
                panels, h, k, &error
            )
    store(values, value)
    store(errors, error + 1e-15 * vabs(value))
    store(needed, if_less(vmin(first.top, second.top), splat(-FARTHEST), splat(INFINITY),
                          panels.needed))
    for i in range(count):
        row.value[0], row.error[0] = values[i], errors[i]
        if needed[i] > MOST_PANELS:
            decline(row)
        if row.error[0] > 1e-13 * row.value[0]:
            _far_quadrant(row)
        next_row(row)


def sweep_planes(problem, estimate):
    """Fill an estimate of zeros with bivariate normal rows; those out of reach are declined."""
    cdef Row row = first_row(problem, estimate)
    cdef Py_ssize_t left = len(problem.lower)
    cdef Panels panels
    panels.rho = splat(2.0)
    with nogil:
        while left > 0:
            _solve(&row, min(left, WIDTH), &panels)
            left -= WIDTH


def sweep_one_plane(problem):
    """The value and error of one row; those of a declined row if they need a scale."""
    cdef Row row = first_row(problem, None)
    cdef Panels panels
    cdef double value = 0, error = 0, scale = 0
    row.value, row.error, row.scale, panels.rho = &value, &error, &scale, splat(2.0)
    _solve(&row, 1, &panels)
    return min(value, 1.0), DECLINED if scale else error
