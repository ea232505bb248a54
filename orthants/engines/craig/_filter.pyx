"""The linear filter of Craig's technical note, section 3.

Grids of one spacing share a table of coefficients. Any others, which the note does not have, take
the same coefficients point by point.
"""

import numpy as np

from libc.math cimport ceil, fabs, floor
from libc.string cimport memset

from orthants._numerics.lanes cimport WIDTH, if_less, load, splat, store, vabs, vec
from orthants._numerics.lanes cimport vexp, vscaled_tail

from orthants.engines.craig import shapes

cdef double SERIES_FROM = 4  # sigma~ above which the closed forms cancel more than the series errs
cdef double PEAK = 0.3989422804014327

cdef struct Smoothed:  # a shape convolved with a normal density of standard deviation `width`
    const Shape* shape
    double width
    double powers[TERMS]  # the series, as a polynomial in c = mu~ / sigma~

cdef Shape[5] SHAPES  # four for an edge, then the interior
cdef double[TERMS][TERMS] HERMITE


cdef void tabulate():
    for k, (jumps, moments) in enumerate(shapes.tables()):
        SHAPES[k].jumps, SHAPES[k].moments = jumps, moments
    for k in range(TERMS):
        HERMITE[k] = [shapes.hermite(k, power) for power in range(TERMS)]


tabulate()


cdef const Shape* interior_shape() noexcept nogil:
    return &SHAPES[4]


cdef inline double from_edge(const Grid* grid, bint at_end, Py_ssize_t k) noexcept nogil:
    return grid.values[(grid.count - 1 - k if at_end else k) * grid.stride]


cdef void edge_shape(const Grid* grid, bint at_end, Shape* shape) noexcept nogil:
    """What the interpolant adds to the interior shapes at one end, with the grid to its right."""
    cdef double value
    cdef int node, k, order
    memset(shape, 0, sizeof(Shape))
    for node in range(4):
        value = from_edge(grid, at_end, node)
        for k in range(5):
            for order in range(4):
                shape.jumps[k][order] += value * SHAPES[node].jumps[k][order]
        for k in range(TERMS):
            shape.moments[k] += value * SHAPES[node].moments[k]


cdef double integral(const Grid* grid) noexcept nogil:
    """Of the interpolant of a grid with unit stride."""
    cdef double[8] parts = [0, 0, 0, 0, 0, 0, 0, 0]
    cdef double total = 0
    cdef Py_ssize_t k, whole = grid.count - grid.count % 8
    cdef int j
    for k in range(0, whole, 8):
        for j in range(8):
            parts[j] += grid.values[k + j]
    for k in range(whole, grid.count):
        total += grid.values[k]
    for j in range(4):
        total += parts[j] + parts[j + 4]
        total += SHAPES[j].moments[0] * (from_edge(grid, False, j) + from_edge(grid, True, j))
    return total * grid.spacing


cdef void smooth(const Shape* shape, double width, Smoothed* smoothed) noexcept nogil:
    cdef double scale = PEAK / width, inverse = 1 / width, term
    cdef int k, power
    smoothed.shape, smoothed.width = shape, width
    if width > SERIES_FROM:
        memset(smoothed.powers, 0, sizeof(smoothed.powers))
        for k in range(TERMS):
            term = shape.moments[k] * scale
            for power in range(TERMS):
                smoothed.powers[power] += term * HERMITE[k][power]
            scale *= inverse


cdef inline vec by_series(const Smoothed* smoothed, vec u) noexcept nogil:
    cdef vec c = u * (1 / smoothed.width)
    cdef vec even = splat(smoothed.powers[TERMS - 1]), odd = splat(0)
    cdef vec square = c * c
    cdef int k
    for k in range(TERMS - 3, -1, -2):
        even = even * square + smoothed.powers[k]
        odd = odd * square + smoothed.powers[k + 1]
    return (even + c * odd) * vexp(-0.5 * square)


cdef inline vec in_closed_form(const Smoothed* smoothed, vec u) noexcept nogil:
    """Equation (4), for any shape. It is summed from the nearer side, where it cancels less."""
    cdef double s = smoothed.width, inverse = 1 / s
    cdef vec zero = splat(0), total = zero
    cdef vec side = if_less(zero, u, splat(-1), splat(1))
    cdef vec v, z, bell, step, ramp, quadratic, cubic
    cdef const double* jump
    cdef int knot
    for knot in range(5):
        jump = smoothed.shape.jumps[knot]
        if jump[3] == 0 and jump[2] == 0 and jump[1] == 0 and jump[0] == 0:
            continue
        v = side * (u - (knot - 2.0))
        z = v * inverse
        bell = vexp(-0.5 * z * z)
        step = vscaled_tail(vabs(z)) * bell
        step = if_less(z, zero, step, 1.0 - step)
        ramp = v * step + (s * PEAK) * bell
        quadratic = 0.5 * (v * ramp + (s * s) * step)
        cubic = (1.0 / 3) * (v * quadratic + (s * s) * ramp)
        total = total + side * (jump[0] * step + jump[2] * quadratic)
        total = total + (jump[1] * ramp + jump[3] * cubic)
    return total


cdef void sample(
    const Smoothed* smoothed, double offset, double spacing, double per_unit, Py_ssize_t first,
    Py_ssize_t last, double* out
) noexcept nogil:
    """Values at (offset + j spacing) per_unit for j from `first` to `last`."""
    cdef Py_ssize_t k
    cdef vec u
    for k in range((last - first + WIDTH) // WIDTH):
        u = (offset + counting_from(first + k * WIDTH) * spacing) * per_unit
        if smoothed.width > SERIES_FROM:
            store(out + k * WIDTH, by_series(smoothed, u))
        else:
            store(out + k * WIDTH, in_closed_form(smoothed, u))


cdef inline double radius(const Transfer* transfer) noexcept nogil:
    """How far one point of the source is felt."""
    return transfer.reach * transfer.sigma + 2 * transfer.source.spacing


cdef inline (Py_ssize_t, Py_ssize_t) points_within(
    const Grid* grid, double low, double high
) noexcept nogil:
    """The first and last index between two places; the first is the larger if there is none."""
    cdef double first = ceil((low - grid.start) / grid.spacing)
    cdef double last = floor((high - grid.start) / grid.spacing)
    return (
        <Py_ssize_t> min(max(first, 0.0), <double> grid.count),
        <Py_ssize_t> max(min(last, grid.count - 1.0), -1.0),
    )


cdef void keep(Grid* grid, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    if last < grid.count - 1:
        grid.end = grid.start + last * grid.spacing
    grid.start += first * grid.spacing
    grid.values += first * grid.stride
    grid.count = last - first + 1


cdef bint crop(Transfer* transfer) noexcept nogil:
    """Cut both grids down to the parts that feel each other; false if there are none."""
    cdef Grid* source = &transfer.source
    cdef Grid* target = &transfer.target
    # The margin covers rounding, and keeps the cubics beside a new end out of the kernel's reach.
    cdef double margin = radius(transfer) + 3 * source.spacing + 1e-13
    cdef Py_ssize_t first, last
    first, last = points_within(target, source.start - margin, source.end + margin)
    if first > last:
        return False
    transfer.origin, transfer.skipped = target.start, first
    keep(target, first, last)
    first, last = points_within(source, target.start - margin, target.end + margin)
    first = min(first, source.count - 4)
    last = max(last, first + 3)
    transfer.edged[0] &= first == 0
    transfer.edged[1] &= last == source.count - 1
    keep(source, first, last)
    return True


cdef bint shares_lattice(const Transfer* transfer) noexcept nogil:
    return fabs(transfer.target.spacing - transfer.source.spacing) < 1e-15 * transfer.source.spacing


cdef double filter_work(const Transfer* transfer) noexcept nogil:
    """Roughly, in processor cycles."""
    cdef const Grid* source = &transfer.source
    cdef double span = 2 * radius(transfer)
    cdef double products = min(
        transfer.target.count * min(span / source.spacing, source.count) + transfer.target.count,
        source.count * min(span / transfer.target.spacing, transfer.target.count) + source.count,
    )
    if shares_lattice(transfer):
        return products / 4
    return products * (7 if transfer.sigma > SERIES_FROM * source.spacing else 40)


cdef Py_ssize_t scratch_size(const Transfer* transfer) noexcept nogil:
    return 2 * (transfer.source.count + transfer.target.count) + 4 * PADDING


cdef void apply_filter(const Transfer* transfer, double* scratch) noexcept nogil:
    cdef Smoothed xi
    cdef int end
    smooth(interior_shape(), transfer.sigma / transfer.source.spacing, &xi)
    if shares_lattice(transfer):
        through_table(transfer, &xi, scratch)
    elif transfer.source.count < transfer.target.count:
        from_each_source(transfer, &xi, scratch)
    else:
        to_each_target(transfer, &xi, scratch)
    for end in range(2):
        if transfer.edged[end]:
            add_edge(transfer, end, scratch)


cdef void through_table(
    const Transfer* transfer, const Smoothed* xi, double* scratch
) noexcept nogil:
    """Point j of the target takes xi_m times point j - m of the source."""
    cdef const Grid* source = &transfer.source
    cdef const Grid* target = &transfer.target
    cdef double offset = target.start - source.start, h = source.spacing
    cdef Grid lags = Grid(
        offset - (source.count - 1) * h, 0, h, NULL, source.count + target.count - 1, 1
    )
    cdef Py_ssize_t first, last, block, j, m
    first, last = points_within(&lags, -radius(transfer), radius(transfer))
    first, last = first - (source.count - 1), last - (source.count - 1)
    cdef double* padded = scratch + PADDING
    cdef double* table = padded + source.count + PADDING
    cdef double sums[4 * 8]
    cdef const double* window
    cdef vec a, b, c, d, coefficient
    memset(scratch, 0, (source.count + 2 * PADDING) * sizeof(double))
    for j in range(source.count):
        padded[j] = transfer.factor * source.values[j * source.stride]
    sample(xi, offset, h, 1 / h, first, last, table)
    for block in range((target.count + 4 * WIDTH - 1) // (4 * WIDTH)):
        j = block * 4 * WIDTH
        a = b = c = d = splat(0)
        for m in range(max(first, j - source.count + 1), min(last + 1, j + 4 * WIDTH)):
            coefficient, window = splat(table[m - first]), padded + j - m
            a = a + coefficient * load(window)
            b = b + coefficient * load(window + WIDTH)
            c = c + coefficient * load(window + 2 * WIDTH)
            d = d + coefficient * load(window + 3 * WIDTH)
        store(sums, a)
        store(sums + WIDTH, b)
        store(sums + 2 * WIDTH, c)
        store(sums + 3 * WIDTH, d)
        for m in range(min(4 * WIDTH, target.count - j)):
            target.values[j + m] += sums[m]


cdef void spread(
    const Transfer* transfer, const Smoothed* smoothed, double centre, double direction,
    double weight, double* scratch
) noexcept nogil:
    """Add one smoothed shape to the target; a `direction` of -1 mirrors it."""
    cdef const Grid* target = &transfer.target
    cdef double per_unit = direction / transfer.source.spacing
    cdef Py_ssize_t first, last, j
    first, last = points_within(target, centre - radius(transfer), centre + radius(transfer))
    # Where two sources meet, their steps must round alike to add up to one, however small sigma.
    sample(
        smoothed, transfer.origin - centre, target.spacing, per_unit, first + transfer.skipped,
        last + transfer.skipped, scratch
    )
    for j in range(first, last + 1):
        target.values[j] += weight * scratch[j - first]


cdef void from_each_source(
    const Transfer* transfer, const Smoothed* xi, double* scratch
) noexcept nogil:
    cdef const Grid* source = &transfer.source
    cdef double weight
    cdef Py_ssize_t k
    for k in range(source.count):
        weight = transfer.factor * source.values[k * source.stride]
        spread(transfer, xi, source.start + k * source.spacing, 1, weight, scratch)


cdef void to_each_target(
    const Transfer* transfer, const Smoothed* xi, double* scratch
) noexcept nogil:
    cdef const Grid* source = &transfer.source
    cdef double y, total
    cdef Py_ssize_t first, last, j, k
    for j in range(transfer.target.count):
        y = transfer.target.start + j * transfer.target.spacing
        first, last = points_within(source, y - radius(transfer), y + radius(transfer))
        sample(xi, source.start - y, source.spacing, 1 / source.spacing, first, last, scratch)
        total = 0
        for k in range(first, last + 1):
            total += source.values[k * source.stride] * scratch[k - first]
        transfer.target.values[j] += transfer.factor * total


cdef void add_edge(const Transfer* transfer, bint at_end, double* scratch) noexcept nogil:
    cdef const Grid* source = &transfer.source
    cdef Shape shape
    cdef Smoothed smoothed
    edge_shape(source, at_end, &shape)
    smooth(&shape, transfer.sigma / source.spacing, &smoothed)
    if at_end:
        spread(transfer, &smoothed, source.end, -1, transfer.factor, scratch)
    else:
        spread(transfer, &smoothed, source.start, 1, transfer.factor, scratch)


def filter_grid(const double[::1] values, double mu, double sigma, double spacing, int count):
    """One step in the units of equation (3), for checking the coefficients against it.

    The source has unit spacing, and the target starts at mu~ = `mu`. `sigma` is sigma~.
    """
    cdef double[::1] target = np.zeros(count)
    cdef Transfer transfer
    transfer.source = Grid(0, len(values) - 1, 1, <double*> &values[0], len(values), 1)
    transfer.target = Grid(mu, mu + (count - 1) * spacing, spacing, &target[0], count, 1)
    transfer.sigma, transfer.factor, transfer.reach = sigma, sigma, 9
    transfer.edged = [True, True]
    cdef double[::1] scratch = np.empty(scratch_size(&transfer))
    if crop(&transfer):
        apply_filter(&transfer, &scratch[0])
    return target.base
