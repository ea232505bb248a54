"""One block, given the factors, at a vector of nodes.

A block is a pivot x ~ N(0, 1) and up to two leaves, which are independent given x:

    g = integral over a_0 <= x <= b_0 of phi(x) prod_j P(a_j <= Z + slope_j x <= b_j).       (1)

The limits a and b move with the factors. `depth` is minus the logarithm of a tolerance.
"""

from libc.math cimport ceil, fmax, fmin, sqrt

from orthants._numerics.lanes cimport (
    if_less,
    lane_max,
    less_bits,
    splat,
    vabs,
    vec,
    vexp,
    vmax,
    vmin,
    vscaled_tail,
    vsqrt,
)


cdef enum:
    MOST_POINTS = 64  # of one Gauss-Legendre panel


# Rows of the array that integrand.py lays out. An infinite limit is a huge finite one.
cdef struct Variable:
    double lower, upper, width, slope
    double loading[3]


cdef struct Block:
    double size, copies
    double precision[6]  # its share of the factors' precision: the diagonal, then 01, 02 and 12
    Variable variables[3]


cdef struct Legendre:  # on [0, 1]
    double nodes[MOST_POINTS]
    double weights[MOST_POINTS]


cdef struct Limits:
    vec a[3]
    vec b[3]


cdef struct Window:  # the part of the pivot's range that matters, in equal panels
    vec start, panel
    int panels, points


cdef inline vec clip(vec x, vec low, vec high) noexcept nogil:
    return vmin(vmax(x, low), high)


cdef inline void place(const Block* block, const vec* f, Limits* at) noexcept nogil:
    cdef const Variable* v
    cdef vec shift
    cdef int j
    for j in range(<int> block.size):
        v = &block.variables[j]
        shift = f[0] * v.loading[0] + f[1] * v.loading[1] + f[2] * v.loading[2]
        at.a[j] = v.lower - shift
        at.b[j] = v.upper - shift


cdef inline vec interval(vec a, vec b, double width, double depth, vec* fall) noexcept nogil:
    """P(a <= Z <= b) is the result times exp(-fall), where fall is half the squared distance."""
    cdef vec zero = splat(0.0), near = vmax(a, -b), far = vmax(b, -a)
    cdef vec square = 0.5 * near * near, mass = splat(1.0), gap, centre, before, term, series
    cdef double half = 0.5 * width
    cdef int k
    fall[0] = if_less(near, zero, zero, square)
    if not less_bits(-near * vabs(near), splat(2 * depth)):
        return mass
    mass = vscaled_tail(vabs(near))
    if less_bits(near, zero):
        mass = if_less(near, zero, 1.0 - mass * vexp(-square), mass)
    gap = if_less(near, zero, 0.5 * far * far, width * (near + half))
    if less_bits(gap, splat(depth + 4)):
        mass = mass - vscaled_tail(far) * vexp(-gap)
    if width < 0.05:  # the difference cancels: expand the density about the centre
        centre = near + half
        before, term, series = zero, splat(1.0), splat(1.0)
        for k in range(1, 11):
            before, term = term, (half / k) * (centre * term - half * before)
            if k % 2 == 0:
                series = series + term * (1.0 / (k + 1))
        gap = if_less(near, zero, 0.5 * centre * centre, half * (near + 0.5 * half))
        series = series * vexp(-gap) * (0.3989422804014327 * width)
        mass = if_less(centre * width, splat(0.1), series, mass)
    return mass


cdef inline vec _energy(const Block* block, const Limits* at, vec x, vec* rate) noexcept nogil:
    """The convex function whose exp(-.) is (1)'s integrand, up to slowly varying factors."""
    cdef vec total = x * x, excess
    cdef double slope
    cdef int j
    rate[0] = x
    for j in range(1, <int> block.size):
        slope = block.variables[j].slope
        excess = slope * x - clip(slope * x, at.a[j], at.b[j])
        total = total + excess * excess
        rate[0] = rate[0] + slope * excess
    return 0.5 * total


cdef inline vec _root(
    const Block* block, const Limits* at, vec pull, double stiffness
) noexcept nogil:
    """The minimum of stiffness x^2 / 2 - pull x, plus the first leaf's energy."""
    cdef double slope = block.variables[1].slope, both = 1 / (stiffness + slope * slope)
    return clip(
        pull * (1 / stiffness), (pull + slope * at.a[1]) * both, (pull + slope * at.b[1]) * both
    )


cdef inline vec _least_energy_at(const Block* block, const Limits* at) noexcept nogil:
    """The energy's slope is a median of increasing lines, so its root is a median of theirs."""
    cdef vec x = _root(block, at, splat(0.0), 1)
    cdef double slope = block.variables[2].slope
    if block.size == 3:
        x = clip(
            x,
            _root(block, at, slope * at.a[2], 1 + slope * slope),
            _root(block, at, slope * at.b[2], 1 + slope * slope),
        )
    return clip(x, at.a[0], at.b[0])


cdef inline void _divide(
    const Block* block, const Limits* at, vec low, vec high, vec rate, double depth, Window* window
) noexcept nogil:
    """Enough points for normal bumps as narrow as (1) allows, and for a decay at `rate`."""
    cdef vec length = vmax(vmin(high, at.b[0]) - vmax(low, at.a[0]), splat(0.0))
    cdef double first = block.variables[1].slope, second = block.variables[2].slope
    length = if_less(
        at.a[0], low, length, if_less(high, at.b[0], length, splat(block.variables[0].width))
    )
    cdef double bumps = 0.33 * lane_max(length) * sqrt(depth * (1 + first**2 + second**2))
    cdef double decay = 0.3 * depth * fmin(lane_max(vabs(rate) * length), depth)
    window.panels = <int> fmin(1 + bumps / 50, 1e4)
    window.points = <int> fmin(
        ceil(sqrt((bumps / window.panels + 0.2 * depth + 0.5)**2 + decay)), MOST_POINTS
    )
    window.start = vmax(low, at.a[0])
    window.panel = length * (1.0 / window.panels)


cdef inline vec frame(
    const Block* block, const Limits* at, double depth, vec extra, Window* window
) noexcept nogil:
    """The least energy. The window holds all that is within depth + extra of it."""
    cdef vec mode = _least_energy_at(block, at), rate, outer_rate, x, reach, over
    cdef vec least = _energy(block, at, mode, &rate), rise = extra + depth
    cdef vec ends[2]
    cdef int side, _step
    # Newton's steps approach a level of a convex function from outside, so any number is safe.
    reach = (2.0 * rise) / (vabs(rate) + vsqrt(rate * rate + 2.0 * rise))
    for side in range(2):
        x = mode + (2.0 * side - 1.0) * reach
        for _step in range(3):
            over = _energy(block, at, x, &outer_rate) - least - rise
            x = if_less(1e-12 * least, over, x - over / outer_rate, x)
        ends[side] = x
    _divide(block, at, ends[0], ends[1], rate, depth, window)
    return least


cdef inline vec inside(
    const Block* block, const Limits* at, const Legendre* rules, double depth, vec* fall
) noexcept nogil:
    """g is the result times exp(-fall)."""
    if block.size == 1:
        return interval(at.a[0], at.b[0], block.variables[0].width, depth, fall)
    cdef Window window
    cdef vec least = frame(block, at, depth, splat(0.0), &window)
    cdef vec total = splat(0.0), x, term, energy, shift, leaf_fall
    cdef const Legendre* rule = &rules[window.points]
    cdef const Variable* leaf
    cdef int panel, k, j
    for panel in range(window.panels):
        for k in range(window.points):
            x = window.start + window.panel * (panel + rule.nodes[k])
            term, energy = splat(rule.weights[k]), 0.5 * x * x
            for j in range(1, <int> block.size):
                leaf = &block.variables[j]
                shift = leaf.slope * x
                term = term * interval(
                    at.a[j] - shift, at.b[j] - shift, leaf.width, depth, &leaf_fall
                )
                energy = energy + leaf_fall
            total = total + term * vexp(vmin(least - energy, splat(0.0)))
    fall[0] = least
    return total * window.panel * 0.3989422804014327


cdef inline vec _tail(vec z, vec lift, vec whole, double depth) noexcept nogil:
    """P(Z > z) times `whole`, which is exp(lift); zero if that is below exp(-depth)."""
    cdef vec zero = splat(0.0), power = lift - 0.5 * z * z, tail
    if not less_bits(splat(-depth), if_less(z, zero, lift, power)):
        return zero
    tail = vscaled_tail(vabs(z)) * vexp(vmin(power, splat(600.0)))
    return if_less(z, zero, whole - tail, tail)


cdef inline vec unlifted(vec lift) noexcept nogil:
    return vexp(vmin(-lift, splat(600.0)))


cdef inline vec outside(
    const Block* block, const Limits* at, const Legendre* rules, double depth, vec lift, vec whole
) noexcept nogil:
    """(1 - g) exp(lift) as a sum of positive terms, with an absolute error of exp(-depth)."""
    cdef vec pivot = _tail(-at.a[0], lift, whole, depth) + _tail(at.b[0], lift, whole, depth)
    if block.size == 1:
        return pivot
    cdef Window window
    cdef vec reach = vsqrt(2.0 * vmax(lift + depth, splat(0.0)))
    cdef vec total = splat(0.0), x, term, shift, lifted, undo, unit, leaf
    cdef double own_depth = fmin(fmax(lane_max(lift) + depth, 6), fmin(depth, 38))
    _divide(block, at, -reach, reach, splat(0.0), own_depth, &window)
    cdef const Legendre* rule = &rules[window.points]
    cdef int panel, k, j
    for panel in range(window.panels):
        for k in range(window.points):
            x = window.start + window.panel * (panel + rule.nodes[k])
            lifted = lift - 0.5 * x * x
            undo = unlifted(lifted)
            term, unit = splat(0.0), splat(1.0) / undo
            for j in range(1, <int> block.size):
                shift = block.variables[j].slope * x
                leaf = _tail(shift - at.a[j], lifted, unit, depth)
                leaf = leaf + _tail(at.b[j] - shift, lifted, unit, depth)
                term = term + leaf * (1.0 - term * undo)
            total = total + term * rule.weights[k]
    return pivot + total * window.panel * 0.3989422804014327


cdef inline vec _density(vec power) noexcept nogil:
    return 0.3989422804014327 * vexp(vmin(power, splat(700.0)))


cdef inline vec _across(vec a, vec b, vec power) noexcept nogil:
    return _density(power - 0.5 * a * a) - _density(power - 0.5 * b * b)


cdef inline vec _leaves_at(
    const Block* block, const Limits* at, vec x, vec power, double depth, vec* terms
) noexcept nogil:
    """(1)'s integrand times exp(power). `terms` receives it with each leaf's probability replaced
    by its density at a, then at b (0 to 3), and with both replaced by their differences (4)."""
    cdef Limits leaf
    cdef vec mass[3]
    cdef vec fall[3]
    cdef vec own
    cdef int j
    power = power - 0.5 * x * x
    for j in range(1, 3):
        mass[j], fall[j] = splat(1.0), splat(0.0)
        if j < block.size:
            leaf.a[j] = at.a[j] - block.variables[j].slope * x
            leaf.b[j] = at.b[j] - block.variables[j].slope * x
            mass[j] = interval(leaf.a[j], leaf.b[j], block.variables[j].width, depth, &fall[j])
    for j in range(5):
        terms[j] = splat(0.0)
    for j in range(1, <int> block.size):
        own = 0.3989422804014327 * mass[3 - j]
        terms[2 * j - 2] = own * _density(power - fall[3 - j] - 0.5 * leaf.a[j] * leaf.a[j])
        terms[2 * j - 1] = own * _density(power - fall[3 - j] - 0.5 * leaf.b[j] * leaf.b[j])
    if block.size == 3:
        terms[4] = 0.15915494309189535 * (
            _across(leaf.a[1], leaf.b[1], power - 0.5 * leaf.a[2] * leaf.a[2])
            - _across(leaf.a[1], leaf.b[1], power - 0.5 * leaf.b[2] * leaf.b[2])
        )
    return mass[1] * mass[2] * _density(power - fall[1] - fall[2])


cdef inline void differentiate(
    const Block* block, const Limits* at, const Legendre* rules, double depth, vec lift, vec* out
) noexcept nogil:
    """Derivatives of g, times exp(lift) / g. Each variable gets three: -dg/da, dg/db, and the
    second derivative in the means of a pair, which is a leaf with the pivot, or else the leaves."""
    cdef vec fall, x, weight
    cdef vec scale = splat(1.0) / vmax(inside(block, at, rules, depth, &fall), splat(1e-300))
    cdef vec power = lift + fall
    cdef vec terms[5]
    cdef Window window
    cdef int side, panel, k, j
    if block.size == 1:
        out[0] = scale * _density(power - 0.5 * at.a[0] * at.a[0])
        out[1] = scale * _density(power - 0.5 * at.b[0] * at.b[0])
        out[2] = splat(0.0)
        return
    for j in range(9):
        out[j] = splat(0.0)
    for side in range(2):
        x = at.b[0] if side else at.a[0]
        out[side] = scale * _leaves_at(block, at, x, power, depth, terms)
        out[5] = out[5] + (1.0 - 2.0 * side) * scale * (terms[0] - terms[1])
        out[8] = out[8] + (1.0 - 2.0 * side) * scale * (terms[2] - terms[3])
    frame(block, at, depth, vmax(lift, splat(0.0)), &window)
    cdef const Legendre* rule = &rules[window.points]
    for panel in range(window.panels):
        for k in range(window.points):
            x = window.start + window.panel * (panel + rule.nodes[k])
            weight = scale * window.panel * rule.weights[k]
            _leaves_at(block, at, x, power, depth, terms)
            out[2] = out[2] + weight * terms[4]
            for j in range(2):
                out[3 + j] = out[3 + j] + weight * terms[j]
                out[6 + j] = out[6 + j] + weight * terms[2 + j]
