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

from libc.math cimport INFINITY, M_PI, NAN, fabs, hypot, isfinite, lgamma, log, sqrt

from orthants._numerics.buffers cimport doubles
from orthants._numerics.lanes cimport WIDTH, lane_sum, load, splat, vec
from orthants.engines.tilting._ordering cimport Steps, likely_radius
from orthants.engines.tilting.dot cimport dot
from orthants.engines.tilting.scratch cimport copy_of, scratch
from orthants.engines.tilting.truncated cimport Truncated, truncated

cdef int MOST_ITERATIONS = 40  # in one stage
cdef int MOST_RADII = 60
cdef double TOLERANCE = 1e-7
# A dependent row enters as a barrier that is felt within about 1 / this of its limits.
cdef double DEPENDENT_GAIN = 8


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


cdef double stirling_error(double x) noexcept nogil:
    if x > 1e3:
        return 1 / (12 * x) - (1 / x) ** 3 / 360
    return lgamma(x) - (x - 0.5) * log(x) + x - log(2 * M_PI) / 2


cdef inline double radius_constant(double radius, double df) noexcept nogil:
    return log(2) / 2 + stirling_error(df) - stirling_error(df / 2) + df * log(radius)


cdef inline double radius_term(double s, double radius, double df) noexcept nogil:
    return df * ((s - radius) / radius - (s - 1) * (s + 1) / 2)


def log_radius_weights(radii, double radius, double df):
    """Log of the density of S over that of the proposal, arranged so that a huge df is harmless."""
    result = np.array(radii, float, order="C")
    cdef Py_ssize_t count = result.size, i
    cdef double* s = doubles(result, count)
    cdef double constant = radius_constant(radius, df)
    for i in range(count):
        s[i] = constant + radius_term(s[i], radius, df)
    return result


cdef class Saddle:
    """Room for the tilt of one set of steps in p dimensions at a time."""

    def __init__(self, Py_ssize_t p, tick):
        self.p, self.memory, self.tick = p, [], tick
        cdef double* vectors = scratch(self.memory, 12 * p)
        self.gain, self.centre, self.trial = vectors, vectors + p, vectors + 2 * p
        self.step, self.residual, self.roots = vectors + 3 * p, vectors + 4 * p, vectors + 5 * p
        self.pulls, self.weights, self.x = vectors + 6 * p, vectors + 7 * p, vectors + 8 * p
        self.shift, self.point = vectors + 9 * p, vectors + 10 * p
        self.column = <Py_ssize_t*> (vectors + 11 * p)
        self.rows = <Truncated*> scratch(self.memory, p * sizeof(Truncated) // 8)
        self.hessian = scratch(self.memory, p * p)

    def fields(self, steps):
        """Shift, point, log_bound, converged and radius, as in `Tilt`."""
        cdef Py_ssize_t p = self.p, rank = steps.rank
        cdef const Py_ssize_t[::1] order = steps.order, starts = steps.starts
        cdef Steps given = Steps(
            p, rank, doubles(steps.corr, p * p), <Py_ssize_t*> &order[0], <Py_ssize_t*> &starts[0],
            doubles(steps.factor, p * rank), doubles(steps.scales, p), doubles(steps.lower, p),
            doubles(steps.upper, p), doubles(steps.width, p), doubles(steps.delta, p),
            steps.df or INFINITY,
        )
        with nogil:
            self.find(&given)
        shift, point = np.frombuffer(copy_of(self.shift, 2 * p)).reshape(2, p)[:, :rank]
        return shift, point, self.log_bound, self.converged, self.mean_radius

    cdef int find(self, const Steps* steps) except -1 nogil:
        cdef Py_ssize_t i, k
        self.steps, self.rank = steps[0], steps.rank
        self.radius, self.mean_radius, self.work = 0, 1, 0
        for k in range(self.rank):
            for i in range(steps.starts[k], steps.starts[k + 1]):
                self.column[i] = k
        self.converged = self.search_radius() if steps.df < INFINITY else self.solve(1)
        if not self.converged:
            self.log_bound = radius_constant(1, steps.df) if steps.df < INFINITY else 0
        if not self.converged or self.log_bound == -INFINITY:
            for k in range(self.rank):
                self.shift[k] = self.point[k] = 0
        return 0

    cdef int search_radius(self) except -1 nogil:
        """Maximise the concave psi*(s) + df (log(s) - s^2 / 2), by secants in s^2 in a bracket."""
        cdef Steps* steps = &self.steps
        cdef double df = steps.df, low = 0, high = INFINITY, last = 0, last_rise = NAN, far = 0
        cdef double s, gain, rise, guess
        cdef bint converged, central = True
        cdef Py_ssize_t i
        for i in range(self.p):
            far = max(far, max(steps.lower[i], -steps.upper[i]) * fabs(steps.scales[i]))
            central &= steps.delta[i] == 0
        s = likely_radius(df, far)
        for i in range(MOST_RADII):
            converged = self.solve(s)
            if self.log_bound == -INFINITY:  # a non-central box may be in reach at another radius
                return central
            if not (converged and isfinite(self.log_bound + self.slope)):
                return False
            gain = s * self.slope / df
            rise = 1 - s * s + gain
            if fabs(rise) < max(0.02 / sqrt(max(df, 1.0)), 1e-14):
                self.mean_radius = s / (1 - rise)  # the proposal whose weight is largest at s
                self.log_bound += radius_constant(self.mean_radius, df)
                self.log_bound += radius_term(s, self.mean_radius, df)
                return True
            if rise > 0:
                low = s
            else:
                high = s
            guess = sqrt(1 + gain) if gain >= 0 else s / hypot(s, sqrt(-gain))
            if i and rise != last_rise:
                guess = s * sqrt(max(1 - rise * (1 - (last / s) ** 2) / (rise - last_rise), 0.0))
            if not low < guess < high:
                guess = 4 * low if high == INFINITY else sqrt(low) * sqrt(high) or high / 4
            last, last_rise, s = s, rise, guess
        return False

    cdef int solve(self, double radius) except -1 nogil:
        """Set the tilt, its bound and the bound's slope in the radius; return if it converged.

        It starts from the last radius's solution. A bound of minus infinity says that no point is
        within the limits.
        """
        cdef Truncated row
        cdef Py_ssize_t i
        if self.radius:
            self.move(radius, 0)
        else:
            self.start(radius, 0)
        cdef bint converged = self.minimise() or self.minimise_by_stages()
        self.log_bound, self.slope = self.evaluate(self.centre), 0
        if self.is_empty():
            self.log_bound = -INFINITY
            return True
        for i in range(self.p):
            row = self.rows[i]
            if row.pull != 0:
                self.slope -= row.pull * self.gain[i] * (
                    self.steps.lower[i] if row.pull > 0 else self.steps.upper[i]
                )
            if self.is_pivot(i):
                self.slope += row.widening / radius
            else:  # all that holds of a dependent row is 1 <= exp(pull (y - near)) within it
                self.log_bound += row.pull * (row.mean - row.near) if row.pull != 0 else 0
                self.log_bound -= row.barrier
        self.log_bound += self.rounding
        for i in range(self.rank):
            self.point[i] = self.x[i]
        self.combine_rows(0)
        for i in range(self.rank):
            self.shift[i] = self.x[i]
        return converged

    cdef Truncated row_at(self, Py_ssize_t i, double centre) noexcept nogil:
        return truncated(
            self.gain[i] * (self.radius * self.steps.lower[i] - self.steps.delta[i]),
            self.gain[i] * (self.radius * self.steps.upper[i] - self.steps.delta[i]),
            self.gain[i] * self.radius * self.steps.width[i],
            centre,
        )

    cdef double row_times_x(self, Py_ssize_t i) noexcept nogil:
        return self.gain[i] * dot(self.steps.factor + i * self.rank, self.x, self.column[i] + 1)

    cdef void combine_rows(self, int with_diagonal) noexcept nogil:
        """x = factor' weights."""
        cdef Py_ssize_t i, j
        cdef double weight
        cdef double* x = self.x
        cdef const double* row
        for j in range(self.rank):
            x[j] = 0
        for i in range(self.p):
            row, weight = self.steps.factor + i * self.rank, self.gain[i] * self.weights[i]
            for j in range(self.column[i] + with_diagonal):
                x[j] += weight * row[j]

    cdef bint is_pivot(self, Py_ssize_t i) noexcept nogil:
        return i == self.steps.starts[self.column[i]]

    cdef double gain_at(self, Py_ssize_t i, double blur) noexcept nogil:
        """The factor on row i under which its barrier is at least `blur` marginal sd wide."""
        return min(1 if self.is_pivot(i) else DEPENDENT_GAIN, fabs(self.steps.scales[i]) / blur)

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
                limit = (row.near / self.gain[i] + self.steps.delta[i]) * radius / self.radius
                offset *= 1 / ratio if offset * row.pull < 0 else ratio * radius / self.radius
                self.centre[i] = gain * (limit - self.steps.delta[i]) + offset
            self.gain[i] = gain
        self.radius = radius

    cdef int minimise_by_stages(self) except -1 nogil:
        cdef double blur = 1, sharpest = 1
        cdef Py_ssize_t i
        for i in range(self.p):
            sharpest = min(sharpest, fabs(self.steps.scales[i]) / self.gain[i])
        self.start(self.radius, blur)
        while blur:
            self.minimise()
            if self.is_empty():
                return True
            blur = blur / 3 if blur / 3 > sharpest else 0
            self.move(self.radius, blur)
        return self.minimise()

    cdef double evaluate(self, const double* centre) noexcept nogil:
        """Return D, and set `rows`, `x` and the rounding error of D."""
        cdef double total = 0, size = 0
        cdef Truncated row
        cdef Py_ssize_t i
        for i in range(self.p):
            row = self.rows[i] = self.row_at(i, centre[i])
            self.weights[i] = row.pull
            total += row.barrier - row.pull * row.mean
            size += 1 + fabs(row.barrier) + fabs(row.pull * row.mean)
        self.combine_rows(1)
        self.work += self.p * (100 + 0.2 * self.rank)
        self.rounding = 2e-15 * size
        return total + 0.5 * dot(self.x, self.x, self.rank)

    cdef bint is_empty(self) noexcept nogil:
        """Whether the pulls combine the limits into 0 >= something positive (Farkas's lemma)."""
        cdef double gap = 0, size = 0, length = 0
        cdef Py_ssize_t i
        for i in range(self.p):
            if self.rows[i].pull != 0:
                gap += self.rows[i].pull * self.rows[i].near
                size += fabs(self.rows[i].pull * self.rows[i].near)
                length += fabs(self.rows[i].pull * self.gain[i] / self.steps.scales[i])
        return self.rank < self.p and gap > 1 + 1e-6 * size and (
            sqrt(dot(self.x, self.x, self.rank)) < 1e-10 * min(length, gap)
        )

    cdef bint is_centred(self) noexcept nogil:
        """Whether the box is symmetric about the origin, where no tilt is best."""
        cdef Py_ssize_t i
        for i in range(self.p):
            if not fabs(self.centre[i]) + fabs(self.rows[i].pull) < 1e-13:
                return False
        return True

    cdef int factorise(self) except -1 nogil:
        """Cholesky factor of variance + root C root: C = factor factor', root^2 = stiffness."""
        cdef Py_ssize_t p = self.p, first, i, j, shared
        cdef double own
        cdef double* h = self.hessian
        cdef const double* corr
        self.work += p * p * (3 + 0.025 * p)
        for i in range(p):
            self.roots[i] = sqrt(max(self.rows[i].stiffness, 0))
            # Rows that are hardly felt would only fill the matrix with slow subnormal numbers.
            if self.roots[i] < 1e-30:
                self.roots[i] = 0
            self.weights[i] = self.roots[i] * self.gain[i] / self.steps.scales[i]
            corr = self.steps.corr + self.steps.order[i] * p
            for j in range(i + 1):
                h[i * p + j] = self.weights[i] * self.weights[j] * corr[self.steps.order[j]]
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
        cdef double* q = self.step
        cdef double* h = self.hessian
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
            self.weights[i] = self.roots[i] * q[i]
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
            if self.is_empty() or self.is_centred():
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
