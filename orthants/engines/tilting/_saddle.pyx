"""The saddle point of Botev's psi, by Newton's method on its convex dual.

Give row i a centre a_i, and let m_i be the pull of N(a_i, 1) truncated to the row's limits. The log
probability of the row lies below its tangent at a_i. Under the tilt (factor - I)' m the slopes of
those tangents cancel, so that no log weight exceeds

    D = |factor' m|^2 / 2 + sum(barrier_i - m_i mean_i).

D is thus a true bound at every iterate. It is convex in m, and its minimum is psi*.

A row with a small conditional variance is not felt until it is nearly broken, which can stall the
iteration. Then the barriers are first widened, and narrowed by stages as in interior-point methods.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt

from orthants._numerics.lanes cimport WIDTH, lane_sum, load, splat, vec
from orthants.engines.tilting.dot cimport dot
from orthants.engines.tilting.truncated cimport Truncated, truncated

cdef int MOST_ITERATIONS = 40  # in one stage
cdef double TOLERANCE = 1e-7
# A dependent row enters as a barrier that is felt within about 1 / this of its limits.
cdef double DEPENDENT_GAIN = 8
ROW = np.dtype(
    [(name, float) for name in "mean pull variance stiffness barrier near widening".split()]
)


cdef inline void eliminate_four(
    double* rows, Py_ssize_t p, const double* above, Py_ssize_t j
) noexcept nogil:
    """Entry j of four adjacent rows of a Cholesky factor, in one pass over row j."""
    cdef vec[4] sums
    cdef vec shared
    cdef Py_ssize_t c = 0, k
    for k in range(4):
        sums[k] = splat(0.0)
    while c + WIDTH <= j:
        shared = load(above + c)
        for k in range(4):
            sums[k] = sums[k] + shared * load(rows + k * p + c)
        c += WIDTH
    for k in range(4):
        rows[k * p + j] -= lane_sum(sums[k]) + dot(rows + k * p + c, above + c, j - c)
        rows[k * p + j] /= above[j]


cdef class Saddle:
    """Solves for the tilt of `steps`. Each solve starts from the last one's solution."""

    cdef const double[:, ::1] factor, corr
    cdef const double[::1] lower, upper, width, delta, scales
    cdef const Py_ssize_t[::1] order, starts
    cdef double[:, ::1] hessian
    cdef double[::1] gain, centre, trial, step, residual, roots, pulls, work, x
    cdef Truncated[::1] rows
    cdef Py_ssize_t[::1] column
    cdef Py_ssize_t p, rank
    cdef double radius, rounding
    cdef object tick

    def __init__(self, steps, tick):
        cdef Py_ssize_t i, k
        self.factor, self.corr, self.scales = steps.factor, steps.corr, steps.scales
        self.lower, self.upper, self.width = steps.lower, steps.upper, steps.width
        self.delta, self.order, self.starts = steps.delta, steps.order, steps.starts
        self.p, self.rank = steps.factor.shape
        self.tick = tick
        self.hessian = np.empty((self.p, self.p))
        cdef double[:, ::1] space = np.zeros((9, self.p))
        self.gain, self.centre, self.trial, self.step = space[0], space[1], space[2], space[3]
        self.residual, self.roots, self.pulls = space[4], space[5], space[6]
        self.work, self.x = space[7], space[8]
        self.rows = np.empty(self.p, dtype=ROW)
        self.column = np.empty(self.p, dtype=np.intp)
        for k in range(self.rank):
            for i in range(self.starts[k], self.starts[k + 1]):
                self.column[i] = k

    def solve(self, double radius):
        """Return the tilt, its bound, the bound's slope in the radius, and whether it converged.

        A bound of minus infinity says that no point is within the limits.
        """
        cdef bint converged
        cdef double bound, slope = 0
        cdef Truncated row
        cdef Py_ssize_t i
        with nogil:
            if self.radius:
                self.move(radius, 0)
            else:
                self.start(radius, 0)
            converged = self.minimise() or self.minimise_by_stages()
        bound = self.evaluate(self.centre)
        if self.is_empty():
            return np.zeros(self.rank), -INFINITY, 0.0, True
        for i in range(self.p):
            row = self.rows[i]
            if row.pull != 0:
                slope -= row.pull * self.gain[i] * (self.lower if row.pull > 0 else self.upper)[i]
            if self.is_pivot(i):
                slope += row.widening / radius
            else:  # all that holds of a dependent row is 1 <= exp(pull (y - near)) within it
                bound += (row.pull * (row.mean - row.near) if row.pull != 0 else 0) - row.barrier
            self.work[i] = row.pull
        self.combine_rows(0)
        return np.array(self.x[: self.rank]), bound + self.rounding, slope, converged

    def point(self):
        """The z at which the last solve's log weight is largest."""
        self.evaluate(self.centre)
        return np.array(self.x[: self.rank])

    cdef Truncated row_at(self, Py_ssize_t i, double centre) noexcept nogil:
        return truncated(
            self.gain[i] * (self.radius * self.lower[i] - self.delta[i]),
            self.gain[i] * (self.radius * self.upper[i] - self.delta[i]),
            self.gain[i] * self.radius * self.width[i],
            centre,
        )

    cdef double row_times_x(self, Py_ssize_t i) noexcept nogil:
        return self.gain[i] * dot(&self.factor[i, 0], &self.x[0], self.column[i] + 1)

    cdef void combine_rows(self, int with_diagonal) noexcept nogil:
        """x = factor' work."""
        cdef Py_ssize_t i, j
        cdef double weight
        cdef double* x = &self.x[0]
        cdef const double* row
        for j in range(self.rank):
            x[j] = 0
        for i in range(self.p):
            row, weight = &self.factor[i, 0], self.gain[i] * self.work[i]
            for j in range(self.column[i] + with_diagonal):
                x[j] += weight * row[j]

    cdef bint is_pivot(self, Py_ssize_t i) noexcept nogil:
        return i == self.starts[self.column[i]]

    cdef double gain_at(self, Py_ssize_t i, double blur) noexcept nogil:
        """The factor on row i under which its barrier is at least `blur` marginal sd wide."""
        return min(1 if self.is_pivot(i) else DEPENDENT_GAIN, fabs(self.scales[i]) / blur)

    cdef void start(self, double radius, double blur) noexcept nogil:
        """Centre the rows as they are without a tilt, each earlier variable at its mean."""
        cdef Py_ssize_t i
        self.radius = radius
        for i in range(self.p):
            self.x[i] = 0
        for i in range(self.p):
            self.gain[i] = self.gain_at(i, blur)
            self.centre[i] = self.row_times_x(i)
            if self.is_pivot(i) and not blur:
                self.x[self.column[i]] = self.row_at(i, self.centre[i]).pull

    cdef void move(self, double radius, double blur) noexcept nogil:
        """Change the problem. Rows that press on a limit keep their force, the rest their place."""
        cdef Truncated row
        cdef double gain, ratio, limit, offset
        cdef Py_ssize_t i
        for i in range(self.p):
            row, gain = self.row_at(i, self.centre[i]), self.gain_at(i, blur)
            ratio, offset = gain / self.gain[i], self.centre[i] - row.near
            if fabs(row.near) < INFINITY:
                limit = (row.near / self.gain[i] + self.delta[i]) * radius / self.radius
                offset *= 1 / ratio if offset * row.pull < 0 else ratio * radius / self.radius
                self.centre[i] = gain * (limit - self.delta[i]) + offset
            self.gain[i] = gain
        self.radius = radius

    cdef int minimise_by_stages(self) except -1 nogil:
        cdef double blur = 1, sharpest = 1
        cdef Py_ssize_t i
        for i in range(self.p):
            sharpest = min(sharpest, fabs(self.scales[i]) / self.gain[i])
        self.start(self.radius, blur)
        while blur:
            self.minimise()
            if self.is_empty():
                return True
            blur = blur / 3 if blur / 3 > sharpest else 0
            self.move(self.radius, blur)
        return self.minimise()

    cdef double evaluate(self, double[::1] centre) noexcept nogil:
        """Return D, and set `rows`, `x` and the rounding error of D."""
        cdef double total = 0, size = 0
        cdef Truncated row
        cdef Py_ssize_t i
        for i in range(self.p):
            row = self.rows[i] = self.row_at(i, centre[i])
            self.work[i] = row.pull
            total += row.barrier - row.pull * row.mean
            size += 1 + fabs(row.barrier) + fabs(row.pull * row.mean)
        self.combine_rows(1)
        self.rounding = 2e-15 * size
        return total + 0.5 * dot(&self.x[0], &self.x[0], self.rank)

    cdef bint is_empty(self) noexcept nogil:
        """Whether the pulls combine the limits into 0 >= something positive (Farkas's lemma)."""
        cdef double gap = 0, size = 0, length = 0
        cdef Py_ssize_t i
        for i in range(self.p):
            if self.rows[i].pull != 0:
                gap += self.rows[i].pull * self.rows[i].near
                size += fabs(self.rows[i].pull * self.rows[i].near)
                length += fabs(self.rows[i].pull * self.gain[i] / self.scales[i])
        return self.rank < self.p and gap > 1 + 1e-6 * size and (
            sqrt(dot(&self.x[0], &self.x[0], self.rank)) < 1e-10 * min(length, gap)
        )

    cdef int factorise(self) except -1 nogil:
        """Cholesky factor of variance + root C root: C = factor factor', root^2 = stiffness."""
        cdef Py_ssize_t p = self.p, first, i, j, shared
        cdef double own
        cdef double* h = &self.hessian[0, 0]
        for i in range(p):
            self.roots[i] = sqrt(max(self.rows[i].stiffness, 0))
            # Rows that are hardly felt would only fill the matrix with slow subnormal numbers.
            if self.roots[i] < 1e-30:
                self.roots[i] = 0
            self.work[i] = self.roots[i] * self.gain[i] / self.scales[i]
            for j in range(i + 1):
                h[i * p + j] = self.work[i] * self.work[j] * self.corr[self.order[i], self.order[j]]
        for first in range(0, p, 4):
            if p > 256 and first % 64 == 0:
                with gil:
                    self.tick()
            shared = first if first + 4 <= p else 0
            for j in range(shared):
                eliminate_four(h + first * p, p, h + j * p, j)
            for i in range(first, min(first + 4, p)):
                for j in range(shared, i):
                    h[i * p + j] = (h[i * p + j] - dot(h + i * p, h + j * p, j)) / h[j * p + j]
                # But for rounding, what is left of C is at least the row's own variable.
                own = self.roots[i] * self.gain[i]
                h[i * p + i] = sqrt(self.rows[i].variance + max(
                    h[i * p + i] - dot(h + i * p, h + i * p, i),
                    own * own if self.is_pivot(i) else 1e-14 * h[i * p + i],
                ))
        return 0

    cdef double newton_step(self) except -1 nogil:
        """Set `step`, the change of the centres, and return the rate at which it lowers D."""
        cdef Py_ssize_t p = self.p, i, j
        cdef double* q = &self.step[0]
        cdef double* h = &self.hessian[0, 0]
        cdef double rate
        self.factorise()
        for i in range(p):
            self.pulls[i] = self.rows[i].pull
            self.residual[i] = self.row_times_x(i) - self.rows[i].mean
            q[i] = (self.roots[i] * self.residual[i] - dot(h + i * p, q, i)) / h[i * p + i]
        rate = dot(q, q, p)
        for i in range(p - 1, -1, -1):
            q[i] /= h[i * p + i]
            for j in range(i):
                q[j] -= q[i] * h[i * p + j]
            self.work[i] = self.roots[i] * q[i]
        self.combine_rows(1)
        for i in range(p):
            if self.rows[i].stiffness > 0.5:
                q[i] /= self.roots[i]
            else:
                q[i] = (self.residual[i] - self.row_times_x(i)) / self.rows[i].variance
        return rate

    cdef int minimise(self) except -1 nogil:
        """Move `centre` to the minimum of D, and return whether it got there."""
        cdef double value = self.evaluate(self.centre), rate, length, found, surprise
        cdef Py_ssize_t i
        cdef int _iteration
        for _iteration in range(MOST_ITERATIONS):
            if self.is_empty():
                return True
            rate = self.newton_step()
            length = 1
            while True:
                for i in range(self.p):
                    self.trial[i] = self.centre[i] + length * self.step[i]
                found = self.evaluate(self.trial)
                if found <= value - 0.1 * length * rate + self.rounding:
                    break
                length *= 0.5
                if length < 1e-18:
                    return False
            # The rate is blind to a row that was not felt before the step, and is now.
            surprise = 0
            for i in range(self.p):
                self.centre[i] = self.trial[i]
                surprise += fabs((self.rows[i].pull - self.pulls[i]) * self.residual[i])
            if length == 1 and rate + surprise < TOLERANCE + self.rounding:
                return True
            value = found
        return False
