"""Concave functions g tabulated on panels, and integrals of exp(g) against a Gaussian kernel.

Tabulating the logarithm keeps relative accuracy in the tails. Since it is concave and each panel
has a point at either end, no feature can hide between the points.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, exp, fabs, log, sqrt

from orthants._numerics.lanes cimport WIDTH, lane_sum, load, splat, store, vec, vexp, vmin
from orthants.engines.tree._graph cimport clamp

from orthants.engines.tree._rule import lobatto_rule

cdef enum:
    DEEPEST = 8  # halvings of one stretch of an integral
    TAIL = 4  # coefficients that measure a panel's error

cdef double WIDEST = 12  # standard deviations of the kernel that one rule is tried on
cdef double ALIKE = 1e-3  # logarithms this close make either point as good a peak

cdef double[POINTS] FRACTIONS, WEIGHTS, INVERSE_GAPS
cdef double[POINTS][POINTS] TO_SERIES, FROM_VALUE
_points, _weights, _to_series = lobatto_rule(POINTS)
FRACTIONS, WEIGHTS = (_points + 1) / 2, _weights / 2
INVERSE_GAPS = [*(2 / (_points[1:] - _points[: POINTS - 1])), 0]
TO_SERIES, FROM_VALUE = _to_series, _to_series.T


cdef inline double _point(const Panel* panel, int j) noexcept nogil:
    return panel.left + (panel.right - panel.left) * FRACTIONS[j]


cdef void place_points(const Panel* panel, double* points) noexcept nogil:
    cdef int j
    for j in range(POINTS - 1):
        points[j] = _point(panel, j)
    points[POINTS - 1] = panel.right


cdef (double, double) fit(Panel* panel, double reference) noexcept nogil:
    """Set the series from the values, of which `reference` is typical.

    Returns an estimate of its error, and how far that leans to the right end, from -1 to 1.
    """
    cdef double error = 0, right = 0, left = 0, value
    cdef int j, k, v
    for k in range(POINTS):
        panel.series[k] = 0
    for j in range(POINTS):
        value = panel.values[j] - reference
        for v in range(POINTS // WIDTH):
            k = v * WIDTH
            store(&panel.series[k], load(&panel.series[k]) + value * load(&FROM_VALUE[j][k]))
    panel.series[0] += reference
    for k in range(POINTS - TAIL, POINTS):
        error += fabs(panel.series[k])
        right, left = right + panel.series[k], panel.series[k] - left
    return error, (fabs(right) - fabs(left)) / (fabs(right) + fabs(left) + 1e-300)


cdef int terms_needed(const Panel* panel, double tolerance) noexcept nogil:
    cdef int terms = POINTS
    while terms > 1 and fabs(panel.series[terms - 1]) < tolerance:
        terms -= 1
    return terms


cdef void complete(Panel* panel, double top, double tolerance) noexcept nogil:
    """Subtract `top` from a fitted panel, and make it ready for use."""
    cdef double inverse_width = 1 / (panel.right - panel.left)
    cdef int j
    for j in range(POINTS - 1):
        panel.slopes[j] = (panel.values[j + 1] - panel.values[j]) * INVERSE_GAPS[j] * inverse_width
    panel.slopes[POINTS - 1] = panel.slopes[POINTS - 2]
    panel.highest = -INFINITY
    for j in range(POINTS):
        panel.values[j] -= top
        panel.highest = max(panel.highest, panel.values[j])
        panel.flows[j] = panel.series_flows[j] = 0
    panel.series[0] -= top
    panel.terms = terms_needed(panel, 0.1 * tolerance)


cdef inline void _sum_series(const Panel* panel, const double* t, double* values) noexcept nogil:
    """Clenshaw's recurrence at POINTS places, four vectors at a time to hide its latency."""
    cdef vec[4] twice, last, before
    cdef vec newest
    cdef int group, j, k, v
    for group in range(POINTS // (4 * WIDTH)):
        j = group * 4 * WIDTH
        for v in range(4):
            twice[v], last[v], before[v] = 2 * load(t + j + v * WIDTH), splat(0), splat(0)
        for k in range(panel.terms - 1, 0, -1):
            for v in range(4):
                newest = twice[v] * last[v] + (panel.series[k] - before[v])
                before[v] = last[v]
                last[v] = newest
        for v in range(4):
            store(values + j + v * WIDTH, 0.5 * twice[v] * last[v] - before[v] + panel.series[0])


cdef inline Panel* _panel_at(Table table, double y) noexcept nogil:
    cdef Panel* panel = table.panels
    while y > panel.right and panel < table.panels + table.count - 1:
        panel += 1
    return panel


cdef double interpolate(Table table, double y) noexcept nogil:
    """g(y), and minus infinity outside the table."""
    cdef const Panel* panel = _panel_at(table, y)
    cdef double t, last = 0, before = 0
    cdef int k
    if not panel.left <= y <= panel.right:
        return -INFINITY
    t = 2 * (y - panel.left) / (panel.right - panel.left) - 1
    for k in range(panel.terms - 1, 0, -1):
        last, before = 2 * t * last - before + panel.series[k], last
    return t * last - before + panel.series[0]


cdef inline double _height(const Kernel* kernel) noexcept nogil:
    return 0.3989422804014327 * kernel.rate


cdef inline double _log_kernel(const Kernel* kernel, double u) noexcept nogil:
    """Without its height."""
    cdef double z = kernel.z + kernel.rate * u
    return -0.5 * z * z - kernel.tilt * u


cdef inline double _kernel_slope(const Kernel* kernel, double u) noexcept nogil:
    return -kernel.rate * (kernel.z + kernel.rate * u) - kernel.tilt


cdef double log_integrand(Table table, const Kernel* kernel, double y, double u) noexcept nogil:
    """At y = anchor + u. The caller gives both, since either may have the digits."""
    return interpolate(table, y) + _log_kernel(kernel, u) + log(_height(kernel))


cdef struct Extent:  # where an integrand matters, in u
    double low, high
    double top  # about the largest logarithm of the integrand
    int panel  # where that is


cdef struct Peak:
    double u, top, slope


cdef inline Peak _peak_in(
    const Panel* panel, const Kernel* kernel, double low, double high
) noexcept nogil:
    """The integrand's highest point from `low` to `high`, with g taken as linear between points."""
    cdef double u, start, slope
    cdef int j = 0, step = POINTS // 2
    while step:  # the last point at which the integrand still rises
        u = _point(panel, j + step) - kernel.anchor
        slope = panel.slopes[j + step - 1] + _kernel_slope(kernel, u)
        j += step * ((u < high) & ((u <= low) | (slope > 0)))
        step >>= 1
    j = min(j, POINTS - 2)
    start = _point(panel, j) - kernel.anchor
    u = (panel.slopes[j] + _kernel_slope(kernel, 0)) / (kernel.rate * kernel.rate)
    u = clamp(clamp(u, start, _point(panel, j + 1) - kernel.anchor), low, high)
    return Peak(
        u,
        panel.values[j] + panel.slopes[j] * (u - start) + _log_kernel(kernel, u),
        panel.slopes[j] + _kernel_slope(kernel, u),
    )


cdef inline Peak _find_peak(
    Table table, const Kernel* kernel, double low, double high, int* found
) noexcept nogil:
    """Slopes point to a panel, and values decide: on a thin panel the slopes may be mere noise."""
    cdef const Panel* panel = table.panels
    cdef double left, right, mode = _kernel_slope(kernel, 0) / (kernel.rate * kernel.rate)
    cdef int k, first = 0
    while first < table.count - 1:
        right = panel.right - kernel.anchor
        if right >= high:
            break
        if right > low and panel.slopes[POINTS - 1] + _kernel_slope(kernel, right) <= 0:
            break
        first, panel = first + 1, panel + 1
    cdef Peak rival, best = _peak_in(panel, kernel, low, high)
    found[0] = first
    for k in range(table.count):
        panel = table.panels + k
        left, right = max(panel.left - kernel.anchor, low), min(panel.right - kernel.anchor, high)
        if k != first and left < right and (
            panel.highest + _log_kernel(kernel, clamp(mode, left, right)) > best.top + ALIKE
        ):
            rival = _peak_in(panel, kernel, low, high)
            if rival.top > best.top:
                best, found[0] = rival, k
    return best


cdef inline bint _find_extent(
    Table table, const Kernel* kernel, double depth, Extent* extent
) noexcept nogil:
    """The kernel's curvature, and at an end the integrand's slope, bound the fall from the peak."""
    cdef double low = max(kernel.low, table.panels[0].left - kernel.anchor)
    cdef double high = min(kernel.high, table.panels[table.count - 1].right - kernel.anchor)
    if not low < high:
        return False
    cdef Peak peak = _find_peak(table, kernel, low, high, &extent.panel)
    cdef double reach = sqrt(2 * depth) / kernel.rate, shorter, end, rounding, fallen
    cdef double inward = 1 if peak.u == low else -1, fall = -inward * peak.slope
    if (peak.u == low or peak.u == high) and fall > kernel.rate:
        shorter = 2 * depth / (fall + sqrt(fall * fall + 2 * depth * kernel.rate * kernel.rate))
        end = peak.u + inward * shorter
        rounding = 16 * DBL_EPSILON * (fabs(peak.top) + fabs(fall * (kernel.anchor + end)))
        fallen = peak.top - interpolate(table, kernel.anchor + end) - _log_kernel(kernel, end)
        if fallen >= depth - 1 - rounding:  # or else the slope was noise
            reach = shorter
    extent.top = peak.top
    extent.low, extent.high = max(low, peak.u - reach), min(high, peak.u + reach)
    return extent.low < extent.high


cdef inline (double, double) _apply_rule(
    const Kernel* kernel, double start, double width, double top, const double* g, double* terms
) noexcept nogil:
    """Set the integrand on one stretch. Returns its mean, and the size of its last coefficients."""
    cdef vec total = splat(0), even = splat(0), odd = splat(0), u, z, term
    cdef int j, v
    for v in range(POINTS // WIDTH):
        j = v * WIDTH
        u = start + width * load(&FRACTIONS[j])
        z = kernel.z + kernel.rate * u
        term = vexp(vmin(load(g + j) - (top + kernel.tilt * u + 0.5 * z * z), splat(300)))
        store(terms + j, term)
        total = total + term * load(&WEIGHTS[j])
        even = even + term * load(&TO_SERIES[POINTS - 2][j])
        odd = odd + term * load(&TO_SERIES[POINTS - 1][j])
    return lane_sum(total), fabs(lane_sum(even)) + fabs(lane_sum(odd))


cdef void _tally(
    Delivery* delivery, const Kernel* kernel, double start, double width, double* terms
) noexcept nogil:
    """Turn the integrand on one stretch into the flows at its points, and add their moments."""
    cdef vec first = splat(0), second = splat(0), z, term
    cdef int j, v
    for v in range(POINTS // WIDTH):
        j = v * WIDTH
        z = kernel.z + kernel.rate * (start + width * load(&FRACTIONS[j]))
        term = delivery.flow * width * load(&WEIGHTS[j]) * load(terms + j)
        store(terms + j, term)
        first = first + term * z
        second = second + term * z * z
    delivery.first += lane_sum(first)
    delivery.second += lane_sum(second)


cdef void _add_series_flows(Panel* panel, const double* t, const double* flows) noexcept nogil:
    cdef double[POINTS] last, before
    cdef vec total, newest
    cdef int j, k, v
    for j in range(POINTS):
        last[j] = flows[j]
        before[j] = last[j] * t[j]
    for k in range(POINTS):
        total = splat(0)
        for v in range(POINTS // WIDTH):
            j = v * WIDTH
            total = total + load(&last[j])
            newest = 2 * load(t + j) * load(&last[j]) - load(&before[j])
            store(&before[j], load(&last[j]))
            store(&last[j], newest)
        panel.series_flows[k] += lane_sum(total)


cdef inline double _add_panel(
    Panel* panel,
    const Kernel* kernel,
    const Extent* extent,
    double tolerance,
    double total,
    Delivery* delivery,
) noexcept nogil:
    """Add a panel's part of the integral, in units of the extent's length, to `total`.

    The panel's own points serve where they resolve the kernel. Elsewhere g is interpolated, on
    stretches that are halved until the rule is accurate. Its error is about the square of the last
    coefficients, since it integrates twice the degree that it interpolates.
    """
    cdef double[POINTS] t, g, terms
    cdef double[DEEPEST] ends
    cdef double left = panel.left - kernel.anchor, right = panel.right - kernel.anchor
    cdef double breadth = panel.right - panel.left, length = extent.high - extent.low
    cdef double start = max(left, extent.low), width, mean, tail, share
    cdef int j, level = 0
    cdef bint last_try
    ends[0] = min(right, extent.high)
    if not start < ends[0]:
        return total
    cdef bint whole = (
        kernel.low <= left and right <= kernel.high
        and breadth <= 2 * length and breadth * kernel.rate <= WIDEST
    )
    while level >= 0:
        width = breadth if whole else ends[level] - start
        last_try = level == DEEPEST - 1
        if width * kernel.rate <= WIDEST or last_try:
            if whole:
                mean, tail = _apply_rule(kernel, left, breadth, extent.top, panel.values, terms)
            else:
                for j in range(POINTS):
                    t[j] = 2 * (start - left) / breadth - 1 + 2 * width / breadth * FRACTIONS[j]
                _sum_series(panel, t, g)
                mean, tail = _apply_rule(kernel, start, width, extent.top, g, terms)
            share = width / length
            if tail * tail * share <= tolerance * mean * (total + mean * share) or last_try:
                total += mean * share
                if delivery != NULL:
                    _tally(delivery, kernel, left if whole else start, width, terms)
                    if whole:
                        for j in range(POINTS):
                            panel.flows[j] += terms[j]
                    else:
                        _add_series_flows(panel, t, terms)
                start, level = ends[level], level - 1
                continue
        if not (whole and ends[0] - start < 0.7 * breadth):
            ends[level + 1] = 0.5 * (start + ends[level])
            level += 1
        whole = False
    return total


cdef double _integrate(
    Table table, const Kernel* kernel, const Extent* extent, double tolerance, Delivery* delivery
) noexcept nogil:
    """From the peak outwards, so that the small parts are judged against the large."""
    cdef double total = 0
    cdef int k = extent.panel, step = 1
    tolerance = max(tolerance, (4 * DBL_EPSILON * extent.top) ** 2)  # rounding of the exponent
    while True:
        total = _add_panel(&table.panels[k], kernel, extent, tolerance, total, delivery)
        k += step
        if step > 0 and (k == table.count or table.panels[k].left - kernel.anchor >= extent.high):
            k, step = extent.panel - 1, -1
        if step < 0 and (k < 0 or table.panels[k].right - kernel.anchor <= extent.low):
            return total * (extent.high - extent.low)


cdef double log_integral(Table table, const Kernel* kernel, Precision precision) noexcept nogil:
    """The logarithm of the integral of exp(g) times the kernel."""
    cdef Extent extent
    if not _find_extent(table, kernel, precision.depth, &extent):
        return -INFINITY
    cdef double total = _integrate(table, kernel, &extent, precision.tolerance, NULL)
    return extent.top + log(_height(kernel) * total)


cdef void distribute(
    Table table, const Kernel* kernel, Precision precision, double logarithm, Delivery* delivery
) noexcept nogil:
    """Add the flow times the derivatives of `log_integral`, whose value is given, to the panels."""
    cdef Extent extent
    if _find_extent(table, kernel, precision.depth, &extent):
        delivery.flow *= _height(kernel) * exp(extent.top - logarithm)
        _integrate(table, kernel, &extent, precision.tolerance, delivery)


cdef void add_flow(Table table, double y, double flow) noexcept nogil:
    """Add `flow` times the derivatives of `interpolate` to the panels."""
    cdef Panel* panel = _panel_at(table, y)
    cdef double t = 2 * (y - panel.left) / (panel.right - panel.left) - 1, before = flow * t
    cdef int k
    for k in range(POINTS if panel.left <= y <= panel.right else 0):
        panel.series_flows[k] += flow
        flow, before = 2 * t * flow - before, flow


cdef void gather_flows(Panel* panel) noexcept nogil:
    """Turn the derivatives in the coefficients into derivatives in the values."""
    cdef int j, k
    for k in range(POINTS):
        for j in range(POINTS):
            panel.flows[j] += panel.series_flows[k] * TO_SERIES[k][j]
