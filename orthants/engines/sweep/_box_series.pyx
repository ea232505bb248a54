"""The power series of every face of a growing box.

Let F be G_S times the density on its face, which has k free two-sided variables. By (1),

    dF/dt = -(approach + speed2 t) F + sum over free j and its sides of  lead F_child,

where a side's lead is how fast it leaves j's conditional mean. The coefficients are polynomials in
t, so F = t^k exp(-rate t^2 / 2) sum of a_m t^m has the recurrence

    (k + m) a_m = -approach a_(m-1) + (rate - speed2) a_(m-2) + sum of  lead child_m,        (2)

with child_(m-1) for a single limit. It needs no exponential and no quadrature. The factor t^k keeps
relative accuracy however narrow the box, and a `rate` of over half of every speed2 keeps the terms
from cancelling however wide, as in Ruben's (1962) series for quadratic forms.

In a centred box F / t^k falls at least like exp(-speed2 t^2 / 2), and the m-th coefficient speaks
of t^2 near (k + m) / rate. What a face still adds to the root is about F over t w_j for each held
half-width w_j, as for a normal's tail. So most faces of a wide box can be dropped early.
"""

from libc.math cimport fabs, frexp, ldexp, sqrt

from orthants._numerics.lanes cimport WIDTH, lane, less_bits, splat, vabs, vmax
from orthants._numerics.shuffles cimport LANE_BITS, vreverse, where_bit
from orthants.engines.sweep._box_faces cimport (
    APPROACH, DRIFTS, SPEED2, WINDOW, count_bits, count_vectors, lowest_bit, vectors_of
)

cdef double WORK_PER_VECTOR = 10
cdef double WORK_PER_CHILD = 4.5
cdef double WORK_PER_SET = 15
cdef double LEAST_RATE_TO_DROP = 10
cdef double WORK_WORTH_THREADS = 4e5  # of a pass

# Where a child's two sides lie. Below LANE_BITS, the kind is the bit of the lane that tells them.
cdef enum:
    APART = 3  # in two vectors
    MIRRORED = 4  # the bottom is the mirror image of a top
    SINGLE = 5


cdef struct Child:
    const vec* series
    Py_ssize_t stride  # between its two vectors, or for MIRRORED the number of its last vector
    double top, bottom, per_unit
    int kind


cdef double pass_work(const Box* box) noexcept nogil:
    cdef double children = (box.p - box.single) / 3.0 + 0.25 * box.single
    return count_vectors(box) * (WORK_PER_VECTOR + WORK_PER_CHILD * children) + (
        WORK_PER_SET * 2.0**box.p
    )


cdef inline void _add_lanes(vec* total, const vec* first, const vec* second, vec rise, vec fall,
                            int bit) noexcept nogil:
    cdef int m
    for m in range(ORDERS):
        total[m] += rise * where_bit(first[m], second[m], bit, 0)
        total[m] += fall * where_bit(first[m], second[m], bit, 1)


cdef inline void _add_child(vec* total, const Child* child, Py_ssize_t v, vec drift,
                            bint even) noexcept nogil:
    cdef vec rise = (child.top - drift) * child.per_unit
    cdef vec fall = (drift - child.bottom) * child.per_unit
    cdef const vec* top
    cdef const vec* bottom
    cdef int m
    if child.kind == APART:
        top = child.series + (2 * v - (v & (child.stride - 1))) * <int> WINDOW
        bottom = top + child.stride * <int> WINDOW
        for m in range(ORDERS):
            total[m] += rise * top[m]
            total[m] += fall * bottom[m]
    elif child.kind == MIRRORED:
        top = child.series + v * <int> WINDOW
        bottom = child.series + (child.stride - v) * <int> WINDOW
        for m in range(ORDERS):
            total[m] += rise * top[m]
            total[m] += (fall if even or m & 1 == 0 else -fall) * vreverse(bottom[m])
    elif child.kind == SINGLE:
        top = child.series + v * <int> WINDOW - 1
        for m in range(ORDERS):
            total[m] += rise * top[m]
    else:
        top = child.series + 2 * v * <int> WINDOW
        bottom = top + child.stride * <int> WINDOW
        if child.kind == 0 or LANE_BITS == 1:
            _add_lanes(total, top, bottom, rise, fall, 0)
        elif child.kind == 1 or LANE_BITS == 2:
            _add_lanes(total, top, bottom, rise, fall, 1)
        else:
            _add_lanes(total, top, bottom, rise, fall, 2)


cdef inline int _find_children(const Pass* step, unsigned held, int sides,
                               Child* children) noexcept nogil:
    cdef const Box* box = step.box
    cdef unsigned rest = ~held & ((1u << box.p) - 1)
    cdef Child* child = children
    cdef int j, bit
    while rest:
        j, rest = lowest_bit(rest), rest & (rest - 1)
        bit = count_bits((held & ((1u << j) - 1)) >> box.single)
        child.series = step.series + step.sets[held | 1u << j].series + 2
        child.top, child.bottom, child.per_unit = box.top[j], box.bottom[j], box.per_unit[j]
        if j < box.single:
            child.kind = SINGLE
        elif bit < LANE_BITS:
            child.kind, child.stride = bit, sides >= LANE_BITS
        elif bit == sides and box.folded:
            child.kind, child.stride = MIRRORED, vectors_of(box, sides + 1) - 1
        else:
            child.kind, child.stride = APART, <Py_ssize_t> 1 << (bit - <int> LANE_BITS)
        child += 1
    return child - children


cdef inline bint _drop(vec* series, vec speed2, double smallest, double slowest) noexcept nogil:
    """Clear a vector whose faces are all small and falling."""
    cdef vec size = vmax(vabs(series[ORDERS]), vabs(series[<int> ORDERS + 1]))
    cdef int m
    if less_bits(splat(smallest), size) | less_bits(speed2, splat(slowest)):
        return False
    if less_bits(splat(0.0), size):
        for m in range(WINDOW):
            series[m] = splat(0.0)
    return True


cdef inline void _advance_set(const Pass* step, unsigned held, bint even) noexcept nogil:
    """Equation (2), for the next ORDERS coefficients. An even series skips its zeros."""
    cdef const Box* box = step.box
    cdef Child[MOST_VARIABLES] children
    cdef int sides = count_bits(held >> box.single), k = box.p - box.single - sides
    cdef int count = _find_children(step, held, sides, children), i, m
    cdef const double* inverse = step.inverse[k]
    cdef const vec* motion = step.motion + step.sets[held].motion
    cdef vec* series = step.series + step.sets[held].series
    cdef vec[ORDERS] total
    cdef vec before, latest, term, lag, slack
    cdef Py_ssize_t v, live = 0
    cdef double smallest = step.smallest
    cdef unsigned rest = held if even and smallest else 0
    while rest:
        smallest, rest = smallest * step.slack[lowest_bit(rest)], rest & (rest - 1)
    for v in range(vectors_of(box, sides)):
        if even and smallest and _drop(series, motion[SPEED2], smallest, step.falling * k):
            motion, series = motion + <int> DRIFTS + count, series + <int> WINDOW
            continue
        live += 1
        for m in range(ORDERS):
            total[m] = splat(0.0)
        for i in range(count):
            _add_child(total, children + i, v, motion[<int> DRIFTS + i], even)
        if step.start == NULL:
            before, latest = step.carry * series[ORDERS], step.carry * series[<int> ORDERS + 1]
        else:
            before = latest = splat(0.0)
            if k == 0:
                total[0] = splat(step.start[held & ((1u << box.single) - 1)])
        series[0], series[1] = before, latest
        lag, slack = -motion[APPROACH], step.rate - motion[SPEED2]
        for m in range(ORDERS):
            if even:
                term = total[m] * inverse[m] + (slack * inverse[m]) * latest
            else:
                term = (total[m] + slack * before) * inverse[m] + (lag * inverse[m]) * latest
            series[2 + m], before, latest = term, latest, term
        motion += <int> DRIFTS + count
        series += <int> WINDOW
    step.sets[held].spent = not live
    if box.folded and sides == LANE_BITS + 1:
        for m in range(WINDOW):
            series[m] = (1.0 if even or m & 1 == 0 else -1.0) * vreverse(series[m - <int> WINDOW])


cdef void _advance_blocks(void* context, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    cdef const Pass* step = <const Pass*> context
    cdef Py_ssize_t k
    cdef int held
    for k in range(first, last):
        for held in range((step.blocks[k] + 1 << step.low) - 1, (step.blocks[k] << step.low) - 1,
                          -1):
            if step.sets[held].spent:
                continue
            if step.box.even:
                _advance_set(step, held, True)
            else:
                _advance_set(step, held, False)


cdef class Series:
    def __cinit__(self, Faces faces, Workers workers):
        self.faces, self.workers = faces, workers

    cdef void begin(self, double rate) noexcept nogil:
        """Call this once the faces are tabulated, with their start values."""
        cdef Pass* step = &self.step
        step.box, step.sets, step.motion = self.faces.box, self.faces.sets, self.faces.motion
        step.series, step.rate = self.faces.series, rate
        self.count, self.exponent, self.work = 0, 0, pass_work(step.box)
        self.drops = step.box.even and rate > LEAST_RATE_TO_DROP

    cdef void plan_drops(self, double share) noexcept nogil:
        cdef Pass* step = &self.step
        cdef const Box* box = step.box
        cdef double t = sqrt(2 * self.count / step.rate)
        cdef int j
        step.smallest = share * fabs(self.coefficient(0, 0, ORDERS - 1)) / 3.0**box.p
        step.falling = 2 / (t * t)
        for j in range(box.p):
            step.slack[j] = t * max(t * box.top[j], 1.0) / box.per_unit[j]

    cdef int advance(self, double share) except -1 nogil:
        """Find the next ORDERS coefficients. Dropped faces may change the root's by this share."""
        cdef Pass* step = &self.step
        cdef const Box* box = step.box
        cdef int k, m, block, exponent = 0
        if self.count:  # a power of two keeps them in range, and changes no digit
            frexp(max(fabs(self.coefficient(0, 0, ORDERS - 1)),
                      fabs(self.coefficient(0, 0, ORDERS - 2))), &exponent)
            exponent = max(exponent, -400)
        step.smallest = 0
        if self.count and self.drops:
            self.plan_drops(share)
        step.start = NULL if self.count else self.faces.start
        step.carry, self.exponent = ldexp(1, -exponent), self.exponent + exponent
        for k in range(box.p - box.single + 1):
            for m in range(ORDERS):
                step.inverse[k][m] = 1.0 / max(k + (self.count + m << box.even), 1)
        self.count += ORDERS
        step.low = box.p if self.work < WORK_WORTH_THREADS else max(box.p - MOST_BLOCK_BITS, 5)
        if step.low < box.p and self.workers.threads > 1:
            return self._advance_together()
        for block in range((1 << (box.p - step.low)) - 1, -1, -1):
            step.blocks[0] = block
            _advance_blocks(step, 0, 1)
            self.workers.spend(self.work / (1 << (box.p - step.low)))
        return 0

    cdef int _advance_together(self) except -1 nogil:
        """The high bits of a set name its block, which needs only the blocks with one bit more."""
        cdef Pass* step = &self.step
        cdef int high = step.box.p - step.low, level, block, count
        for level in range(high, -1, -1):
            count = 0
            for block in range((1 << high) - 1, -1, -1):
                if count_bits(block) == level:
                    step.blocks[count], count = block, count + 1
            self.workers.run(_advance_blocks, step, count,
                             self.work * count * 2.0**level / 3.0**high)
        return 0

    cdef double coefficient(self, unsigned held, int face, int m) noexcept nogil:
        """The m-th of the latest pass, for a face of a set of up to two variables."""
        cdef const vec* series = self.step.series + self.step.sets[held].series
        return lane(series[face // WIDTH * <int> WINDOW + 2 + m], face % WIDTH)
