"""Genz's separation of variables under the minimax tilt: the mean of exp(psi) in `Tilt`."""

from libc.math cimport INFINITY, exp, fabs, log, log1p, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memset

from orthants._numerics.lanes cimport (
    WIDTH,
    if_less,
    lane,
    lane_sum,
    load,
    splat,
    store,
    vec,
    vlog,
    vmax,
    vmin,
)
from orthants._numerics.normal cimport cdf
from orthants.engines.qmc._plan cimport NO_SCALE, Gradient, Plan, is_symmetric, tail_power, weigh
from orthants.engines.qmc.block cimport BLOCK, PANEL, VECTORS, Block, fill, multiply_panel
from orthants.engines.qmc.control cimport expand, fill_control
from orthants.engines.qmc.costs cimport control_work, ordering_work, root_work, separation_work
from orthants.engines.qmc.quick_normal cimport quick_quantile
from orthants.engines.qmc.step cimport Slopes, Step, take_step
from orthants.engines.tilting._ordering cimport Box, Ordering, Steps
from orthants.engines.tilting._saddle cimport Saddle
from orthants.engines.tilting.dot cimport add_row, dot
from orthants.engines.tilting.scratch cimport scratch

cdef double NEGLIGIBLE_LINK = 1e-11
cdef double SHARP_SD = 0.3  # of a step, relative to how far the points move its limits
cdef double RARE_ROOM = 2.5  # standard deviations between the saddle point and a limit
cdef double RADIUS_MARGIN = 0.4, EXTRA_SHARE = 0.8
cdef Py_ssize_t MOST_CONTROLLED = 200  # dimensions
cdef double LEAST_SMOOTH_DF = 2  # with fewer, a limit is a step in the radius's coordinate


cdef inline void add_multiple(double* target, double multiple, const double* x) noexcept nogil:
    cdef Py_ssize_t v
    for v in range(VECTORS):
        store(target + v * WIDTH, load(target + v * WIDTH) + multiple * load(x + v * WIDTH))


cdef inline void confine(
    const Steps* steps, Step* step, Py_ssize_t row, bint first, const double* offset,
    const double* radius, Slopes* slopes,
) noexcept nogil:
    """Intersect the step's interval with that of one row."""
    cdef double low = steps.lower[row], high = steps.upper[row], span = steps.width[row]
    cdef double delta = steps.delta[row]
    cdef vec s, centre, lower, upper, width, here = splat(row)
    cdef Py_ssize_t v, i
    if first and slopes != NULL:
        fill(slopes.lower_row, row)
        fill(slopes.upper_row, row)
    for v in range(VECTORS):
        i = v * WIDTH
        s, centre = load(radius + i), load(offset + i) + delta
        lower, upper, width = s * low - centre, s * high - centre, s * span
        if not first:
            if slopes != NULL:
                s = if_less(load(step.lower + i), lower, here, load(slopes.lower_row + i))
                store(slopes.lower_row + i, s)
                s = if_less(upper, load(step.upper + i), here, load(slopes.upper_row + i))
                store(slopes.upper_row + i, s)
            lower, upper = vmax(lower, load(step.lower + i)), vmin(upper, load(step.upper + i))
            width = upper - lower
        store(step.lower + i, lower)
        store(step.upper + i, upper)
        store(step.width + i, width)


cdef void forward(Separation plan, Block* block, Slopes* tape) noexcept nogil:
    cdef const Steps* steps = plan.steps
    cdef const double* rows[PANEL]
    cdef Step step
    cdef double[PANEL * BLOCK] panel
    cdef double* z = block.space
    cdef double* offset
    cdef Slopes* slopes
    cdef bint below, above
    cdef Py_ssize_t k, row, i, j, shared = 0
    fill(step.mantissa, 1)
    for k in range(steps.rank):
        slopes = tape + k if tape != NULL else NULL
        below = above = False
        for row in range(steps.starts[k], steps.starts[k + 1]):
            if row % PANEL == 0:
                shared = min(k, plan.drawn)
                for j in range(PANEL):  # the last row stands in for any beyond
                    rows[j] = steps.factor + min(row + j, steps.p - 1) * steps.rank
                multiply_panel(rows, shared, z, panel)
            offset = panel + row % PANEL * BLOCK
            for j in range(shared, min(k, plan.drawn)):
                add_multiple(offset, steps.factor[row * steps.rank + j], z + j * BLOCK)
            confine(steps, &step, row, row == steps.starts[k], offset, block.radius, slopes)
            below |= steps.lower[row] > -INFINITY
            above |= steps.upper[row] < INFINITY
        take_step(
            block, k + plan.first_dimension, &step, below and above,
            plan.saddle.shift[k] if k < plan.drawn else 0,
            z + k * BLOCK if k < plan.drawn else NULL,
            z + (steps.p + k) * BLOCK if plan.control_work and k < plan.drawn else NULL, slopes,
        )
    for j in range(VECTORS):
        i = j * WIDTH
        store(block.log_weight + i, load(block.log_weight + i) + vlog(load(step.mantissa + i)))


cdef Py_ssize_t linked_variables(const Steps* steps) noexcept nogil:
    """How many variables it takes to reach the last one on which a later step depends."""
    cdef Py_ssize_t k, row
    for k in range(steps.rank - 2, -1, -1):
        for row in range(steps.starts[k + 1], steps.p):
            if fabs(steps.factor[row * steps.rank + k]) > NEGLIGIBLE_LINK:
                return k + 1
    return 0


cdef void choose_radius(Separation plan) noexcept nogil:
    cdef const Steps* steps = plan.steps
    cdef double mode = plan.saddle.mean_radius, log_scale = log(mode), far = 0, below, above
    cdef double bounded = 0, extra = 0
    cdef Py_ssize_t i
    for i in range(steps.p):
        below = steps.lower[i] - max(steps.delta[i], 0) / mode
        above = -steps.upper[i] - max(-steps.delta[i], 0) / mode
        far = max(far, max(below, above) * fabs(steps.scales[i]))
    for i in range(steps.rank):
        bounded += steps.width[steps.starts[i]] < INFINITY
    # Each narrow interval multiplies the density of S by S, as a degree of freedom would.
    if 1 < mode and steps.df < INFINITY:
        extra = EXTRA_SHARE * min(steps.df * (mode - 1) * (mode + 1), bounded)
    # Scaled exactly to the tilt's mean, the radius gives its largest draws heavy weights.
    if not extra:
        log_scale += RADIUS_MARGIN * min(1 / sqrt(steps.df), 1, fabs(log_scale))
    plan.set_radius(steps.df, log_scale, tail_power(steps.df, mode, far), extra)


cdef class Separation(Plan):
    def __init__(self, Py_ssize_t p, tick, Py_ssize_t leading=0, Py_ssize_t space=0):
        super().__init__(space or 2 * p, tick)
        self.ordering, self.saddle, self.leading = Ordering(p, tick), Saddle(p, tick), leading
        self.steps = &self.ordering.steps
        if not space and p <= MOST_CONTROLLED:
            self.expansion = scratch(self.memory, p * p)

    cdef int prepare(self, const Box* box, bint same_matrix) except -1 nogil:
        cdef const Steps* steps = self.steps
        cdef double longest = INFINITY if box.df < INFINITY else 0
        cdef Py_ssize_t k
        self.set_up_work = 0
        if same_matrix:
            self.ordering.set_limits(box)
        else:
            self.ordering.separate(box, self.leading)
            self.drawn = linked_variables(steps)
            self.control_work = 0
            if self.expansion != NULL and steps.rank == box.p and self.drawn > 1:
                self.control_work = control_work(self.drawn)
            self.set_up_work = ordering_work(box.p) + 3 * root_work(box.p) * (steps.rank < box.p)
        self.saddle.find(steps)
        choose_radius(self)
        self.set_up_work += self.saddle.work
        self.log_bound, self.symmetric = self.saddle.log_bound, is_symmetric(box)
        self.work = separation_work(box.p, steps.rank, self.drawn) + 12 * self.first_dimension
        if not self.saddle.converged:
            self.control_work = 0
        if self.control_work:
            expand(steps, self.saddle.rows, self.saddle.hessian, self.expansion)
            self.set_up_work += 2 * root_work(box.p)
            self.work += self.control_work
        for k in range(self.drawn):
            longest = max(longest, steps.width[steps.starts[k]])
        self.tail_points = 32 * exp(min(longest, 30) ** 2 / 2)
        self.sharp = box.delta != NULL or box.df < LEAST_SMOOTH_DF or 1 < steps.rank < box.p
        return 0

    cdef void evaluate(self, Block* block) noexcept nogil:
        cdef Py_ssize_t p = self.steps.p
        forward(self, block, NULL)
        if self.control_work:
            fill_control(self.expansion, p, self.drawn, block.space + p * BLOCK, block.control)

    cdef void inspect(self) noexcept nogil:
        """A small conditional variance makes no sharp step, if the limits before it are narrow."""
        cdef const Steps* steps = self.steps
        cdef const double* z = self.buffer + 3 * BLOCK
        cdef double[BLOCK] offset
        cdef double mean, variance
        cdef Py_ssize_t row, j
        for row in range(steps.rank):
            if self.sharp or fabs(steps.scales[row]) >= SHARP_SD:
                continue
            fill(offset, 0)
            for j in range(min(row, self.drawn)):
                add_multiple(offset, steps.factor[row * steps.rank + j], z + j * BLOCK)
            mean = variance = 0
            for j in range(BLOCK):
                mean += offset[j] / <int> BLOCK
            for j in range(BLOCK):
                variance += (offset[j] - mean) ** 2 / <int> BLOCK
            self.sharp = not variance * SHARP_SD**2 < 1

    cdef double hidden_share(self, double points) noexcept nogil:
        """With a coordinate at its limit, the part of it that earlier ones predict is normal.

        What that normal has beyond the points' reach is hidden, unless the limit is met so often
        that it shows in the spread between shifts. A sharp step can hide a loss anywhere, and the
        t's radius all that a limit cuts off.
        """
        cdef const Steps* steps = self.steps
        cdef double reach = lane(quick_quantile(splat(1 / points)), 0), total = 0
        cdef double s = self.saddle.mean_radius, centre, room, sd
        cdef Py_ssize_t row, side
        if self.sharp:
            return INFINITY
        if steps.df == INFINITY and not self.drawn:
            return 0
        for row in range(steps.p):
            centre = dot(steps.factor + row * steps.rank, self.saddle.point, steps.rank)
            sd = fabs(steps.scales[row])
            for side in range(2):
                room = s * steps.upper[row] - centre if side else centre - s * steps.lower[row]
                room *= sd
                if not RARE_ROOM < room < INFINITY:
                    continue
                if steps.df < INFINITY:  # Chernoff's bound
                    total += exp(-steps.df / 2 * log1p(room * room / steps.df)) / 2
                else:
                    total += cdf(-room) * cdf((room * sqrt(max(1 - sd * sd, 0)) + reach) / sd)
        return total


cdef class Differentiated(Separation):
    """For the normal, it also sums each weight's derivatives, in reverse mode.

    Over `total`, these are the derivatives of the log probability in the fields of `Steps`.
    """

    cdef double* d_factor  # NULL unless derivatives in the matrix are wanted
    cdef double* d_lower
    cdef double* d_upper
    cdef double total, scale

    def __init__(self, Py_ssize_t p, tick, bint in_matrix):
        super().__init__(p, tick, 0, p * (2 + sizeof(Slopes) // sizeof(double) // BLOCK))
        self.serial = True
        self.d_lower, self.d_upper = scratch(self.memory, p), scratch(self.memory, p)
        if in_matrix:
            self.d_factor = scratch(self.memory, p * p)

    cdef int prepare(self, const Box* box, bint same_matrix) except -1 nogil:
        Separation.prepare(self, box, same_matrix)
        self.drawn, self.symmetric = self.steps.rank - 1, False
        self.work = 3 * separation_work(box.p, self.steps.rank, self.drawn)
        self.total, self.scale = 0, NO_SCALE
        memset(self.d_lower, 0, box.p * sizeof(double))
        memset(self.d_upper, 0, box.p * sizeof(double))
        if self.d_factor != NULL:
            memset(self.d_factor, 0, box.p * box.p * sizeof(double))
            self.set_up_work += 6 * root_work(box.p)
        return 0

    cdef void evaluate(self, Block* block) noexcept nogil:
        cdef const Steps* steps = self.steps
        cdef double* z = block.space
        cdef double* d_z = z + steps.rank * BLOCK
        cdef Slopes* tape = <Slopes*> (d_z + steps.rank * BLOCK)
        cdef double[BLOCK] weight, d_offset
        cdef vec products
        cdef Py_ssize_t k, row, j, i
        forward(self, block, tape)
        self.rescale(weigh(block.log_weight, &self.scale, weight))
        for i in range(BLOCK):
            self.total += weight[i]
        for k in range(steps.rank):
            fill(d_z + k * BLOCK, 0)
        for k in range(steps.rank - 1, -1, -1):
            for row in range(steps.starts[k], steps.starts[k + 1]):
                self.through_limits(row, tape + k, weight, d_z + k * BLOCK, d_offset)
                for j in range(k):
                    add_multiple(d_z + j * BLOCK, steps.factor[row * steps.rank + j], d_offset)
                for j in range(k if self.d_factor != NULL else 0):
                    products = splat(0.0)
                    for i in range(VECTORS):
                        products += load(d_offset + i * WIDTH) * load(z + j * BLOCK + i * WIDTH)
                    self.d_factor[row * steps.p + j] += lane_sum(products)

    cdef void through_limits(
        self, Py_ssize_t row, Slopes* slopes, const double* weight, const double* d_z,
        double* d_offset,
    ) noexcept nogil:
        cdef double lower, upper, lower_sum = 0, upper_sum = 0
        cdef Py_ssize_t i
        for i in range(BLOCK):
            lower = weight[i] * slopes.weight_lower[i] + d_z[i] * slopes.z_lower[i]
            upper = weight[i] * slopes.weight_upper[i] + d_z[i] * slopes.z_upper[i]
            lower = lower if weight[i] > 0 and slopes.lower_row[i] == row else 0
            upper = upper if weight[i] > 0 and slopes.upper_row[i] == row else 0
            lower_sum += lower
            upper_sum += upper
            d_offset[i] = -lower - upper
        self.d_lower[row] += lower_sum
        self.d_upper[row] += upper_sum

    cdef void rescale(self, double shrink) noexcept nogil:
        cdef Py_ssize_t p = self.steps.p, i
        if shrink == 1:
            return
        self.total *= shrink
        for i in range(p):
            self.d_lower[i] *= shrink
            self.d_upper[i] *= shrink
        for i in range(p * p if self.d_factor != NULL else 0):
            self.d_factor[i] *= shrink

    cdef int differentiate(
        self, Gradient* out, double factor, double scale, uint64_t key, double points
    ) except -1 nogil:
        cdef const Steps* steps = self.steps
        cdef double lower, upper
        cdef Py_ssize_t row
        factor /= self.total or 1
        for row in range(steps.p):
            if steps.lower[row] == -INFINITY:
                self.d_lower[row] = 0
            if steps.upper[row] == INFINITY:
                self.d_upper[row] = 0
            lower, upper = self.d_lower[row], self.d_upper[row]
            if steps.scales[row] < 0:
                lower, upper = upper, lower
            out.d_lower[steps.order[row]] = factor * lower / steps.scales[row]
            out.d_upper[steps.order[row]] = factor * upper / steps.scales[row]
        if out.d_corr != NULL and steps.rank == steps.p:
            self.in_correlations(out.d_corr, factor)
        return 0

    cdef int in_correlations(self, double* d_corr, double factor) except -1 nogil:
        """The reverse mode of Cholesky (Murray 2016). It uses up `d_factor`."""
        cdef const Steps* steps = self.steps
        cdef const double* unit = steps.factor
        cdef double* inner = self.d_factor
        cdef Py_ssize_t p = steps.p, i, j, sweep
        for i in range(p):  # a row's diagonal entry divides its other entries and its limits
            inner[i * p + i] = -dot(inner + i * p, unit + i * p, i)
            inner[i * p + i] -= self.d_lower[i] * steps.lower[i] if self.d_lower[i] else 0
            inner[i * p + i] -= self.d_upper[i] * steps.upper[i] if self.d_upper[i] else 0
        # The scales cancel in the lower triangle of root' d_root, so the unit factor serves.
        for i in range(p):
            self.tick_at_times(i)
            for j in range(i + 1, p):
                add_row(inner + i * p, unit[j * p + i], inner + j * p, i + 1)
        for sweep in range(2):  # mirror it, and solve with the factor's transpose from each side
            for i in range(p):
                for j in range(i):
                    if sweep:
                        inner[i * p + j], inner[j * p + i] = inner[j * p + i], inner[i * p + j]
                    else:
                        inner[j * p + i] = inner[i * p + j]
            for i in range(p - 1, -1, -1):
                self.tick_at_times(i)
                for j in range(i + 1, p):
                    add_row(inner + i * p, -unit[j * p + i], inner + j * p, i if sweep else p)
        for i in range(p):
            for j in range(i):
                d_corr[steps.order[i] * p + steps.order[j]] = d_corr[
                    steps.order[j] * p + steps.order[i]
                ] = factor * inner[i * p + j] / (steps.scales[i] * steps.scales[j])
        return 0

    cdef int tick_at_times(self, Py_ssize_t row) except -1 nogil:
        if row % 16 == 15 and self.steps.p > 256:
            with gil:
                self.tick()
        return 0
