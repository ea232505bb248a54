"""The chance of leaving a box, as a sum over its exits: the events that one limit is passed.

    1 - P = sum over exits j of  P(j) E[j's part of the outcome | j],

where the parts of an outcome add up to one. Every term is positive, so any value keeps its digits.
The excess of an exit is by how much its limit is passed.

Of few exits, the one with the largest excess has all. Given all that is independent of j's
coordinate, that is j beyond a threshold, so the term is a normal tail (Asmussen and Kroese 2006).
It is continuous, but a point costs the square of their number. Of many, a point visits some in
proportion to their chances, and all that occur have equal parts (Owen, Maximov and Chertkov 2019).
"""

from libc.math cimport INFINITY, NAN, ceil, exp, fabs, hypot, log, sqrt
from libc.stdint cimport uint64_t

from orthants._numerics.lanes cimport (
    WIDTH,
    if_less,
    load,
    splat,
    store,
    vabs,
    vec,
    vexp,
    vlog,
    vmax,
    vmin,
    vscaled_tail,
    vsqrt,
)
from orthants._numerics.normal cimport log_cdf, log_density
from orthants.engines.qmc._plan cimport Gradient, Plan, is_symmetric, tail_power
from orthants.engines.qmc.block cimport (
    BLOCK,
    PANEL,
    VECTORS,
    Block,
    coordinate,
    fill,
    fraction,
    mix,
    multiply_panel,
    uniforms,
)
from orthants.engines.qmc.costs cimport FEW_EXITS, root_work, union_work, visited_exits
from orthants.engines.qmc.quick_normal cimport quick_cdf, quick_quantile
from orthants.engines.tilting._ordering cimport Box, thin_root
from orthants.engines.tilting.scratch cimport scratch

cdef double COPY = 1 - 1e-12  # a correlation that the root may not tell from one
cdef double DEEP = 30  # standard deviations
cdef double EVEN_VISITS = 0.1  # of the t, whose exits' chances are approximate
cdef Py_ssize_t LEAST_BLOCKS = 64, MOST_STORED = 2**22  # for derivatives; the latter in doubles


cdef inline double correlation(Union plan, const Exit* one, const Exit* other) noexcept nogil:
    return one.sign * other.sign * plan.corr[one.coordinate * plan.p + other.coordinate]


cdef void set_chance(Exit* exit, double df) noexcept nogil:
    """For the t, Laplace's approximation at the mode of log(S) given the exit."""
    cdef double length, lean, root, s = 1
    if df < INFINITY and exit.limit >= exit.delta:
        length = hypot(sqrt(df), exit.limit)
        lean = exit.limit / length * exit.delta / 2
        root = hypot(lean, sqrt(df)) + fabs(lean)
        s = max((root if lean > 0 else df / root) / length, 1e-305)
    exit.mode, exit.log_chance = s, log_cdf(exit.delta - s * exit.limit)
    if s != 1:
        exit.log_chance += df * (log(s) + (1 - s) * (1 + s) / 2)


cdef double log_total_chance(Union plan) noexcept nogil:
    cdef double largest = -INFINITY, total = 0
    cdef Py_ssize_t j
    for j in range(plan.count):
        largest = max(largest, plan.exits[j].log_chance)
    for j in range(plan.count):
        total += exp(plan.exits[j].log_chance - largest)
    return largest + log(total) if largest > -INFINITY else largest


cdef void merge_copies(Union plan) noexcept nogil:
    """Of exits that differ only in their limits keep the nearest, lest each claim an outcome."""
    cdef Py_ssize_t kept = 0, j, k
    cdef double r
    cdef Exit exit
    plan.closest, plan.merging_error = -1, 0
    for j in range(plan.count):
        exit = plan.exits[j]
        for k in range(kept):
            r = correlation(plan, &exit, plan.exits + k)
            if r > COPY and exit.delta == plan.exits[k].delta:
                plan.merging_error = max(plan.merging_error, sqrt(max(1 - r, 0)))
                if exit.limit < plan.exits[k].limit:
                    plan.exits[k] = exit
                break
            plan.closest = max(plan.closest, r)
        else:
            plan.exits[kept] = exit
            kept += 1
    plan.count = kept


cdef void choose_radius(Union plan, const Box* box) noexcept nogil:
    """A radius drawn too small for any exit that matters would give it unbounded weights."""
    cdef double mode = 0, limit = 0, bound = -INFINITY
    cdef double least = plan.log_total - log(1e6 * plan.count)
    cdef Exit* exit
    cdef Py_ssize_t j
    for j in range(plan.count):
        exit = plan.exits + j
        if exit.mode > mode and not exit.log_chance < least:
            mode, limit = exit.mode, exit.limit
        bound = max(bound, box.df * log(exit.mode))  # Chernoff's, on a central t's exit
    cdef double power = 1 if box.delta == NULL else tail_power(box.df, mode, limit)
    plan.set_radius(box.df, log(mode), power, 0)
    plan.log_bound = 0 if box.delta != NULL else min(bound + log(plan.count), 0)


cdef void draw_coordinates(Union plan, Block* block, double* x) noexcept nogil:
    """x ~ N(0, corr), in the problem's order."""
    cdef double* z = block.space
    cdef double[PANEL * BLOCK] panel
    cdef const double* rows[PANEL]
    cdef Py_ssize_t first = plan.first_dimension + (plan.count > FEW_EXITS), row, k, i
    for k in range(plan.rank):
        uniforms(block, first + k, z + k * BLOCK)
    for i in range(plan.rank * VECTORS):
        store(z + i * WIDTH, quick_quantile(load(z + i * WIDTH)))
    for row in range(0, plan.p, 4):
        for k in range(PANEL):
            rows[k] = plan.root + plan.order[min(row + k, plan.p - 1)] * plan.p
        multiply_panel(rows, min(row + PANEL, plan.rank), z, panel)
        for k in range(min(PANEL, plan.p - row)):
            for i in range(BLOCK):
                x[plan.order[row + k] * BLOCK + i] = panel[k * BLOCK + i]


cdef inline vec scaled_tail(vec x, vec nearest) noexcept nogil:
    """P(Z > x) exp(nearest^2 / 2), where nearest is zero or at most x."""
    cdef vec fall = vmin(0.5 * (nearest - x) * (nearest + x), splat(0.0))
    cdef vec tail = vscaled_tail(vabs(x)) * vexp(fall)
    return if_less(x, splat(0.0), 1.0 - tail, tail)


cdef inline vec threshold(const Exit* exit, Block* block, Py_ssize_t i) noexcept nogil:
    return load(block.radius + i) * exit.limit - exit.delta


cdef inline void overtake(
    vec* lead, const double* excess, const double* reach, Py_ssize_t row, Py_ssize_t start,
    Py_ssize_t stop,
) noexcept nogil:
    """Raise `lead` to the excess at which exit `row` passes those from start to stop."""
    cdef vec[4] own, most
    cdef Py_ssize_t group, j, v, i
    for group in range(VECTORS // 4):
        i = 4 * group * WIDTH
        for v in range(4):
            own[v] = load(excess + row * BLOCK + i + v * WIDTH)
            most[v] = splat(-INFINITY)
        for j in range(start, stop):
            for v in range(4):
                most[v] = vmax(
                    (load(excess + j * BLOCK + i + v * WIDTH) - own[v]) * reach[j], most[v]
                )
        for v in range(4):
            lead[4 * group + v] = vmax(most[v] + own[v], lead[4 * group + v])


cdef void visit_all(
    Union plan, Block* block, const double* excess, const double* nearest, double* total
) noexcept nogil:
    cdef vec[VECTORS] lead
    cdef vec tail
    cdef Py_ssize_t j, v, i
    for j in range(plan.count):
        for v in range(VECTORS):
            lead[v] = splat(0.0)
        overtake(lead, excess, plan.reach + j * plan.count, j, 0, j)
        overtake(lead, excess, plan.reach + j * plan.count, j, j + 1, plan.count)
        for v in range(VECTORS):
            i = v * WIDTH
            tail = scaled_tail(threshold(plan.exits + j, block, i) + lead[v], load(nearest + i))
            store(total + i, load(total + i) + tail)


cdef void visit_one(
    Union plan, Block* block, Py_ssize_t j, uint64_t key, const double* excess,
    const double* nearest, double* total,
) noexcept nogil:
    """Move the point along exit j's regression to a draw beyond its limit, and count the exits."""
    cdef const Exit* exit = plan.exits + j
    cdef const double* corr = plan.corr + exit.coordinate * plan.p
    cdef double[BLOCK] uniform, weight
    cdef vec[4] fall, found
    cdef vec limit, u, beyond, far, zero = splat(0.0), one = splat(1.0), deep = splat(DEEP)
    cdef double* slopes = block.space  # of each exit on this one; z has been used
    cdef Py_ssize_t group, k, v, i
    for k in range(plan.count):
        slopes[k] = exit.sign * plan.exits[k].sign * corr[plan.exits[k].coordinate]
    slopes[j] = NAN  # it fails every comparison, and `found` starts from one
    coordinate(block, plan.first_dimension, key, False, uniform)
    for group in range(VECTORS // 4):
        for v in range(4):
            i = (4 * group + v) * WIDTH
            limit, u = threshold(exit, block, i), load(uniform + i)
            # Where the quantile would underflow, draw from Rayleigh's tail and weigh for it.
            far = vsqrt(limit * limit - 2.0 * vlog(u))
            beyond = if_less(limit, deep, -quick_quantile(u * quick_cdf(-limit)), far) - limit
            far = splat(0.3989422804014327) / (far * vscaled_tail(vabs(limit)))
            far = if_less(limit, deep, one, far)
            store(weight + i, scaled_tail(limit, load(nearest + i)) * far)
            fall[v], found[v] = load(excess + j * BLOCK + i) - vmax(beyond, zero), one
        i = 4 * group * WIDTH
        for k in range(plan.count):
            for v in range(4):
                u = load(excess + k * BLOCK + i + v * WIDTH)
                found[v] = found[v] + if_less(slopes[k] * fall[v], u, one, zero)
        for v in range(4):
            i = (4 * group + v) * WIDTH
            u = load(weight + i) / (found[v] * (plan.visits * exit.share))
            store(total + i, load(total + i) + vmax(u, zero))


cdef void visit_some(
    Union plan, Block* block, const double* excess, const double* nearest, double* total
) noexcept nogil:
    """Systematic sampling, from a start that successive blocks spread evenly."""
    cdef uint64_t key = mix(block.key, 2**40)
    cdef double start = fraction(key + (<uint64_t> block.place[0] * BLOCK << 32))
    cdef double passed = plan.exits[0].share
    cdef Py_ssize_t j = 0, visit
    for visit in range(plan.visits):
        while passed * plan.visits <= start + visit and j + 1 < plan.count:
            j += 1
            passed += plan.exits[j].share
        if plan.exits[j].share:
            visit_one(plan, block, j, mix(key, visit), excess, nearest, total)


cdef class Union(Plan):
    def __init__(self, Py_ssize_t p, tick, bint derivatives):
        super().__init__(4 * p, tick)
        self.p, self.outside, self.derivatives = p, True, derivatives
        self.exits = <Exit*> scratch(self.memory, 2 * p * sizeof(Exit) // 8)
        self.root, self.variance = scratch(self.memory, p * p), scratch(self.memory, p)
        self.order = <Py_ssize_t*> scratch(self.memory, p)
        self.reach = scratch(self.memory, min(2 * p, <Py_ssize_t> FEW_EXITS) ** 2)

    cdef double list_exits(self, const Box* box) noexcept nogil:
        """Return the sum of their probabilities, and foresee the work of `prepare` and a point."""
        cdef Exit* exit
        cdef Py_ssize_t side, i
        self.count, self.corr = 0, box.corr
        for i in range(box.p):
            for side in range(2):
                exit = self.exits + self.count
                exit.coordinate, exit.sign = i, 1 - 2 * side
                exit.limit = -box.lower[i] if side else box.upper[i]
                if exit.limit < INFINITY:
                    exit.delta = 0 if box.delta == NULL else exit.sign * box.delta[i]
                    set_chance(exit, box.df)
                    self.count += 1
        self.set_up_work = root_work(box.p) + 3.0 * self.count * self.count
        count_work(self, box.p)
        return exp(log_total_chance(self))

    cdef int prepare(self, const Box* box, bint same_matrix) except -1 nogil:
        cdef double even = EVEN_VISITS if box.df < INFINITY else 0, gap
        cdef Py_ssize_t j, k
        self.list_exits(box)
        if not same_matrix:
            self.rank = thin_root(box.corr, box.p, self.root, self.order, self.variance, self.tick)
        merge_copies(self)
        count_work(self, self.rank)
        self.log_total = log_total_chance(self)
        if self.derivatives:
            self.set_up_work += LEAST_BLOCKS * BLOCK * self.work
        if box.df < INFINITY:
            choose_radius(self, box)
        else:
            self.set_radius(INFINITY, 0, 1, 0)
            self.log_bound = self.log_total
        self.symmetric = self.count <= FEW_EXITS and is_symmetric(box)
        for j in range(self.count):
            self.exits[j].share = (1 - even) * exp(self.exits[j].log_chance - self.log_total)
            self.exits[j].share += even / self.count
            for k in range(self.count if self.count <= FEW_EXITS else 0):
                gap = 1 - correlation(self, self.exits + j, self.exits + k)
                self.reach[j * self.count + k] = 1 / max(gap, 1e-17)
        return 0

    cdef void evaluate(self, Block* block) noexcept nogil:
        cdef double* x = block.space + self.p * BLOCK
        cdef double* excess = x + self.p * BLOCK
        cdef double[BLOCK] nearest, total
        cdef const Exit* exit
        cdef vec limit, gain
        cdef Py_ssize_t j, v, i
        draw_coordinates(self, block, x)
        fill(nearest, 1e150)
        fill(total, 0)
        for j in range(self.count):
            exit = self.exits + j
            for v in range(VECTORS):
                i = v * WIDTH
                limit = threshold(exit, block, i)
                gain = exit.sign * load(x + exit.coordinate * BLOCK + i)
                store(excess + j * BLOCK + i, gain - limit)
                store(nearest + i, vmin(vmax(limit, splat(0.0)), load(nearest + i)))
        if self.count <= FEW_EXITS:
            visit_all(self, block, excess, nearest, total)
        else:
            visit_some(self, block, excess, nearest, total)
        for v in range(VECTORS):
            i = v * WIDTH
            gain = vlog(load(total + i)) - 0.5 * load(nearest + i) * load(nearest + i)
            gain = if_less(splat(1e-307), load(total + i), gain, splat(-INFINITY))
            store(block.log_weight + i, load(block.log_weight + i) + gain)

    cdef double hidden_share(self, double points) noexcept nogil:
        """Only outcomes with two exits can be misjudged. The sum of those passes twice a limit."""
        cdef double limit = INFINITY, both
        cdef Py_ssize_t j
        for j in range(self.count):
            limit = min(limit, self.exits[j].limit)
        if self.df < INFINITY or limit <= 0:
            return INFINITY
        both = log_cdf(-limit * sqrt(2 / max(1 + self.closest, 0)))
        return self.count**2.0 * exp(both - self.log_total) + (1 + limit) * self.merging_error

    cdef int differentiate(
        self, Gradient* out, double factor, double scale, uint64_t key, double points
    ) except -1 nogil:
        """Each is the density on one limit or two, times the chance that the others hold there."""
        cdef Stored stored
        cdef Block block
        cdef Py_ssize_t b
        stored.blocks, stored.key = LEAST_BLOCKS, key
        while stored.blocks * BLOCK < min(points, MOST_STORED // (2 * self.p)):
            stored.blocks *= 2
        with gil:
            self.stored = []
            stored.x = scratch(self.stored, stored.blocks * BLOCK * self.p)
        for b in range(stored.blocks):
            self.open_block(&block, self.buffer, key, b)
            block.halved = False
            draw_coordinates(self, &block, stored.x + b * BLOCK * self.p)
            tick_if(self, self.p > 256)
        in_limits(self, &stored, out, factor, scale)
        if out.d_corr != NULL:
            in_correlations(self, &stored, out.d_corr, factor, scale)
        return 0


cdef void count_work(Union plan, Py_ssize_t rank) noexcept nogil:
    plan.visits = <Py_ssize_t> visited_exits(plan.p, plan.count)
    plan.work = union_work(plan.p, rank, plan.count) * (8 if plan.derivatives else 1)


cdef int tick_if(Union plan, bint wanted) except -1 nogil:
    if wanted:
        with gil:
            plan.tick()
    return 0


cdef struct Stored:  # draws of all coordinates, for the derivatives
    double* x
    Py_ssize_t blocks
    uint64_t key


cdef double chance_of_the_rest(
    Union plan, const Stored* stored, Py_ssize_t j, Py_ssize_t k, double blocks
) noexcept nogil:
    """That no other exit occurs, on the limits of j and k (which may be j).

    `blocks` is rounded at random, which leaves no bias even if it is below one.
    """
    cdef const Exit* one = plan.exits + j
    cdef const Exit* two = plan.exits + k
    cdef const Exit* other
    cdef const double* x
    cdef double r = correlation(plan, one, two) if j != k else 0, inside = 0, along, across
    cdef double per_variance = 1 / ((1 - r) * (1 + r)) if j != k else 0
    cdef uint64_t bits = mix(stored.key, j * plan.count + k)
    cdef double[BLOCK] first, second, worst
    cdef Py_ssize_t b, m, i
    blocks = min(blocks, stored.blocks)
    for b in range(<Py_ssize_t> (blocks + fraction(bits))):
        x = stored.x + <Py_ssize_t> ((bits + b) % stored.blocks) * BLOCK * plan.p
        for i in range(BLOCK):
            first[i] = one.limit - one.sign * x[one.coordinate * BLOCK + i]
            second[i] = two.limit - two.sign * x[two.coordinate * BLOCK + i] - r * first[i]
        fill(worst, -INFINITY)
        for m in range(plan.count):
            if m == j or m == k:
                continue
            other = plan.exits + m
            along = correlation(plan, one, other)
            across = (correlation(plan, two, other) - r * along) * per_variance
            for i in range(VECTORS):
                store(worst + i * WIDTH, vmax(
                    load(worst + i * WIDTH),
                    other.sign * load(x + other.coordinate * BLOCK + i * WIDTH) - other.limit
                    + along * load(first + i * WIDTH) + across * load(second + i * WIDTH),
                ))
        for i in range(BLOCK):
            inside += worst[i] < 0
    return inside / (blocks * <int> BLOCK)


cdef int in_limits(
    Union plan, const Stored* stored, Gradient* out, double factor, double scale
) except -1 nogil:
    cdef double budget = plan.visits * stored.blocks, blocks, slope
    cdef const Exit* exit
    cdef Py_ssize_t j
    for j in range(plan.count):
        tick_if(plan, plan.count > 100)
        exit = plan.exits + j
        blocks = ceil(budget * (exit.share + 1.0 / plan.count))
        slope = chance_of_the_rest(plan, stored, j, j, blocks)
        slope *= -exit.sign * factor * exp(log_density(exit.limit) - scale)
        (out.d_upper if exit.sign > 0 else out.d_lower)[exit.coordinate] = slope
    return 0


cdef double pair_density(Union plan, Py_ssize_t j, Py_ssize_t k, double scale) noexcept nogil:
    cdef double r = correlation(plan, plan.exits + j, plan.exits + k), sd = sqrt((1 - r) * (1 + r))
    cdef double limit = plan.exits[j].limit, other = (plan.exits[k].limit - r * limit) / sd
    if fabs(r) > COPY:
        return 0
    return exp(log_density(limit) + log_density(other) - scale) / sd


cdef int in_correlations(
    Union plan, const Stored* stored, double* d_corr, double factor, double scale
) except -1 nogil:
    """Plackett's identity. Half of the points go to all pairs alike, and half by their density."""
    cdef double budget = 2 * plan.visits * stored.blocks, total = 0, density, slope
    cdef double even = 2.0 / (plan.count * plan.count)
    cdef Py_ssize_t j, k, row, column
    for j in range(plan.count):
        tick_if(plan, plan.count > 100)
        for k in range(j):
            total += pair_density(plan, j, k, scale)
    for j in range(plan.count):
        tick_if(plan, plan.count > 100)
        for k in range(j):
            density = pair_density(plan, j, k, scale)
            if not density > 0:
                continue
            slope = chance_of_the_rest(plan, stored, j, k, budget * (even + density / total))
            slope *= -plan.exits[j].sign * plan.exits[k].sign * factor * density
            row, column = plan.exits[j].coordinate, plan.exits[k].coordinate
            d_corr[row * plan.p + column] += slope
            d_corr[column * plan.p + row] += slope
    return 0
