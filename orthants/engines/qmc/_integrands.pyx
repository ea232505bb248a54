"""Weights of scrambled points whose mean is a probability, and their sums."""

import numpy as np

from libc.math cimport INFINITY, exp, expm1
from libc.stdint cimport uint32_t

from orthants._numerics.lanes cimport (
    WIDTH,
    if_less,
    lane_sum,
    load,
    splat,
    store,
    vec,
    vexp,
    vlog,
    vmax,
    vmin,
)
from orthants.engines.qmc.block cimport BLOCK, PANEL, Block, fill, multiply_panel, uniforms
from orthants.engines.qmc.quick_normal cimport quick_cdf, quick_quantile
from orthants.engines.qmc.step cimport VECTORS, Slopes, Step, take_step

POINTS_IN_BLOCK = BLOCK
NO_SCALE = -1e300  # of a sum without a positive term


cdef inline double weigh(const double* log_weight, double* scale, double* weight) noexcept nogil:
    """weight = exp(log_weight - scale). Returns the factor on earlier sums, if scale must rise."""
    cdef double largest = -INFINITY, shrink = 1
    cdef vec x
    cdef Py_ssize_t i
    for i in range(BLOCK):
        largest = log_weight[i] if log_weight[i] > largest else largest
    if largest > scale[0] + 50:
        shrink, scale[0] = exp(scale[0] - largest), largest
    for i in range(VECTORS):  # a limit that overflowed gives NaN, which vmax drops
        x = vmax(load(log_weight + i * WIDTH) - scale[0], splat(-1e3))
        store(weight + i * WIDTH, if_less(x, splat(-300.0), splat(0.0), vexp(x)))
    return shrink


cdef class Integrand:
    """A weight for each point of the unit cube. For the t, coordinate zero gives the radius."""

    cdef readonly Py_ssize_t dimensions
    cdef Py_ssize_t space, first_dimension
    cdef const double[::1] log_radii
    cdef double df, log_scale, power, log_constant, table_end

    def __init__(self, Py_ssize_t variables, Py_ssize_t space, radius):
        self.first_dimension = radius is not None
        self.dimensions, self.space = variables + self.first_dimension, space
        if radius is not None:
            self.df, self.log_scale, self.power = radius
            self.log_constant = radius.log_constant() if self.power != 1 else 0
            self.log_radii, self.table_end = radius.table()

    def sums(
        self,
        const uint32_t[:, ::1] directions,
        const uint32_t[:, :, ::1] keys,
        Py_ssize_t start,
        Py_ssize_t stop,
    ):
        """Over points start to stop of each scrambling: a log scale, then under it the sums of the
        weights and of their squares. `start` is a whole number of blocks."""
        result = np.zeros((len(keys), 3))
        result[:, 0] = NO_SCALE
        cdef double[:, ::1] totals = result
        cdef double[::1] memory = np.zeros((self.space + 3) * BLOCK)
        cdef double[BLOCK] weight
        cdef double shrink, total, squares
        cdef Block block
        cdef Py_ssize_t r, i, number
        block.directions, block.stride = &directions[0, 0], directions.shape[1]
        block.radius = &memory[(64 - <size_t> &memory[0] % 64) // 8]  # on a cache line
        block.log_weight, block.space = block.radius + <int> BLOCK, block.radius + 2 * BLOCK
        with nogil:
            for r in range(keys.shape[0]):
                block.keys = &keys[r, 0, 0]
                for number in range(start // BLOCK, (stop + BLOCK - 1) // BLOCK):
                    block.number = number
                    self.draw_radius(&block)
                    for i in range(stop - number * BLOCK, BLOCK):
                        block.log_weight[i] = -INFINITY
                    self.evaluate(&block)
                    shrink = weigh(block.log_weight, &totals[r, 0], weight)
                    total = squares = 0
                    for i in range(BLOCK):
                        total += weight[i]
                        squares += weight[i] * weight[i]
                    totals[r, 1] = totals[r, 1] * shrink + total
                    totals[r, 2] = totals[r, 2] * shrink * shrink + squares
        return result

    cdef void draw_radius(self, Block* block) noexcept nogil:
        """S as `Radius` describes it, by cubics through a table in normal scores."""
        cdef double[BLOCK] work
        cdef const double* y
        cdef double t, per_score, stretch
        cdef vec log_r, s, square, log_weight
        cdef Py_ssize_t i, cell
        if not self.first_dimension:
            fill(block.radius, 1)
            fill(block.log_weight, 0)
            return
        uniforms(block, 0, work)
        for i in range(VECTORS):
            store(work + i * WIDTH, quick_quantile(load(work + i * WIDTH)))
        per_score = (self.log_radii.shape[0] - 1) / (2 * self.table_end)
        for i in range(BLOCK):
            t = (work[i] + self.table_end) * per_score
            cell = <Py_ssize_t> t
            t, y = t - cell, &self.log_radii[cell - 1]
            work[i] = (t + 1) * (t - 2) * ((t - 1) * y[1] - t * y[2]) / 2
            work[i] += t * (t - 1) * ((t + 1) * y[3] - (t - 2) * y[0]) / 6
        stretch = 0.5 * expm1(2 * self.log_scale)
        for i in range(VECTORS):
            log_r = load(work + i * WIDTH)
            s = vexp(vmax(self.power * log_r + self.log_scale, splat(-700.0)))
            square = vexp(2.0 * log_r)
            if self.power == 1:  # nothing cancels, however large df is
                log_weight = self.df * (self.log_scale - stretch * square)
            else:
                log_weight = self.log_constant + 0.5 * self.df * (self.power * square - s * s)
            store(block.radius + i * WIDTH, s)
            store(block.log_weight + i * WIDTH, log_weight)

    cdef void evaluate(self, Block* block) noexcept nogil:
        """Add the integrand's own part to `log_weight`."""


cdef class Separation(Integrand):
    """Genz's separation of variables under a tilt. Nothing depends on z[drawn:]."""

    cdef const double[:, ::1] factor
    cdef const double[::1] lower, upper, width, delta, shift
    cdef const Py_ssize_t[::1] starts
    cdef Py_ssize_t rank, drawn

    def __init__(self, steps, shift, Py_ssize_t drawn, radius):
        self.factor, self.starts, self.rank = steps.factor, steps.starts, steps.rank
        self.lower, self.upper, self.width = steps.lower, steps.upper, steps.width
        self.delta, self.shift, self.drawn = steps.delta, shift, drawn
        super().__init__(self.rank, self.rank, radius)

    cdef void evaluate(self, Block* block) noexcept nogil:
        self.forward(block, NULL)

    cdef void forward(self, Block* block, Slopes* tape) noexcept nogil:
        cdef Step step
        cdef double[PANEL * BLOCK] panel
        cdef double* z = block.space
        cdef double* offset
        cdef Slopes* slopes
        cdef bint below, above
        cdef Py_ssize_t k, row, i, j, shared = 0
        fill(step.mantissa, 1)
        for k in range(self.rank):
            slopes = tape + k if tape != NULL else NULL
            below = above = False
            for row in range(self.starts[k], self.starts[k + 1]):
                if row % PANEL == 0:
                    shared = min(k, self.drawn)
                    multiply_panel(self.factor, row, shared, z, panel)
                offset = panel + row % PANEL * BLOCK
                for j in range(shared, min(k, self.drawn)):
                    add_multiple(offset, self.factor[row, j], z + j * BLOCK)
                self.confine(&step, row, row == self.starts[k], offset, block.radius, slopes)
                below |= self.lower[row] > -INFINITY
                above |= self.upper[row] < INFINITY
            take_step(
                block, k + self.first_dimension, &step, below and above,
                self.shift[k] if k < self.drawn else 0,
                z + k * BLOCK if k < self.drawn else NULL, slopes,
            )
        for j in range(VECTORS):
            i = j * WIDTH
            store(block.log_weight + i, load(block.log_weight + i) + vlog(load(step.mantissa + i)))

    cdef inline void confine(
        self, Step* step, Py_ssize_t row, bint first, const double* offset, const double* radius,
        Slopes* slopes,
    ) noexcept nogil:
        """Intersect the step's interval with that of one row."""
        cdef double low = self.lower[row], high = self.upper[row], span = self.width[row]
        cdef double delta = self.delta[row]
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


cdef inline void add_multiple(double* target, double multiple, const double* x) noexcept nogil:
    cdef Py_ssize_t v
    for v in range(VECTORS):
        store(target + v * WIDTH, load(target + v * WIDTH) + multiple * load(x + v * WIDTH))


cdef class Differentiated(Separation):
    """Also sums each weight's derivatives, in reverse mode. For one thread at a time.

    Over `total`, these are the derivatives of the log probability in the fields of `Steps`.
    """

    cdef readonly double[:, ::1] d_factor
    cdef readonly double[::1] d_lower, d_upper
    cdef readonly double total
    cdef double scale

    def __init__(self, steps, shift):
        super().__init__(steps, shift, steps.rank - 1, None)
        self.space = self.rank * (2 + sizeof(Slopes) // sizeof(double) // BLOCK)
        self.d_factor = np.zeros(steps.factor.shape)
        self.d_lower, self.d_upper = np.zeros((2, len(steps.lower)))
        self.scale = NO_SCALE

    cdef void evaluate(self, Block* block) noexcept nogil:
        cdef double* z = block.space
        cdef double* d_z = z + self.rank * BLOCK
        cdef Slopes* tape = <Slopes*> (d_z + self.rank * BLOCK)
        cdef double[BLOCK] weight, d_offset
        cdef vec products
        cdef Py_ssize_t k, row, j, i
        self.forward(block, tape)
        self.rescale(weigh(block.log_weight, &self.scale, weight))
        for i in range(BLOCK):
            self.total += weight[i]
        for k in range(self.rank):
            fill(d_z + k * BLOCK, 0)
        for k in range(self.rank - 1, -1, -1):
            for row in range(self.starts[k], self.starts[k + 1]):
                self.through_limits(row, tape + k, weight, d_z + k * BLOCK, d_offset)
                for j in range(k):
                    add_multiple(d_z + j * BLOCK, self.factor[row, j], d_offset)
                    products = splat(0.0)
                    for i in range(VECTORS):
                        products += load(d_offset + i * WIDTH) * load(z + j * BLOCK + i * WIDTH)
                    self.d_factor[row, j] += lane_sum(products)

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
        cdef Py_ssize_t row, j
        if shrink == 1:
            return
        self.total *= shrink
        for row in range(self.d_factor.shape[0]):
            self.d_lower[row] *= shrink
            self.d_upper[row] *= shrink
            for j in range(self.rank):
                self.d_factor[row, j] *= shrink


cdef class Union(Integrand):
    """The probability that some X_i = root[i] @ z exceeds S limits[i] - delta[i].

    Each outcome is credited to the largest excess. Given all that is independent of X_i, the excess
    of X_i is positive and the largest beyond one threshold, so its share is a normal tail. This is
    the conditioning of Asmussen and Kroese (2006). reach[i, j] is 1 / (1 - correlation).
    """

    cdef const double[:, ::1] root, reach
    cdef const double[::1] limits, delta

    def __init__(self, root, reach, limits, delta, radius):
        self.root, self.reach, self.limits, self.delta = root, reach, limits, delta
        super().__init__(root.shape[1], root.shape[1] + 2 * (len(root) + PANEL), radius)

    cdef void evaluate(self, Block* block) noexcept nogil:
        cdef Py_ssize_t count = self.root.shape[0], rank = self.root.shape[1], row, v, i
        cdef double* z = block.space
        cdef double* x = z + rank * BLOCK
        cdef double* excess = x + (count + PANEL) * BLOCK
        cdef double[BLOCK] total
        cdef vec[VECTORS] lead
        cdef vec limit, gain
        for row in range(rank):
            uniforms(block, row + self.first_dimension, z + row * BLOCK)
        for v in range(rank * VECTORS):
            store(z + v * WIDTH, quick_quantile(load(z + v * WIDTH)))
        for row in range(count):
            if row % PANEL == 0:
                multiply_panel(self.root, row, rank, z, x + row * BLOCK)
            for i in range(BLOCK):
                excess[row * BLOCK + i] = (
                    x[row * BLOCK + i] + self.delta[row] - block.radius[i] * self.limits[row]
                )
        fill(total, 0)
        for row in range(count):
            for v in range(VECTORS):
                lead[v] = -load(excess + row * BLOCK + v * WIDTH)
            overtake(lead, excess, &self.reach[row, 0], row, 0, row)
            overtake(lead, excess, &self.reach[row, 0], row, row + 1, count)
            for v in range(VECTORS):
                i = v * WIDTH
                limit = load(x + row * BLOCK + i) + lead[v]
                store(total + i, load(total + i) + quick_cdf(-limit))
        for v in range(VECTORS):
            gain = vlog(load(total + v * WIDTH))
            store(block.log_weight + v * WIDTH, load(block.log_weight + v * WIDTH) + gain)


cdef inline void overtake(
    vec* lead, const double* excess, const double* reach, Py_ssize_t row, Py_ssize_t start,
    Py_ssize_t stop,
) noexcept nogil:
    """Raise `lead` to how far X_row must rise for its excess to pass those of start to stop."""
    cdef vec[4] own, most
    cdef Py_ssize_t group, j, v, i
    for group in range(VECTORS // 4):
        i = 4 * group * WIDTH
        for v in range(4):
            own[v], most[v] = load(excess + row * BLOCK + i + v * WIDTH), lead[4 * group + v]
        for j in range(start, stop):
            for v in range(4):
                most[v] = vmax(
                    most[v], (load(excess + j * BLOCK + i + v * WIDTH) - own[v]) * reach[j]
                )
        for v in range(4):
            lead[4 * group + v] = most[v]
