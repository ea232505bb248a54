"""G(s), the normal probability of the box with all its limits times s, from one outward sweep.

A central t probability is the mean of G over the radius s = sqrt(chi-square(df) / df).
"""

import numpy as np

from libc.math cimport INFINITY, exp, expm1, fabs, sqrt

from orthants._numerics.buffers cimport doubles
from orthants.engines.sweep._panel cimport Rule, quadrature_error, read_rule

cdef Rule rule
read_rule(&rule)

# Panels narrow enough to interpolate on, which takes more than to integrate over.
cdef double FIRST_PANEL = 2.0
cdef double PANEL_GROWTH = 0.32
cdef double FASTEST = 1e25  # the lattice keeps times in single precision


cdef inline double _chebyshev(const double* series, double x) noexcept nogil:
    cdef double later = 0, latest = 0
    cdef int k
    for k in range(NODES, 0, -1):
        later, latest = (series[k] - latest) + 2 * x * later, later
    return series[0] - latest + x * later


cdef inline double _interpolation_error(const double* series) noexcept nogil:
    """Of a series' integral: about a tenth of the first missing coefficient, extrapolated."""
    cdef double even = fabs(series[14]), odd = fabs(series[15])
    cdef double decay = min((even + odd) / (fabs(series[12]) + fabs(series[13]) + 1e-300), 0.25)
    return 0.1 * (even * decay + odd * sqrt(decay))


cdef inline void _add(Mean* total, Mean term, double weight) noexcept nogil:
    total.probability += weight * term.probability
    total.complement += weight * term.complement
    total.slope += weight * term.slope
    total.error += weight * term.error


cdef class Curve:
    """A sweep calls `plan`, fills `rates` with dG/dx at each panel's nodes, and calls `finish`.

    A `whole` curve reaches every factor on the limits, and not only what factor 1 needs.
    """

    def __cinit__(self, bint whole):
        self.whole = whole

    cdef bint plan(self, const Row* row, double speed, Effort effort) noexcept nogil:
        """Lay out panels for faces that move at up to `speed`; false if they are too many."""
        cdef double distance, last
        cdef int j
        self.p, self.df = row.p, INFINITY if row.df == NULL else row.df[0]
        self.speed, self.slowest, self.fills_space = max(speed, 1e-100), 1e100, True
        self.floor = exp(-0.5 * effort.cut2)
        for j in range(2 * row.p):
            distance = row.upper[j // 2] if j % 2 else -row.lower[j // 2]
            self.fills_space &= distance > 0
            if distance != 0:
                self.slowest = min(self.slowest, fabs(distance))
        last = sqrt(effort.cut2) / self.slowest
        if not self.whole:  # the radius stays below this
            last = min(last, 1 + sqrt(effort.cut2 / self.df))
        self.count, self.ends[0] = 0, 0
        while self.ends[self.count] < last:
            if self.count == MOST_PANELS or not speed < FASTEST:
                return False
            self.ends[self.count + 1] = self.ends[self.count] + effort.stretch**2 * max(
                min(FIRST_PANEL / self.speed, last), PANEL_GROWTH * self.ends[self.count]
            )
            self.count += 1
        return True

    cdef void finish(self, Row* row, double start, double error) noexcept nogil:
        """Take G(0) and the sweep's own error, and answer the row."""
        cdef double[MOST_PANELS] gains, errors, within
        cdef double value = start, missed = 0, tail
        cdef Piece* piece
        cdef int k, j, m
        for k in range(self.count):
            piece, gains[k] = self.pieces + k, 0
            for m in range(NODES + 1):
                piece.slope[m] = piece.integral[m] = 0
            for j in range(NODES):
                gains[k] += self.rates[k][j] * rule.weight[j % 8]
                for m in range(NODES + 1):
                    piece.slope[m] += self.rates[k][j] * rule.chebyshev[j][m]
                    piece.integral[m] += self.rates[k][j] * rule.chebyshev_integral[j][m]
            # Interpolation errs inside a panel, but its error integrates to almost nothing.
            within[k] = _interpolation_error(piece.slope)
            tail = fabs(piece.slope[14]) + fabs(piece.slope[15])
            errors[k] = quadrature_error(tail, fabs(gains[k])) + 3e-16 * fabs(gains[k])
            missed += errors[k]
            piece.before, piece.error_before = value, missed + within[k]
            value += gains[k]
        self.error = error
        value, missed = 0 if self.fills_space else 1 - value, 0
        for k in range(self.count - 1, -1, -1):
            value += gains[k]
            missed += errors[k]
            self.pieces[k].after, self.pieces[k].error_after = value, missed + within[k]
        cdef Mean mean = self._mean(1, False)
        row.value[0], row.scale[0] = mean.probability, 0
        row.error[0] = max(mean.error, error) + 4e-16 * fabs(mean.probability)

    cdef Mean _at(self, double s, int* found, bint with_slope) noexcept nogil:
        """G, 1 - G, s dG/ds and the error of the smaller of the first two; `found` is a guess."""
        cdef Mean at
        cdef int k = found[0]
        cdef double reach = min(s, self.ends[self.count])
        while k > 0 and reach < self.ends[k]:
            k -= 1
        while k < self.count - 1 and reach > self.ends[k + 1]:
            k += 1
        found[0] = k
        cdef Piece* piece = self.pieces + k
        cdef double half = 0.5 * (self.ends[k + 1] - self.ends[k])
        cdef double x = (reach - self.ends[k]) / half - 1, gain = _chebyshev(piece.integral, x)
        at.probability, at.complement = piece.before + gain, piece.after - gain
        at.slope = s / half * _chebyshev(piece.slope, x) if with_slope and s == reach else 0
        at.error = self.error + piece.error_before
        if self.whole and self.fills_space and at.complement < 0.5:
            # Counted back from 1, the error dies away with the complement.
            at.error = 8 * self.error * fabs(at.complement) + piece.error_after
            if s > reach:
                at.complement = at.error = 0
            at.error += self.p * max(exp(-0.5 * (s * self.slowest)**2) * (s > reach),
                                     self.floor * (s == reach))
        return at

    cdef Mean _mean(self, double factor, bint with_slope) noexcept nogil:
        """The mean of `_at(factor * radius)`, by the trapezoid rule in the radius' logarithm."""
        cdef int piece = 0, direction, k
        if self.df > 1e20:
            return self._at(factor, &piece, with_slope)
        # The rule's error is a gamma function at 2 pi i / step, below 1e-17 with this step.
        cdef double step = 6.283185307179586 / (40 + sqrt(152 * (self.df + self.p)))
        cdef double x, radius, weight, mass = 0
        cdef bint settled
        cdef Mean total = Mean(0, 0, 0, 0)
        for direction in range(1, -2, -2):
            k = direction < 0
            while True:
                x = direction * k * step
                radius = expm1(x)
                weight = exp(self.df * (x - radius * (1 + 0.5 * radius)))
                radius = 1 + radius if x > -0.5 else exp(x)
                settled = radius * max(factor * self.speed, 1e-8) < 1e-17
                if settled:  # G is constant from here on, and the weights are geometric
                    weight /= -expm1(-self.df * step)
                _add(&total, self._at(factor * radius, &piece, with_slope), weight)
                mass += weight
                k += 1
                if settled or weight <= 1e-19 * (
                    min(mass, fabs(total.complement)) if self.whole else mass
                ):
                    break
        cdef Mean mean = Mean(0, 0, 0, 0)
        _add(&mean, total, 1 / mass)
        return mean

    def __call__(self, factors):
        """Probabilities, complements, slopes and errors, with all limits times each factor >= 0.

        An error is that of the smaller of the probability and its complement.
        """
        factors = np.ascontiguousarray(factors, float)
        cdef Py_ssize_t k, n = factors.size
        table = np.empty((4, n))
        cdef const double* at = doubles(factors, n)
        cdef double* results = doubles(table, 4 * n)
        cdef double factor
        cdef Mean mean
        with nogil:
            for k in range(n):
                factor = max(at[k], 1e-200)
                mean = self._mean(factor, True)
                results[k], results[n + k] = mean.probability, mean.complement
                results[2 * n + k], results[3 * n + k] = mean.slope / factor, mean.error
        return tuple(table)
