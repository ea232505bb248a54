"""Markov moves that leave a truncated normal or t distribution unchanged."""

cimport cython
from libc.math cimport INFINITY, exp, log1p, sqrt
from libc.string cimport memcpy, memset

from orthants._numerics.lanes cimport (WIDTH, if_less, lane_max, less_bits, load, splat, store,
                                       vabs, vec, vmax, vmin)
from orthants.truncated._rows cimport add_multiple, dot, padded
from orthants.truncated._stream cimport (EXPONENTIAL, NORMAL, Stream, chi_square, clip, take,
                                         truncated_offset)

import numpy as np


@cython.final
cdef class Walker:
    """A point x in a box, with density a function of q = x' precision x - 2 pull' x + offset.

    The function is exp(-q / 2), or the t's when `df` is finite. The first `rank` coordinates are
    free, and row i of `loadings` is the change in all coordinates when free coordinate i moves.
    """

    def __init__(self, Stream stream, precision, loadings, lower, upper, double df):
        self.stream = stream
        self.rank, self.size = loadings.shape
        self.df = df
        self.radius = 1
        width = padded(self.size)
        rows = np.zeros((8, width))
        rows[:2, :self.size] = lower, upper
        self.lower, self.upper, self.x, self.trial, self.pull, self.spread = rows[:6]
        self.direction_pull, self.direction_spread = rows[6:]
        tables = np.zeros((5, self.rank, width))
        tables[0, :, :self.rank] = precision
        tables[1, :, :self.size] = loadings
        self.precision, self.loadings, self.directions, self.reciprocals, self.duals = tables
        self.prepare_coordinates()

    def aim(self, root):
        """Take the columns of `root`, in the free coordinates, as the directions."""
        np.asarray(self.directions)[:, :self.rank] = root.T
        with nogil:
            self.prepare_directions()

    def walk(
        self, const double[::1] start, double[:, ::1] out, Py_ssize_t burn_in, Py_ssize_t thinning,
        bint along_directions,
    ):
        """Fill `out` with a Gibbs chain from `start`."""
        cdef Py_ssize_t k, _step
        cdef double total = burn_in + <double>thinning * out.shape[0]
        cdef bint sliding = False  # so that the first draw is an ordinary step from the start
        with nogil:
            self.place(&start[0])
            for k in range(burn_in):
                self.stream.done = k / total
                self.sweep(sliding)
                sliding = along_directions
            for k in range(out.shape[0]):
                self.stream.done = (burn_in + <double>thinning * k) / total
                for _step in range(thinning):
                    self.sweep(sliding)
                    sliding = along_directions
                self.record(&out[k, 0])

    cdef void place(self, const double* point) noexcept nogil:
        memcpy(&self.x[0], point, self.size * sizeof(double))

    cdef void record(self, double* point) noexcept nogil:
        memcpy(point, &self.x[0], self.size * sizeof(double))

    cdef double quadratic(self, const double* x) noexcept nogil:
        cdef double total = self.offset
        cdef Py_ssize_t i
        for i in range(self.rank):
            total += x[i] * (dot(&self.precision[i, 0], x, self.rank) - 2 * self.pull[i])
        return max(total, 0.0)

    cdef double log_density(self, double quadratic) noexcept nogil:
        if self.df == INFINITY:
            return -0.5 * quadratic
        return -0.5 * (self.df + self.rank) * log1p(quadratic / self.df)

    cdef void prepare_coordinates(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.rank):
            self.spread[i] = 1 / sqrt(self.precision[i, i])

    cdef int prepare_directions(self) except -1 nogil:
        """Complete `directions`, whose free coordinates have been set."""
        cdef Py_ssize_t i, j, k
        cdef double* direction
        cdef double curvature
        for j in range(self.rank):
            direction = &self.directions[j, 0]
            for k in range(self.rank, self.size):
                direction[k] = 0
                for i in range(self.rank):
                    direction[k] += direction[i] * self.loadings[i, k]
            for i in range(self.size):
                self.reciprocals[j, i] = 1 / direction[i] if direction[i] else 0
            for i in range(self.rank):
                self.duals[j, i] = dot(&self.precision[i, 0], direction, self.rank)
            curvature = dot(&self.duals[j, 0], direction, self.rank)
            self.direction_spread[j] = 1 / sqrt(curvature) if curvature > 0 else 0
            self.direction_pull[j] = dot(&self.pull[0], direction, self.rank)
            if j % 128 == 127:
                self.stream.tick()
        return 0

    cdef double metropolis(self, double scale, int steps) except -1 nogil:
        """Random-walk steps with covariance scale^2 directions' directions; how many moved."""
        cdef double here = self.log_density(self.quadratic(&self.x[0])), there, accepted = 0
        cdef Py_ssize_t j
        cdef int _step
        for _step in range(steps):
            self.record(&self.trial[0])
            for j in range(self.rank):
                add_multiple(
                    &self.trial[0], scale * take(self.stream, NORMAL), &self.directions[j, 0],
                    self.size,
                )
            if self._trial_is_inside():
                there = self.log_density(self.quadratic(&self.trial[0]))
                if take(self.stream, EXPONENTIAL) >= here - there:
                    self.place(&self.trial[0])
                    here = there
                    accepted += 1
        return accepted

    cdef int sweep(self, bint along_directions) except -1 nogil:
        """Draw from the conditional distribution along each coordinate, and each direction."""
        cdef Py_ssize_t i
        if self.df < INFINITY:
            # Given its radius, which is drawn here, the t is a normal divided by that radius.
            self._stretch()
            self.radius = sqrt(
                chi_square(self.stream, self.df + self.rank)
                / (self.df + self.quadratic(&self.x[0]))
            )
        else:
            self.radius = 1
        if along_directions:
            for i in range(self.rank):
                self._slide(i)
        for i in range(self.rank):
            self._redraw(i)
        return 0

    cdef bint _trial_is_inside(self) noexcept nogil:
        cdef vec trial
        cdef Py_ssize_t i = 0
        while i < self.size:
            trial = load(&self.trial[i])
            if less_bits(trial, load(&self.lower[i])) | less_bits(load(&self.upper[i]), trial):
                return False
            i += WIDTH
        return True

    cdef int _slide(self, Py_ssize_t j) except -1 nogil:
        cdef double spread = self.direction_spread[j], centre, step
        cdef vec zero = splat(0.0), free = splat(-INFINITY)
        cdef vec back = free, minus_forth = free, x, reciprocal, to_lower, to_upper
        cdef Py_ssize_t i = 0
        if spread == 0:
            return 0
        while i < self.size:
            x, reciprocal = load(&self.x[i]), load(&self.reciprocals[j, i])
            to_lower = (load(&self.lower[i]) - x) * reciprocal
            to_upper = (load(&self.upper[i]) - x) * reciprocal
            reciprocal = vabs(reciprocal)
            back = vmax(back, if_less(zero, reciprocal, vmin(to_lower, to_upper), free))
            minus_forth = vmax(
                minus_forth, if_less(zero, reciprocal, zero - vmax(to_lower, to_upper), free)
            )
            i += WIDTH
        centre = self.direction_pull[j] - dot(&self.duals[j, 0], &self.x[0], self.rank)
        step = normal_between(
            self.stream, centre * spread * spread, spread / self.radius, lane_max(back),
            -lane_max(minus_forth),
        )
        i = 0
        while i < self.size:
            x = load(&self.x[i]) + step * load(&self.directions[j, i])
            store(&self.x[i], vmin(vmax(x, load(&self.lower[i])), load(&self.upper[i])))
            i += WIDTH
        return 0

    cdef int _redraw(self, Py_ssize_t i) except -1 nogil:
        cdef double old = self.x[i], lower = self.lower[i], upper = self.upper[i]
        cdef double spread = self.spread[i], slope, first, second
        cdef Py_ssize_t k
        for k in range(self.rank, self.size):
            slope = self.loadings[i, k]
            if slope:
                first = old + (self.lower[k] - self.x[k]) / slope
                second = old + (self.upper[k] - self.x[k]) / slope
                lower, upper = max(lower, min(first, second)), min(upper, max(first, second))
        slope = self.pull[i] - dot(&self.precision[i, 0], &self.x[0], self.rank)
        self.x[i] = normal_between(
            self.stream, old + slope * spread * spread, spread / self.radius, lower, upper
        )
        for k in range(self.rank, self.size):
            self.x[k] = clip(
                self.x[k] + (self.x[i] - old) * self.loadings[i, k], self.lower[k], self.upper[k]
            )
        return 0

    cdef int _stretch(self) except -1 nogil:
        """A Metropolis step in the logarithm of the length of x, along which the t mixes slowly."""
        cdef double log_factor = take(self.stream, NORMAL) * 1.5 / sqrt(min(self.df, self.rank))
        cdef double factor = exp(log_factor), loss
        cdef Py_ssize_t i
        # Dependent coordinates are worked out afresh, or their rounding errors would grow too.
        memset(&self.trial[0], 0, self.size * sizeof(double))
        for i in range(self.rank):
            add_multiple(&self.trial[0], factor * self.x[i], &self.loadings[i, 0], self.size)
        if self._trial_is_inside():
            loss = self.log_density(self.quadratic(&self.x[0])) - self.rank * log_factor
            loss -= self.log_density(self.quadratic(&self.trial[0]))
            if take(self.stream, EXPONENTIAL) >= loss:
                self.place(&self.trial[0])
        return 0


cdef inline double normal_between(
    Stream stream, double mean, double sd, double lower, double upper
) except? -1e300 nogil:
    cdef double inverse = 1 / sd
    cdef double offset = truncated_offset(
        stream, (lower - mean) * inverse, (upper - mean) * inverse, (upper - lower) * inverse
    )
    return clip(clip(mean, lower, upper) + sd * offset, lower, upper)
