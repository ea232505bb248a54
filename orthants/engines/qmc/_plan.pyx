"""A weight for each point of the unit cube, whose mean is a probability: what all plans share."""

from libc.math cimport INFINITY, exp, expm1, hypot, lgamma, log, log1p, sqrt
from libc.stdint cimport uint32_t, uint64_t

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
)
from orthants.engines.qmc.block cimport (
    BLOCK,
    TABULATED,
    VECTORS,
    Block,
    block_sum,
    coordinate,
    fill,
    mix,
)
from orthants.engines.qmc.quick_normal cimport quick_quantile
from orthants.engines.tilting._ordering cimport Box
from orthants.engines.tilting._saddle cimport stirling_error
from orthants.engines.tilting.dot cimport dot
from orthants.engines.tilting.scratch cimport scratch

from orthants.engines.qmc.generator import BITS, GENERATOR

NO_SCALE = -1e300  # of a sum without a positive term
cdef double NEARLY_NORMAL = 1e5  # degrees of freedom
cdef double LEAST_SHAPE = 2  # of a gamma variable that is drawn as a cube

cdef uint32_t[TABULATED] generator
cdef uint32_t[BLOCK] first_places


cdef inline uint32_t reversed_bits(uint32_t x) noexcept nogil:
    x = x >> 16 | x << 16
    x = (x >> 8 & 0x00FF00FFU) | (x & 0x00FF00FFU) << 8
    x = (x >> 4 & 0x0F0F0F0FU) | (x & 0x0F0F0F0FU) << 4
    x = (x >> 2 & 0x33333333U) | (x & 0x33333333U) << 2
    return (x >> 1 & 0x55555555U) | (x & 0x55555555U) << 1


cdef int fill_tables() except -1:
    cdef Py_ssize_t i
    cdef int bits = BITS
    for i in range(TABULATED):  # random higher bits keep larger lattices good on average
        generator[i] = <uint32_t> GENERATOR[i] | <uint32_t> mix(0, i) << bits
    for i in range(BLOCK):
        first_places[i] = reversed_bits(i)
    return 0


fill_tables()


cdef double weigh(const double* log_weight, double* scale, double* weight) noexcept nogil:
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


cdef double tail_power(double df, double mode, double distance) noexcept nogil:
    """The power of the radius that keeps weights bounded, for an event likeliest at S = `mode`.

    Given the event, the log density of S falls with S^2 at least as fast as it would for one limit
    at `distance`. The rest of the fall may be only linear, which a scaled radius cannot follow.
    """
    if df > NEARLY_NORMAL:
        return 1
    return 2 / (1 + min(hypot(mode, mode * distance / sqrt(df)), 1) ** 2)


cdef bint is_symmetric(const Box* box) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(box.p):
        if box.lower[i] != -box.upper[i] or (box.delta != NULL and box.delta[i] != 0):
            return False
    return True


cdef class Plan:
    """Room for the integrand of one box at a time. Subclasses supply the first five methods."""

    def __init__(self, Py_ssize_t space, tick):
        self.space, self.tick, self.memory = space, tick, []
        self.buffer = self.new_buffer(self.memory)

    cdef int prepare(self, const Box* box, bint same_matrix) except -1 nogil:
        """With `same_matrix`, the weights are a smooth continuation of the last box's."""
        return 0

    cdef void evaluate(self, Block* block) noexcept nogil:
        """Add the integrand's own part to `log_weight`."""

    cdef void inspect(self) noexcept nogil:
        """Learn from the points that the first round left in `buffer`."""

    cdef double hidden_share(self, double points) noexcept nogil:
        """The share of the mean that may be lost where so many points are unlikely to go."""
        return INFINITY

    cdef int differentiate(
        self, Gradient* out, double factor, double scale, uint64_t key, double points
    ) except -1 nogil:
        """Write `factor` times the derivatives of the log of the mean weight, exp(`scale`)."""
        return 0

    cdef double* new_buffer(self, list owner) except NULL:
        return scratch(owner, (self.space + 3) * BLOCK)

    cdef void set_radius(
        self, double df, double log_scale, double power, double extra
    ) noexcept nogil:
        """Draw S = exp(log_scale) R^power, for R a radius of df * power + extra degrees of freedom.

        `extra` must be zero unless `power` is one.
        """
        cdef double own = df / 2, drawn = own * power + extra / 2
        self.df, self.log_scale, self.power, self.extra = df, log_scale, power, extra
        self.first_dimension = 0
        if df == INFINITY:
            return
        self.first_dimension = 1 if drawn >= LEAST_SHAPE else 2
        self.shape = drawn if drawn >= LEAST_SHAPE else drawn + 1
        self.log_constant = (self.shape - 0.5) * log1p(-1 / (3 * self.shape)) + 1.0 / 3
        self.log_constant += df * log_scale - stirling_error(self.shape)
        if extra:
            self.log_constant += log(own / drawn) / 2 + stirling_error(drawn) - stirling_error(own)
        elif power != 1:
            self.log_constant += own * log(own) - lgamma(own) + log(power)
            self.log_constant -= drawn * log(drawn) - lgamma(drawn)

    cdef void draw_radius(self, Block* block) noexcept nogil:
        """S, and the weight for it.

        A gamma variable of shape a is nearly d (1 + t)^3, for d = a - 1/3 and t normal with
        variance 1 / (9 d); the density ratio is as in Marsaglia and Tsang (2000). Times
        u^(1 / (a - 1)) it has the shape a - 1.
        """
        cdef double[BLOCK] score, uniform
        cdef double d = self.shape - 1.0 / 3, drawn = (self.df * self.power + self.extra) / 2
        cdef double sd = 1 / (3 * sqrt(d)), stretch = 0.5 * expm1(2 * self.log_scale)
        cdef double offset = log1p((self.first_dimension - 1 - 1.0 / 3) / drawn)
        cdef vec t, t2, cubic, rest, log_square, square, s, log_weight
        cdef Py_ssize_t v, i
        coordinate(block, 0, block.key, False, score)
        if self.first_dimension == 2:
            coordinate(block, 1, block.key, False, uniform)
        for v in range(VECTORS):
            i = v * WIDTH
            t = sd * quick_quantile(load(score + i))
            t2 = t * t
            cubic = t + t2 * (t * (1.0 / 3) - 0.5)
            rest = if_less(  # log(1 + t) - cubic
                vabs(t), splat(0.01), t2 * t2 * (((t * (1.0 / 7) - 1.0 / 6) * t + 0.2) * t - 0.25),
                vlog(vmax(1.0 + t, splat(1e-30))) - cubic,
            )
            log_square = offset + 3.0 * (cubic + rest)
            if self.first_dimension == 2:
                log_square = log_square + vlog(load(uniform + i)) * (1 / drawn)
            square = vexp(log_square)
            s = vexp(vmax(0.5 * self.power * log_square + self.log_scale, splat(-700.0)))
            if self.power == 1:  # nothing cancels, however large df is
                log_weight = 0.5 * self.extra * (square - 1.0 - log_square)
                log_weight = log_weight - self.df * stretch * square
            else:
                log_weight = 0.5 * self.df * (self.power * square - s * s)
            store(block.radius + i, s)
            store(block.log_weight + i, log_weight + (self.log_constant + 3 * d * rest))

    cdef void open_block(
        self, Block* block, double* buffer, uint64_t key, Py_ssize_t number
    ) noexcept nogil:
        cdef uint32_t place = reversed_bits(<uint32_t> (number * BLOCK))
        cdef Py_ssize_t i
        block.generator, block.key, block.halved = generator, key, self.symmetric
        block.radius, block.log_weight = buffer, buffer + <int> BLOCK
        block.control, block.space = buffer + 2 * BLOCK, buffer + 3 * BLOCK
        for i in range(BLOCK):
            block.place[i] = first_places[i] | place
        if self.first_dimension:
            self.draw_radius(block)
        else:
            fill(block.radius, 1)
            fill(block.log_weight, 0)

    cdef Sums sums(
        self, double* buffer, uint64_t key, Py_ssize_t start, Py_ssize_t stop
    ) noexcept nogil:
        """Over the points start to stop under one shift. `start` is a whole number of blocks."""
        cdef Sums sums = Sums(NO_SCALE, 0, 0, 0, 0, 0)
        cdef double[BLOCK] weight
        cdef double shrink
        cdef Block block
        cdef Py_ssize_t i, number
        for number in range(start // BLOCK, (stop + BLOCK - 1) // BLOCK):
            self.open_block(&block, buffer, key, number)
            for i in range(stop - number * BLOCK, BLOCK):
                block.log_weight[i] = -INFINITY
            self.evaluate(&block)
            shrink = weigh(block.log_weight, &sums.scale, weight)
            sums.total = sums.total * shrink + block_sum(weight)
            sums.squares = sums.squares * shrink * shrink + dot(weight, weight, BLOCK)
            if self.control_work:
                for i in range(stop - number * BLOCK, BLOCK):
                    block.control[i] = 0
                sums.control += block_sum(block.control)
                sums.control_squares += dot(block.control, block.control, BLOCK)
                sums.products = sums.products * shrink + dot(weight, block.control, BLOCK)
        return sums
