"""A Cholesky factor that takes the tightest limits first (Gibson, Glasbey and Elston 1994).

That order hides the rank, since it likes small pivots. So once a conditional variance gets small,
a root of the matrix is found by the largest pivots, and is then rotated into the wanted order.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, hypot, sqrt
from libc.string cimport memset

from orthants._numerics.buffers cimport doubles
from orthants._numerics.lanes cimport WIDTH  # no-cython-lint: asks for the vector builds
from orthants._numerics.normal cimport log_interval
from orthants.engines.tilting.dot cimport dot
from orthants.engines.tilting.scratch cimport copy_of, scratch
from orthants.engines.tilting.truncated cimport truncated

cdef double SMALL_VARIANCE = 1e-10


cdef inline double negligible_variance(Py_ssize_t rank) noexcept nogil:
    """What rounding leaves of a zero variance after `rank` eliminations."""
    return 8 * DBL_EPSILON * sqrt(rank + 1.0)


cdef inline int tick_at_times(tick, Py_ssize_t p, Py_ssize_t rank) except -1 nogil:
    if p > 256 and rank % 8 == 0:
        with gil:
            tick()
    return 0


cdef double likely_radius(double df, double distance) noexcept nogil:
    """The root mean square of S, given that a t variable lies `distance` from zero."""
    return sqrt(df) / hypot(sqrt(df), max(distance, 0.0))


cdef Py_ssize_t thin_root(
    const double* corr, Py_ssize_t p, double* root, Py_ssize_t* order, double* variance, tick
) except -1 nogil:
    """The rank of corr, and a p by p root with that many columns. root[order] is triangular."""
    cdef Py_ssize_t rank, pivot, best, i, row
    cdef double sd, entry
    memset(root, 0, p * p * sizeof(double))
    for i in range(p):
        order[i], variance[i] = i, 1
    for rank in range(p):
        tick_at_times(tick, p, rank)
        best = rank
        for i in range(rank, p):
            if variance[order[i]] > variance[order[best]]:
                best = i
        pivot = order[best]
        if variance[pivot] <= 4 * negligible_variance(rank):
            return rank
        order[best], order[rank] = order[rank], pivot
        sd = root[pivot * p + rank] = sqrt(variance[pivot])
        for i in range(rank + 1, p):
            row = order[i]
            entry = (corr[pivot * p + row] - dot(root + row * p, root + pivot * p, rank)) / sd
            root[row * p + rank] = entry
            variance[row] -= entry * entry
    return p


cdef inline double project_out(
    double* row, const double* pivot, double sd, Py_ssize_t count
) noexcept nogil:
    """One step of modified Gram-Schmidt. Returns the length of what it removed from `row`."""
    cdef double entry = dot(row, pivot, count) / sd
    cdef Py_ssize_t j
    for j in range(count):
        row[j] -= entry / sd * pivot[j]
    return entry


cdef class Ordering:
    """Room for the steps of one box of p dimensions at a time."""

    def __init__(self, Py_ssize_t p, tick):
        self.memory, self.tick = [], tick
        cdef double* vectors = scratch(self.memory, 9 * p + 1)
        cdef Steps* steps = &self.steps
        steps.p = p
        steps.scales, steps.lower, steps.upper = vectors, vectors + p, vectors + 2 * p
        steps.width, steps.delta = vectors + 3 * p, vectors + 4 * p
        self.variance, self.mean = vectors + 5 * p, vectors + 6 * p
        steps.order = <Py_ssize_t*> (vectors + 7 * p)
        steps.starts = steps.order + p
        self.unordered = scratch(self.memory, p * p)
        self.root = steps.factor = scratch(self.memory, p * p)  # the root is used up by then

    def arrays(self, corr, lower, upper, width, delta, double df, Py_ssize_t leading):
        """Order, factor, scales, starts, lower, upper, width and delta, as in `Steps`."""
        cdef Py_ssize_t p = self.steps.p
        cdef Box box = Box(
            p, doubles(corr, p * p), doubles(lower, p), doubles(upper, p), doubles(width, p),
            doubles(delta, p), df,
        )
        with nogil:
            self.separate(&box, leading)
        cdef Py_ssize_t rank = self.steps.rank
        scales, *limits = np.frombuffer(copy_of(self.steps.scales, 5 * p)).reshape(5, p)
        indices = np.frombuffer(copy_of(self.steps.order, p + rank + 1), np.intp)
        factor = np.frombuffer(copy_of(self.steps.factor, p * rank)).reshape(p, rank)
        return indices[:p], factor, scales, indices[p:], *limits

    cdef int separate(self, const Box* box, Py_ssize_t leading) except -1 nogil:
        """Set `steps`. The first `leading` coordinates stay first."""
        cdef Steps* steps = &self.steps
        cdef Py_ssize_t p = steps.p, i, j
        cdef double radius = 1, distance = 0, delta
        if box.df < INFINITY:
            for i in range(p):
                distance = max(distance, box.lower[i], -box.upper[i])
            radius = likely_radius(box.df, distance)
        steps.corr = box.corr
        for i in range(p):  # in the problem's order, until `set_limits`
            delta = 0 if box.delta == NULL else box.delta[i]
            steps.lower[i] = radius * box.lower[i] - delta
            steps.upper[i] = radius * box.upper[i] - delta
            steps.width[i] = radius * box.width[i]
        if not self.eliminate(0, leading):
            self.eliminate(
                thin_root(box.corr, p, self.root, steps.order, self.variance, self.tick), leading
            )
        for i in range(p):
            for j in range(steps.rank):
                steps.factor[i * steps.rank + j] = (
                    self.unordered[steps.order[i] * p + j] / steps.scales[i]
                )
        self.set_limits(box)
        return 0

    cdef void set_limits(self, const Box* box) noexcept nogil:
        """Keep the order and the factor, for a box with the same matrix."""
        cdef Steps* steps = &self.steps
        cdef Py_ssize_t i, row
        cdef double one, other
        steps.corr, steps.df = box.corr, box.df
        for i in range(steps.p):
            row = steps.order[i]
            one, other = box.lower[row] / steps.scales[i], box.upper[row] / steps.scales[i]
            steps.lower[i], steps.upper[i] = min(one, other), max(one, other)
            steps.width[i] = box.width[row] / fabs(steps.scales[i])
            steps.delta[i] = 0 if box.delta == NULL else box.delta[row] / steps.scales[i]

    cdef int eliminate(self, Py_ssize_t root_columns, Py_ssize_t leading) except -1 nogil:
        """Work on the root, which is used up, or on corr itself, giving up at a small variance."""
        cdef Steps* steps = &self.steps
        cdef Py_ssize_t p = steps.p, done = 0, rank = 0, pivot, i, j, row
        cdef Py_ssize_t* order = steps.order
        cdef double* factor = self.unordered
        cdef double* variance = self.variance
        cdef double* mean = self.mean
        cdef double* root = self.root
        cdef double sd, entry, expected, score, least
        memset(factor, 0, p * p * sizeof(double))
        for i in range(p):
            order[i], variance[i], mean[i] = i, 1, 0
        steps.starts[0] = 0
        while done < p:
            tick_at_times(self.tick, p, rank)
            j, least = done, INFINITY
            for i in range(done, p if rank >= leading else done):
                row = order[i]
                sd = sqrt(variance[row])
                score = log_interval(
                    (steps.lower[row] - mean[row]) / sd,
                    (steps.upper[row] - mean[row]) / sd,
                    steps.width[row] / sd,
                )
                if score < least:
                    j, least = i, score
            pivot = order[j]
            order[j], order[done] = order[done], pivot
            sd = steps.scales[done] = factor[pivot * p + rank] = sqrt(variance[pivot])
            expected = truncated(
                (steps.lower[pivot] - mean[pivot]) / sd,
                (steps.upper[pivot] - mean[pivot]) / sd,
                steps.width[pivot] / sd,
                0,
            ).mean
            done += 1
            for i in range(done, p):
                row = order[i]
                if root_columns:
                    entry = project_out(root + row * p, root + pivot * p, sd, root_columns)
                    variance[row] = dot(root + row * p, root + row * p, root_columns)
                else:
                    entry = dot(factor + row * p, factor + pivot * p, rank)
                    entry = (steps.corr[pivot * p + row] - entry) / sd
                    variance[row] -= entry * entry
                    if variance[row] < SMALL_VARIANCE:
                        return False
                factor[row * p + rank] = entry
                mean[row] += entry * expected
                if variance[row] <= negligible_variance(0):
                    order[i], order[done], steps.scales[done] = order[done], row, entry
                    done += 1
            rank += 1
            steps.starts[rank] = done
        steps.rank = rank
        return True
