"""The integrand over the factors f, and the search for the lattice nodes where it matters.

With G(f) the product of the blocks' probabilities, the integrand is exp(-|f|^2 / 2) G(f), or
exp(-|f|^2 / 2) (1 - G(f)) for the complement. Only its logarithm leaves this module.
"""

import numpy as np

from libc.math cimport INFINITY, M_PI, cos, fmax, fmin
from libc.stdint cimport int32_t, uint64_t

from orthants._numerics.lanes cimport (
    WIDTH,
    exponent_of,
    if_less,
    lane_max,
    load,
    mantissa_of,
    splat,
    store,
    vec,
    vlog,
    vmax,
    vmin,
    vsqrt,
)
from orthants.engines.factors._block cimport (
    MOST_POINTS,
    Block,
    Legendre,
    Limits,
    clip,
    differentiate,
    inside,
    outside,
    place,
    unlifted,
)


cdef enum:
    CELL = 4  # nodes along the first axis, which are visited together
    CELLS = 8  # in a batch
    BATCH = 32
    REACH = 1 << 20  # of an index, so that three fit in a key

NODES_PER_CELL = CELL
LARGEST_INDEX = REACH - 2

cdef Legendre[MOST_POINTS + 1] RULES


cdef void _fill_rule(Legendre* rule, int n) noexcept:
    cdef double x, before, value, slope = 1
    cdef int i, k, _step
    for i in range((n + 1) // 2):
        x = cos(M_PI * (i + 0.75) / (n + 0.5))
        for _step in range(5):
            before, value = 1, x
            for k in range(2, n + 1):
                before, value = value, ((2 * k - 1) * x * value - (k - 1) * before) / k
            slope = n * (before - x * value) / ((1 - x) * (1 + x))
            x -= value / slope
        rule.nodes[i], rule.nodes[n - 1 - i] = (1 - x) / 2, (1 + x) / 2
        rule.weights[i] = rule.weights[n - 1 - i] = 1 / ((1 - x) * (1 + x) * slope * slope)


for _n in range(1, MOST_POINTS + 1):
    _fill_rule(&RULES[_n], _n)


cdef struct Integrand:
    const Block* blocks
    Py_ssize_t count
    int rank
    bint complement
    double lift  # for the complement, the logarithm of a factor that brings its peak near one
    double precision[6]  # the prior's share


cdef struct Batch:
    double f[3][BATCH]
    double depth[BATCH]
    double logs[BATCH]
    double curvature[BATCH]


cdef Integrand _integrand(const double[:, ::1] table) except *:
    cdef Integrand integrand
    if table.shape[1] * sizeof(double) != sizeof(Block):
        raise BufferError("the table's rows are not blocks")
    integrand.blocks, integrand.count = <const Block*> &table[0, 0], table.shape[0]
    integrand.rank, integrand.complement, integrand.lift = 3, False, 0
    integrand.precision[:] = [0, 0, 0, 0, 0, 0]
    return integrand


cdef inline void _add_curvature(const Block* block, vec q, vec* sums) noexcept nogil:
    """A block that fails with chance q bends log G by at most q (1 - 2 log q) of its share."""
    cdef vec least = clip(q, splat(1e-30), splat(0.5))
    cdef vec bits = exponent_of(least) + mantissa_of(least) - 1.0
    cdef vec part = vmin(least * (1.0 - 1.3862943611198906 * bits), splat(1.0)) * block.copies
    cdef int k
    for k in range(6):
        sums[k] = sums[k] + part * block.precision[k]


cdef inline vec _largest_eigenvalue(const vec* m, int rank) noexcept nogil:
    """A bound from the first two moments of the spectrum, exact up to rank 2."""
    cdef vec mean = (m[0] + m[1] + m[2]) * (1.0 / rank)
    cdef vec squares = m[0] * m[0] + m[1] * m[1] + m[2] * m[2]
    squares = squares + 2.0 * (m[3] * m[3] + m[4] * m[4] + m[5] * m[5])
    return mean + vsqrt(vmax(squares * (1.0 / rank) - mean * mean, splat(0.0)) * (rank - 1.0))


cdef inline vec _log_inside(
    const Integrand* integrand, const vec* f, double depth, vec* curvature
) noexcept nogil:
    cdef vec product = splat(1.0), twos = splat(0.0), logs = splat(0.0), mass, fall
    cdef const Block* block
    cdef Limits at
    cdef Py_ssize_t b
    for b in range(integrand.count):
        block = &integrand.blocks[b]
        place(block, f, &at)
        mass = vmax(inside(block, &at, RULES, depth, &fall), splat(1e-300))
        _add_curvature(block, if_less(splat(0.0), fall, splat(1.0), 1.0 - mass), curvature)
        if block.copies == 1:
            product = product * mass
            twos = twos + exponent_of(product)
            product = mantissa_of(product)
            logs = logs - fall
        else:
            logs = logs + (vlog(mass) - fall) * block.copies
    return logs + (vlog(product) + twos * 0.6931471805599453)


cdef inline vec _log_outside(
    const Integrand* integrand, const vec* f, double depth, vec lift, vec* curvature, vec* odds
) noexcept nogil:
    """log((1 - G) exp(lift)), by the first block to fail. `odds` receives G / (1 - G)."""
    cdef vec undo = unlifted(lift), whole = splat(1.0) / undo, total = splat(0.0), tiny
    cdef vec holds = splat(1.0), fails, own_holds
    cdef const Block* block
    cdef Limits at
    cdef Py_ssize_t b, copies
    tiny = splat(1e-300)
    for b in range(integrand.count):
        block = &integrand.blocks[b]
        place(block, f, &at)
        fails = outside(block, &at, RULES, depth, lift, whole)
        _add_curvature(block, fails * undo, curvature)
        copies = <Py_ssize_t> block.copies
        while copies:  # by repeated squaring
            own_holds = vmax(1.0 - fails * undo, splat(1e-100))
            if copies & 1:
                total = total + holds * fails
                holds = vmax(holds * own_holds, splat(1e-100))
            fails = fails + fails * own_holds
            copies >>= 1
    odds[0] = holds / vmax(total * undo, tiny)
    return vlog(vmax(total, tiny))


cdef void _evaluate(const Integrand* integrand, Batch* batch, int count) noexcept nogil:
    cdef vec f[3]
    cdef vec curvature[6]
    cdef vec prior, logs, odds, weight
    cdef double depth
    cdef int i = 0, k
    while i < count:
        for k in range(3):
            f[k] = load(&batch.f[k][i])
        for k in range(6):
            curvature[k] = splat(integrand.precision[k])
        prior = -0.5 * (f[0] * f[0] + f[1] * f[1] + f[2] * f[2])
        depth, weight = lane_max(load(&batch.depth[i])), splat(1.0)
        if integrand.complement:
            logs = _log_outside(integrand, f, depth, prior + integrand.lift, curvature, &odds)
            # Where G has died away, 1 - G is flat however sharply log G bends.
            weight = vmax(1.0 + vlog(vmin(odds, weight)) * (1 / depth), splat(0.0))
        else:
            logs = prior + _log_inside(integrand, f, depth, curvature)
        store(&batch.logs[i], logs)
        store(&batch.curvature[i], weight * _largest_eigenvalue(curvature, integrand.rank))
        i += WIDTH


cdef int _load(
    Batch* batch, const double[:, ::1] points, const double[::1] depths, Py_ssize_t start
) noexcept nogil:
    """Fill a batch, repeating the last point, and return how many are real."""
    cdef int count = <int> min(BATCH, points.shape[0] - start), i, k
    cdef Py_ssize_t source
    for i in range(BATCH):
        source = start + min(i, count - 1)
        batch.depth[i] = depths[source]
        for k in range(3):
            batch.f[k][i] = points[source, k] if k < points.shape[1] else 0
    return count


def log_inside(const double[:, ::1] table, const double[:, ::1] points, const double[::1] depths):
    """log(exp(-|f|^2 / 2) G(f)) at each point, with each block good to exp(-depth)."""
    cdef Integrand integrand = _integrand(table)
    cdef Batch batch
    cdef Py_ssize_t first, start
    cdef int count, i
    result = np.empty(len(points))
    cdef double[::1] logs = result
    with nogil:
        for first in range((points.shape[0] + BATCH - 1) // BATCH):
            start = first * BATCH
            count = _load(&batch, points, depths, start)
            _evaluate(&integrand, &batch, count)
            for i in range(count):
                logs[start + i] = batch.logs[i]
    return result


def block_derivatives(
    const double[:, ::1] table,
    const double[:, ::1] points,
    const double[::1] depths,
    const double[::1] lifts,
    double[:, :, ::1] out,
):
    """Fill `out`, of shape (variables, 3, points), with what `_block.differentiate` gives."""
    cdef Integrand integrand = _integrand(table)
    cdef const Block* block
    cdef Batch batch
    cdef Limits at
    cdef vec f[3]
    cdef vec terms[9]
    cdef Py_ssize_t first, start, b, row
    cdef int count, i, k
    if points.shape[0] % BATCH or out.shape[2] != points.shape[0]:
        raise BufferError(f"expected a multiple of {BATCH} points")
    with nogil:
        for first in range((points.shape[0] + BATCH - 1) // BATCH):
            start = first * BATCH
            count = _load(&batch, points, depths, start)
            row = 0
            for b in range(integrand.count):
                block = &integrand.blocks[b]
                i = 0
                while i < count:
                    for k in range(3):
                        f[k] = load(&batch.f[k][i])
                    place(block, f, &at)
                    differentiate(
                        block,
                        &at,
                        RULES,
                        lane_max(load(&batch.depth[i])),
                        load(&lifts[start + i]),
                        terms,
                    )
                    for k in range(3 * <int> block.size):
                        store(&out[row + k // 3, k % 3, start + i], terms[k])
                    i += WIDTH
                row += <Py_ssize_t> block.size


cdef class Flood:
    """Visits a lattice from some seeds, as far as the integrand is within `depth` of its peak.

    Node (i, j, k) is at origin + basis @ t. On each axis t is the index itself, or an entry of that
    axis's `positions`. A cell (i, j, k) holds the nodes (4 i, j, k) to (4 i + 3, j, k).
    """

    cdef Integrand integrand
    cdef const double[:, ::1] table
    cdef const double[:, ::1] positions
    cdef double origin[3]
    cdef double basis[3][3]
    cdef int lengths[3]  # zero on an even axis
    cdef double depth, margin
    cdef int32_t[:, ::1] _cells
    cdef double[:, ::1] _logs
    cdef float[:, ::1] _curvature
    cdef uint64_t[::1] seen  # an open-addressed set of cells
    cdef Py_ssize_t queued
    cdef readonly Py_ssize_t visited
    cdef readonly double peak

    def __init__(self, table, prior_precision, lift, lattice, seeds, double depth, double margin):
        """`lift` is None unless the complement is wanted. Blocks are `margin` deeper than G."""
        cdef int axis, k, rank = len(lattice.origin)
        self.table, self.integrand = table, _integrand(table)
        self.integrand.rank, self.integrand.precision = rank, prior_precision
        self.integrand.complement, self.integrand.lift = lift is not None, lift or 0
        self.depth, self.margin, self.peak = depth, margin, -INFINITY
        positions = np.zeros((3, max(map(len, lattice.positions), default=1)))
        for axis, own in enumerate(lattice.positions):
            self.lengths[axis] = len(own)
            positions[axis, : len(own)] = own
        self.positions = positions
        for axis in range(rank):
            self.origin[axis] = lattice.origin[axis]
            for k in range(rank):
                self.basis[axis][k] = lattice.basis[axis, k]
        self._reserve(1024 + len(seeds))
        cdef int32_t cell[3]
        for seed in seeds.tolist():
            cell[:] = [0, 0, 0]
            for axis in range(rank):
                cell[axis] = seed[axis] // CELL if axis == 0 else seed[axis]
            self._enqueue(cell, INFINITY)

    cdef void _reserve(self, Py_ssize_t capacity) except *:
        cdef Py_ssize_t c
        cells, logs = np.empty((capacity, 3), np.int32), np.empty((capacity, CELL))
        curvature = np.empty((capacity, CELL), np.float32)
        if self.queued:
            cells[: self.queued] = self._cells[: self.queued]
            logs[: self.queued] = self._logs[: self.queued]
            curvature[: self.visited] = self._curvature[: self.visited]
        self._cells, self._logs, self._curvature = cells, logs, curvature
        self.seen = np.zeros(2 << int(capacity - 1).bit_length(), np.uint64)
        for c in range(self.queued):
            self._is_new(&self._cells[c, 0])

    cdef inline bint _is_new(self, const int32_t* cell) noexcept nogil:
        cdef uint64_t key = 1, mask = self.seen.shape[0] - 1, slot
        cdef int axis
        for axis in range(3):
            key = key << 21 | <uint64_t> (cell[axis] + REACH)
        slot = ((key ^ key >> 31) * 0x9E3779B97F4A7C15ULL) >> 32 & mask
        while self.seen[slot]:
            if self.seen[slot] == key:
                return False
            slot = (slot + 1) & mask
        self.seen[slot] = key
        return True

    cdef void _enqueue(self, const int32_t* cell, double expected) noexcept nogil:
        cdef int axis, last
        for axis in range(3):
            last = self.lengths[axis] // (CELL if axis == 0 else 1)
            if not (0 <= cell[axis] < last if last else -REACH < cell[axis] < REACH):
                return
        if self._is_new(cell):
            for axis in range(3):
                self._cells[self.queued, axis] = cell[axis]
            self._logs[self.queued, 0] = expected
            self.queued += 1

    cdef inline double _depth_for(self, double level) noexcept nogil:
        """A node that weighs less needs fewer digits."""
        if self.integrand.complement:
            return self.depth + self.margin
        return fmin(fmax(self.depth + self.margin + fmin(level - self.peak, 0), 8), 39)

    cdef void _locate(self, Batch* batch, int count) noexcept nogil:
        cdef double t[3]
        cdef int i, axis, index
        cdef Py_ssize_t c
        for i in range(BATCH):
            c = self.visited + min(i // CELL, count - 1)
            for axis in range(3):
                index = self._cells[c, axis]
                if axis == 0:
                    index = CELL * index + i % CELL
                t[axis] = self.positions[axis, index] if self.lengths[axis] else index
            for axis in range(3):
                batch.f[axis][i] = self.origin[axis] + (
                    self.basis[axis][0] * t[0]
                    + self.basis[axis][1] * t[1]
                    + self.basis[axis][2] * t[2]
                )
            batch.depth[i] = self._depth_for(self._logs[c, 0] + 1)

    cdef void _visit_batch(self) noexcept nogil:
        cdef Batch batch
        cdef double levels[CELLS]
        cdef int32_t neighbour[3]
        cdef int count = <int> min(CELLS, self.queued - self.visited), c, i, axis, side
        cdef bint too_coarse = True
        self._locate(&batch, count)
        while too_coarse:  # a cell may turn out to weigh more than the one that led to it
            _evaluate(&self.integrand, &batch, CELL * count)
            too_coarse = False
            for i in range(CELL * count):
                if self._depth_for(batch.logs[i]) > batch.depth[i]:
                    batch.depth[i], too_coarse = self._depth_for(batch.logs[i] + 1), True
        for c in range(count):
            levels[c] = -INFINITY
            for i in range(CELL):
                self._logs[self.visited + c, i] = batch.logs[CELL * c + i]
                self._curvature[self.visited + c, i] = <float> batch.curvature[CELL * c + i]
                levels[c] = fmax(levels[c], batch.logs[CELL * c + i])
            self.peak = fmax(self.peak, levels[c])
        for c in range(count):
            for axis in range(self.integrand.rank):
                for side in range(2):
                    for i in range(3):
                        neighbour[i] = self._cells[self.visited + c, i]
                    neighbour[axis] += 2 * side - 1
                    if self.peak - self.depth < (
                        levels[c] if axis else batch.logs[CELL * c + side * (CELL - 1)]
                    ):
                        self._enqueue(neighbour, levels[c])
        self.visited += count

    def advance(self, Py_ssize_t cells):
        """Visit about so many more cells, and say whether any are left."""
        cdef Py_ssize_t stop = self.visited + cells
        while self.visited < min(self.queued, stop):
            if self.queued + 6 * CELLS > self._cells.shape[0]:
                self._reserve(2 * self._cells.shape[0])
            with nogil:
                while (
                    self.visited < min(self.queued, stop)
                    and self.queued + 6 * CELLS <= self._cells.shape[0]
                ):
                    self._visit_batch()
        return self.visited < self.queued

    def found(self):
        """The visited cells, and their nodes' logarithms and shares of the greatest curvature."""
        return (
            np.asarray(self._cells[: self.visited]),
            np.asarray(self._logs[: self.visited]),
            np.asarray(self._curvature[: self.visited]),
        )
