"""The sweep for a well-conditioned orthant X <= h, at one exponential per set and not per face.

The limits move as h - t v (see _translation.pyx). With f_S the density of the variables in S at
their limits, equation (1) reads
    dG_S/dt = -(1 / f_S) sum over j outside S of v(j|S) f_(S+j) G_(S+j),
so only f_S G_S is stored, with f_S taken relative to a factor that all sets share.

Sets are bit masks. The high bits name a block, and a block needs only the blocks with one more
high bit: two such levels are in memory, and the blocks of a level can run at once.
"""

import numpy as np

from libc.math cimport INFINITY, exp, fabs, sqrt
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from orthants._numerics.buffers cimport doubles
from orthants._numerics.lanes cimport (
    WIDTH, lane_sum, load, prefetch, splat, store, vec, vexp_in_range, vmax, vmin
)
from orthants.engines.sweep._panel cimport (
    MOST_VECTORS, NODES, Rule, Step, integrate_panel, read_rule
)
from orthants.engines.sweep._rows cimport DECLINED, decline, effort_for, first_row, next_row
from orthants.engines.sweep._translation cimport MOST_FACES, MOST_PANELS, Given, Grid, plan_path

cdef extern from *:
    int lowest_bit "__builtin_ctz"(unsigned bits) nogil
    int count_bits "__builtin_popcount"(unsigned bits) nogil

cdef enum:
    LOW_BITS = 8
    LIVE_IN_TAIL = 8  # the later panels serve very few sets
    AHEAD = 8 * NODES  # doubles between what is read and what is prefetched

cdef object empty = np.empty
cdef Rule rule
read_rule(&rule)

cdef double WORK_PER_PANEL = 28  # of a set, counting the panels on which it is dead


cdef struct Panels:
    double[MOST_PANELS][NODES] density, rate


cdef struct Block:
    # One thread's scratch, too large for a small stack.
    Panels panels
    Given[LOW_BITS + 2] stack
    const Plan* plan
    double* curves[MOST_FACES]  # for each bit, the block that holds the set with that bit added
    Stored* stored[MOST_FACES]
    uint32_t used
    double error2


cdef struct Children:
    int count
    double[MOST_FACES] coefficient
    const double* curve[MOST_FACES]
    int[MOST_FACES] live
    int fewest


cdef inline void _condition_on_mean(const Plan* plan, const Given* old, int j, double per_sd,
                                    Given* new) noexcept nogil:
    """Multiply in the chance that limit j holds, and put j at its mean given that, both roughly."""
    cdef double z = old.typical_limit[j] * per_sd, depth = max(-z, 0.0), mean
    cdef int k
    if z < 0:
        mean = 0.75 * z - 0.25 * sqrt(z * z + 10.2)
        new.share = old.share * -0.4 / mean
    else:
        mean = -0.8 * max(1 - 0.4 * z, 0.0)**2
        new.share = old.share * (1 + 0.625 * mean)
    new.depth2 = old.depth2 + depth * depth
    for k in range(plan.vectors):
        store(new.typical_limit + k * WIDTH, load(old.typical_limit + k * WIDTH)
              - load(old.cov[j] + k * WIDTH) * (mean * per_sd))


cdef inline void _condition(const Plan* plan, const Given* old, int j, Given* new) noexcept nogil:
    """One Schur complement. Only variables before j are conditioned on later."""
    cdef const double* column = old.cov[j]
    cdef double inverse = 1 / column[j], h = old.limit[j], v = old.velocity[j]
    cdef vec slope
    cdef int i, k, at
    for k in range(plan.vectors):
        at = k * WIDTH
        slope = load(column + at) / splat(column[j])  # exactly 1 at j, which so drops out
        store(new.limit + at, load(old.limit + at) - slope * h)
        store(new.velocity + at, load(old.velocity + at) - slope * v)
        for i in range(j):
            store(new.cov[i] + at, load(old.cov[i] + at) - slope * old.cov[i][j])
    new.norm = old.norm * 0.3989422804014327 * sqrt(inverse)
    new.distance2 = old.distance2 + h * h * inverse
    new.approach = old.approach + h * v * inverse
    new.speed2 = old.speed2 + v * v * inverse
    new.share = 0.5 * old.share
    if plan.path.tail:
        _condition_on_mean(plan, old, j, sqrt(inverse), new)


cdef inline void _find_rates(const Children* children, const Grid* grid, int live, double c0,
                             double c1, double c2, double norm, Panels* panels) noexcept nogil:
    """f_S = norm exp(c0 + c1 t + c2 t^2) and dG_S/dx, at the nodes of the live panels.

    Short loops over independent panels let the processor overlap their long chains of operations.
    """
    cdef vec[MOST_VECTORS] total
    cdef vec t
    cdef int i, k, v
    for k in range(live):
        for v in range(NODES // WIDTH):
            t = load(grid.time[k] + v * WIDTH)
            t = vmax(vmin((c2 * t + c1) * t + c0, splat(600.0)), splat(-600.0))
            store(panels.density[k] + v * WIDTH, vexp_in_range(t) * norm)
    for k in range(live):
        for v in range(NODES // WIDTH):
            total[v] = splat(0.0)
        for i in range(children.count):
            if k < children.fewest or k < children.live[i]:
                for v in range(NODES // WIDTH):
                    total[v] += children.coefficient[i] * load(
                        children.curve[i] + k * NODES + v * WIDTH
                    )
        for v in range(NODES // WIDTH):
            t = splat(grid.half[k]) / load(panels.density[k] + v * WIDTH)
            store(panels.rate[k] + v * WIDTH, total[v] * t)


cdef inline Step _integrate(const Panels* panels, int k, double start,
                            double* target) noexcept nogil:
    """Integrate over panel k, and store f_S G_S."""
    cdef vec[MOST_VECTORS] curve
    cdef Step step = integrate_panel(&rule, <vec*> panels.rate[k], start, curve)
    cdef int v
    for v in range(NODES // WIDTH):
        store(target + k * NODES + v * WIDTH, curve[v] * load(panels.density[k] + v * WIDTH))
    return step


cdef inline void _find_children(const Block* block, unsigned members, int grid,
                                const double* coefficients, Children* children) noexcept nogil:
    cdef unsigned rest = ~members & (<unsigned> -1 >> (32 - block.plan.p))
    cdef unsigned low_mask = (1u << block.plan.low) - 1
    cdef const Stored* child
    cdef int i = 0, j, k, fewest = MOST_PANELS
    while rest:
        j = lowest_bit(rest)
        rest &= rest - 1
        child = block.stored[j] + ((members | 1u << j) & low_mask)
        children.coefficient[i], children.live[i] = coefficients[j], child.live[grid]
        children.curve[i] = block.curves[j] + child.start + grid * child.live[0] * NODES
        fewest = min(fewest, child.live[grid])
        if block.plan.beyond_cache and j >= LOW_BITS:  # other blocks are read from start to end
            for k in range(child.live[grid]):
                prefetch(children.curve[i] + AHEAD + k * NODES)
                prefetch(children.curve[i] + AHEAD + k * NODES + 8)
        i += 1
    children.count, children.fewest = i, fewest


cdef inline int _live_panels(const Grid* grid, double until) noexcept nogil:
    cdef int k, live = 1
    for k in range(1, grid.count):
        live += grid.ends[k] < until
    return live


cdef void _sweep_set(Block* block, unsigned members, const Given* given) noexcept nogil:
    cdef const Plan* plan = block.plan
    cdef Stored* mine = block.stored[0] + (members & ((1u << plan.low) - 1))
    cdef double* target = block.curves[0] + block.used
    cdef vec lead = splat(0.0), pace = splat(0.0), weight
    cdef Panels* panels = &block.panels
    cdef int k, live
    cdef Children children
    cdef Step step
    for k in range(plan.vectors):
        weight = load(plan.path.weight + k * WIDTH)
        lead += weight * load(given.limit + k * WIDTH)
        pace += weight * load(given.velocity + k * WIDTH)

    # G_S <= P(w . X <= w . h - t w . v | S), which tells when it is dead. The t starts centred.
    _find_children(block, members, 0, given.velocity, &children)
    cdef double c0 = -0.5 * given.distance2, c1 = -lane_sum(lead), speed2 = lane_sum(pace)
    cdef double value = 0, peak = 0, error = 0, closest2 = given.distance2, reach2, averaging
    if plan.path.student:
        c0 = c1 = closest2 = 0
    elif given.approach > 0:
        closest2 -= given.approach * given.approach / given.speed2
    if children.count == 0:
        value, c1, speed2, live = 1, 0, 0, plan.path.grids[0].count
    else:
        reach2 = plan.path.cut**2 * speed2 + (max(c1, 0.0)**2 if plan.path.tail else 0)
        live = _live_panels(&plan.path.grids[0], (sqrt(reach2) - c1) / speed2)
    _find_rates(&children, &plan.path.grids[0], live, c0, c1, 0.5 * speed2, given.norm, panels)
    for k in range(live - 1, -1, -1):
        step = _integrate(panels, k, value, target)
        value += step.gain
        peak, error = max(peak, fabs(value)), error + step.error
    mine.start, mine.live[0] = block.used, live
    block.used += live * NODES
    if plan.every_set != NULL:
        plan.every_set[members] = value * given.norm * exp(c0)
    if members == 0 or (plan.row.d_lower != NULL and count_bits(members) <= 2):
        _record(plan, members, value * given.norm * exp(c0))

    if plan.path.student:
        target += live * NODES
        _find_children(block, members, 1, given.limit, &children)
        live = _live_panels(&plan.path.grids[1], plan.path.cut / sqrt(given.distance2))
        _find_rates(&children, &plan.path.grids[1], live, 0, 0, -0.5 * given.distance2, given.norm,
                    panels)
        for k in range(live):
            step = _integrate(panels, k, value, target)
            value += step.gain
            # Late errors meet a small density.
            step.error *= 1 / (1 + (0.125 * given.distance2 * plan.path.grids[1].ends[k]**2)**4)
            error += step.error
        if members == 0:
            memcpy(plan.root_rates, panels.rate, live * sizeof(panels.rate[0]))
        mine.live[1], peak = live, 1
        block.used += live * NODES

    if plan.path.tail:  # the outermost rate tells what was cut off
        averaging = plan.path.averaging[count_bits(members)]
        error = sqrt(averaging) * error + averaging * 0.1 * plan.path.rounding * peak
        error += 0.1 * fabs(panels.rate[live - 1][15])
        error *= given.share * exp(-0.5 * given.depth2) * plan.per_error
        block.error2 += error * error
    else:
        error = (error + plan.path.rounding * peak + plan.path.neglected) * given.share
        block.error2 += error * error * exp(-closest2)


cdef void _record(const Plan* plan, unsigned members, double weighted) noexcept nogil:
    """f_S G_S is the probability for no face, and its derivatives for one and two."""
    cdef Row* row = plan.row
    cdef int i, j
    if members == 0:
        row.value[0] = weighted
    else:
        i, j = lowest_bit(members), lowest_bit(members & (members - 1) or members)
        if i != j:
            weighted *= plan.path.sign[i] * plan.path.sign[j]
            row.d_corr[i * plan.p + j] = row.d_corr[j * plan.p + i] = weighted
        elif plan.path.sign[i] > 0:
            row.d_upper[i] = weighted
        else:
            row.d_lower[i] = -weighted


cdef void _sweep_below(Block* block, unsigned members, int bits, Given* given) noexcept nogil:
    """Sweep the sets that add any of the lowest `bits` to `members`, larger masks first."""
    cdef int j
    for j in range(bits - 1, -1, -1):
        _condition(block.plan, given, j, given + 1)
        if j:
            _sweep_below(block, members | 1u << j, j, given + 1)
        else:
            _sweep_set(block, members | 1, given + 1)
    _sweep_set(block, members, given)


cdef void _sweep_blocks(void* context, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef const Plan* plan = <const Plan*> context
    cdef void* scratch = malloc(sizeof(Block) + 64)
    cdef Block* block = <Block*> (<size_t> scratch + 63 & ~(<size_t> 63))
    cdef Given* given
    cdef int j, slot, high, turn
    cdef Py_ssize_t k
    for k in range(plan.first_block + first, plan.first_block + last):
        if scratch == NULL:
            plan.block_error2[k] = INFINITY
            continue
        high = plan.blocks[k]
        block.plan, block.used, block.error2 = plan, 0, 0
        given, turn = <Given*> &plan.path.root, 0
        for j in range(plan.p - 1, -1, -1):
            slot = plan.slot[high | (1 << (j - plan.low) if j >= plan.low else 0)]
            block.curves[j] = plan.curves + slot * plan.block_size
            block.stored[j] = plan.stored + (<Py_ssize_t> slot << plan.low)
            if j >= plan.low and high >> (j - plan.low) & 1:
                _condition(plan, given, j, block.stack + turn)
                given, turn = block.stack + turn, 1 - turn
        if high == 0:
            _copy(plan, given, block.stack)
            given = block.stack
        _sweep_below(block, <unsigned> high << plan.low, plan.low, given)
        plan.block_error2[k] = block.error2
    free(scratch)


cdef void _copy(const Plan* plan, const Given* old, Given* new) noexcept nogil:
    cdef int i, k
    for k in range(plan.vectors * WIDTH):
        new.limit[k], new.velocity[k] = old.limit[k], old.velocity[k]
        new.typical_limit[k] = old.typical_limit[k]
        for i in range(plan.low):
            new.cov[i][k] = old.cov[i][k]
    new.norm, new.share = old.norm, old.share
    new.distance2 = new.approach = new.speed2 = new.depth2 = 0


cdef class Orthant:
    def __cinit__(self, Curve curve):
        self.curve = curve

    cdef bint prepare(self, Row* row, Effort effort) noexcept nogil:
        """Plan the row, or tell that it is not for this method."""
        cdef Plan* plan = &self.plan
        cdef double blocks = 1
        cdef int level, p = row.p
        if not plan_path(&plan.path, row, effort, self.curve):
            return False
        plan.p, plan.vectors = p, (p + WIDTH - 1) // WIDTH
        plan.low = min(p, LOW_BITS)
        plan.high, plan.beyond_cache = p - plan.low, p > 14
        for level in range(plan.high // 2):
            blocks = blocks * (plan.high - level) / (level + 1)
        self.slots = 2 * <int> (blocks + 0.5) if plan.high else 1
        if plan.path.student:
            plan.root_rates = &self.curve.rates[0][0]
        plan.row, plan.per_error = row, 1e100 if plan.path.tail else 1
        plan.block_size = (plan.path.grids[0].count + plan.path.grids[1].count) * NODES << plan.low
        return True

    cdef double size(self) noexcept nogil:
        """Bytes, were every set live on every panel."""
        cdef Plan* plan = &self.plan
        return 8.0 * (self.slots * (plan.block_size + (1 << plan.low)) + (2 << plan.high) + 8)

    cdef double work(self) noexcept nogil:
        cdef const Path* path = &self.plan.path
        cdef int panels = path.grids[0].count + path.grids[1].count
        if path.tail:
            panels = min(panels, LIVE_IN_TAIL)
        return WORK_PER_PANEL * panels * 2.0**self.plan.p

    cdef int _lay_out(self, Workers workers) except -1 nogil:
        cdef Plan* plan = &self.plan
        cdef Py_ssize_t count = <Py_ssize_t> self.size() // 8
        if self.size() > self.capacity:
            workers.allow(self.size())
            with gil:
                self.memory, self.capacity = None, 0
                self.memory = empty(count)  # NumPy asks for huge pages
                self.capacity, plan.block_error2 = 8.0 * count, doubles(self.memory, count)
        plan.blocks = <int*> (plan.block_error2 + (1 << plan.high))
        plan.slot = plan.blocks + (1 << plan.high)
        plan.stored = <Stored*> (plan.slot + (1 << plan.high))
        plan.curves = <double*> (<size_t> (plan.stored + (self.slots << plan.low)) + 63 & ~63)
        return 0

    cdef int sweep(self, Row* row, Workers workers) except -1 nogil:
        cdef Plan* plan = &self.plan
        cdef int level, high, count = 0, blocks = 1 << plan.high
        cdef double error2 = 0
        self._lay_out(workers)
        for level in range(plan.high, -1, -1):
            plan.first_block = count
            for high in range(blocks):
                if count_bits(high) == level:
                    plan.slot[high] = count - plan.first_block + level % 2 * (self.slots // 2)
                    plan.blocks[count] = high
                    count += 1
            workers.run(_sweep_blocks, plan, count - plan.first_block,
                        self.work() * (count - plan.first_block) / blocks)
        for high in range(blocks):
            error2 += plan.block_error2[high]
        row.error[0], row.scale[0] = sqrt(error2) / plan.per_error, 0
        row.error[0] += plan.path.shared_error * fabs(row.value[0])
        if plan.path.student:
            self.curve.finish(row, row.value[0], row.error[0])
        return 0

    cdef int sweep_every_set(self, Row* row, double* values, Workers workers) except -1 nogil:
        """Also give f_S G_S for every set. 0 if the row does not suit."""
        if not self.prepare(row, effort_for(0)):
            return 0
        self.plan.every_set = values
        self.sweep(row, workers)
        return 1


def sweep_orthants(problem, estimate, Workers workers, double tolerance, Curve curve):
    """Answer the rows that suit this method and decline the others. A t needs a `curve`."""
    cdef Row row = first_row(problem, estimate)
    cdef Py_ssize_t _, n = len(problem.lower)
    cdef Orthant orthant = Orthant.__new__(Orthant, curve)
    cdef Effort effort = effort_for(tolerance)
    with nogil:
        for _ in range(n):
            if orthant.prepare(&row, effort) and orthant.size() <= workers.memory:
                orthant.sweep(&row, workers)
            else:
                decline(&row)
            next_row(&row)


def sweep_small_orthant(problem, slopes, double tolerance, double most_work):
    """The value and error of one small row, which is declined past `most_work`.

    `slopes`, if given, are zeros to receive `d_lower`, `d_upper` and `d_corr`, one under another.
    """
    cdef Row row = first_row(problem, None)
    cdef int j
    for j in range(row.p):
        if row.width[j] < INFINITY:
            return 0.0, DECLINED
    cdef Orthant orthant = Orthant.__new__(Orthant, None if row.df == NULL else Curve(False))
    cdef double value, error, scale
    row.value, row.error, row.scale = &value, &error, &scale
    if slopes is not None:
        row.d_lower = doubles(slopes, (row.p + 2) * row.p)
        row.d_upper, row.d_corr = row.d_lower + row.p, row.d_lower + 2 * row.p
    decline(&row)
    cdef Workers alone = Workers.__new__(Workers, None, 0)
    if orthant.prepare(&row, effort_for(tolerance)) and orthant.work() <= most_work:
        with nogil:
            orthant.sweep(&row, alone)
    return min(value, 1.0), error


def orthant_costs(problem, request, costs):
    """Fill in each row's work and bytes, (2, n), and count the rows that do not suit or fit.

    Their costs are infinite.
    """
    cdef Row row = first_row(problem, None)
    cdef Orthant orthant = Orthant.__new__(Orthant, None if row.df == NULL else Curve(False))
    cdef Effort effort = effort_for(max(request.abseps, request.releps))
    cdef Py_ssize_t k, n = len(problem.lower), left = n
    cdef double memory = request.memory
    cdef double* work = doubles(costs, 2 * n)
    cdef double* size = work + n
    for k in range(n):
        work[k] = size[k] = INFINITY
        if orthant.prepare(&row, effort) and orthant.size() <= memory:
            work[k], size[k], left = orthant.work(), orthant.size(), left - 1
        next_row(&row)
    return left
