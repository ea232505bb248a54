"""Algorithm 1 of Moffa and Kuipers (2014): weighted particles that follow a path of targets."""

cimport cython
from libc.math cimport INFINITY, exp, log, sqrt
from libc.string cimport memcpy

from orthants._numerics.lanes cimport WIDTH  # no-cython-lint: asks for the vector builds
from orthants.truncated._rows cimport add_multiple, dot
from orthants.truncated._stream cimport NORMAL, UNIFORM, Stream, chi_square, take
from orthants.truncated._walker cimport Walker

import numpy as np

from orthants._core.errors import LimitError

# A step brings the effective sample size to STEP_ESS +- STEP_SLACK, as a share of the particles,
# which is below the share at which they are resampled (section 3.1.1).
cdef double STEP_ESS = 0.54, STEP_SLACK = 0.05, RESAMPLING_ESS = 0.6
cdef double ACCEPTANCE = 0.3, ADAPTATION = 3  # alpha* and xi of equation (2)
cdef int MAX_STEPS = 5000

# Each path has a parameter `level`, which falls to zero.
cdef enum Path:
    TRUNCATION  # the box is too wide by `level` on every side
    DEGREES  # 1 / df is too large by `level`
    BLEND  # the quadratic form has the share `level` of an earlier one


@cython.final
cdef class Cloud:
    """Particles that a `Walker` moves. Each path ends at the target that the walker came with."""

    cdef Walker walker
    cdef Stream stream
    cdef Py_ssize_t count
    cdef int metropolis_steps, sweeps
    cdef readonly int steps
    cdef readonly double log_ratio  # of the last target's mass to the first's: Algorithm 1, (4)
    cdef double kappa, final_df
    cdef double[::1] weights, trial_weights, key, other_key, centre, final_lower, final_upper
    cdef double[::1] earlier_pull
    cdef double[:, ::1] points, spare, final_precision, earlier_precision
    cdef double earlier_offset

    def __init__(
        self, Walker walker, double[:, ::1] points, double[::1] weights, int metropolis, int sweeps
    ):
        self.walker, self.stream = walker, walker.stream
        self.points, self.weights, self.count = points, weights, points.shape[0]
        self.metropolis_steps, self.sweeps = metropolis, sweeps
        self.kappa = 1.0 / walker.rank
        self.final_df = walker.df
        self.spare = np.empty((self.count, walker.size))
        self.trial_weights, self.key, self.other_key = np.empty((3, self.count))
        self.centre = np.empty(walker.x.shape[0])

    def enter(self, const double[:, ::1] root, double df):
        """Draw from the untruncated t with scale matrix root root', and go to the target (3.1)."""
        cdef Py_ssize_t j, k
        cdef double inverse_radius, z
        np.asarray(self.walker.directions)[:, :self.walker.size] = root.T
        self.final_lower, self.final_upper = self.walker.lower.copy(), self.walker.upper.copy()
        self.walker.df = df
        with nogil:
            self.stream.done = 0
            for k in range(self.count):
                self.walker.x[:] = 0
                inverse_radius = sqrt(df / chi_square(self.stream, df))
                for j in range(self.walker.rank):
                    z = take(self.stream, NORMAL) * inverse_radius
                    add_multiple(
                        &self.walker.x[0], z, &self.walker.directions[j, 0], self.walker.size
                    )
                self.walker.record(&self.points[k, 0])
            self._follow(TRUNCATION, INFINITY)
            self.stream.done = 0.5
            if df < self.final_df:
                self._follow(DEGREES, 1 / df - 1 / self.final_df)

    def blend_from(self, precision, location):
        """Take the particles of another precision matrix and location to the target (3.2)."""
        cdef Py_ssize_t rank = self.walker.rank
        self.final_precision = self.walker.precision.copy()
        earlier = np.zeros_like(self.final_precision)
        earlier[:, :rank] = precision
        pull = location @ earlier
        self.earlier_precision, self.earlier_pull = earlier, pull
        self.earlier_offset = pull[:rank] @ location
        with nogil:
            self._follow(BLEND, 1)

    def take_over(self, const double[:, ::1] points, const double[::1] weights):
        """Copy other particles, or resample them if their number differs."""
        if points.shape[0] == self.count:
            self.points[:, :], self.weights[:] = points, weights
        else:
            self._resample(points, weights)

    def settle(self, int rounds):
        """Resample, and move until the copies have parted."""
        cdef int done
        with nogil:
            self._renew()
            for done in range(rounds):
                self.stream.done = 0.5 + 0.5 * done / rounds
                self._move()

    cdef int _follow(self, Path path, double level) except -1 nogil:
        cdef double log_odds = 0, following
        while level > 0:
            if self.steps == MAX_STEPS:
                with gil:
                    raise LimitError(
                        f"the particles have not reached the region after the limit of {MAX_STEPS} "
                        'steps: it is too remote or too thin for them; use algorithm="tilting"'
                    )
            self.steps += 1
            level = min(level, self._measure(path))
            following = self._next_level(path, level, &log_odds)
            if self._reweight(path, level, following) < RESAMPLING_ESS or path == TRUNCATION:
                self._renew()
            level = following
            self._set_target(path, level)
            self._move()
        return 0

    cdef double _measure(self, Path path) except -1 nogil:
        """Note what each particle's weight depends on. Returns a bound on the level."""
        cdef double* x = &self.walker.x[0]
        cdef double farthest = 0 if path == TRUNCATION else INFINITY, key
        cdef Py_ssize_t i, k
        if path == BLEND:
            self._set_target(BLEND, 0)
        for k in range(self.count):
            self.walker.place(&self.points[k, 0])
            self._listen(k)
            if path == TRUNCATION:
                key = 0
                for i in range(self.walker.size):
                    key = max(key, self.final_lower[i] - x[i], x[i] - self.final_upper[i])
                self.key[k] = key
                farthest = max(farthest, key)
                continue
            self.key[k] = self.other_key[k] = self.walker.quadratic(x)
            if path == BLEND:
                key = self.earlier_offset
                for i in range(self.walker.rank):
                    key += x[i] * (
                        dot(&self.earlier_precision[i, 0], x, self.walker.rank)
                        - 2 * self.earlier_pull[i]
                    )
                self.other_key[k] = max(key, 0.0)
        return farthest

    cdef double _log_target(self, Path path, double level, Py_ssize_t k) noexcept nogil:
        """log gamma of particle k, up to a term that does not depend on the level."""
        if path == TRUNCATION:
            return 0 if self.key[k] <= level else -INFINITY
        if path == DEGREES:
            self._set_target(DEGREES, level)
        return self.walker.log_density(self.key[k] + level * (self.other_key[k] - self.key[k]))

    cdef void _set_target(self, Path path, double level) noexcept nogil:
        cdef Py_ssize_t i, j
        if path == TRUNCATION:
            for i in range(self.walker.size):
                self.walker.lower[i] = self.final_lower[i] - level
                self.walker.upper[i] = self.final_upper[i] + level
        elif path == DEGREES:
            self.walker.df = 1 / (1 / self.final_df + level)
        else:
            self.walker.offset = level * self.earlier_offset
            for i in range(self.walker.rank):
                self.walker.pull[i] = level * self.earlier_pull[i]
                for j in range(self.walker.rank):
                    self.walker.precision[i, j] = (
                        (1 - level) * self.final_precision[i, j]
                        + level * self.earlier_precision[i, j]
                    )
            self.walker.prepare_coordinates()

    cdef double _try_level(
        self, Path path, double level, double following, double* log_mass
    ) except -1 nogil:
        """Fill `trial_weights`, and return their effective sample size (1) as a share."""
        cdef double top = -INFINITY, total = 0, squares = 0, weight
        cdef Py_ssize_t k
        for k in range(self.count):
            weight = self._log_target(path, following, k) - self._log_target(path, level, k)
            self.trial_weights[k] = weight
            top = max(top, weight)
            self._listen(k)
        if top == -INFINITY:
            return 0
        for k in range(self.count):
            weight = self.trial_weights[k] - top
            weight = 0 if weight == -INFINITY else self.weights[k] * exp(weight)
            self.trial_weights[k] = weight
            total += weight
            squares += weight * weight
        for k in range(self.count):
            self.trial_weights[k] /= total
        log_mass[0] = top + log(total)
        return total * total / (squares * self.count) if squares > 0 else 0

    cdef double _next_level(self, Path path, double level, double* log_odds) except -1 nogil:
        """Solve (13) for the log odds of the share of the level to give up, from the last ones."""
        cdef double short = -50, far = 50, ess, log_mass
        cdef int _attempt
        if self._try_level(path, level, 0, &log_mass) >= STEP_ESS - STEP_SLACK:
            return 0
        for _attempt in range(80):
            ess = self._try_level(path, level, level / (1 + exp(log_odds[0])), &log_mass)
            if ess < STEP_ESS - STEP_SLACK:
                far = log_odds[0]
            else:
                short = log_odds[0]
            if STEP_ESS - STEP_SLACK <= ess <= STEP_ESS + STEP_SLACK or far - short < 1e-3:
                break
            log_odds[0] += min(max(0.5 * (short + far) - log_odds[0], -1.0), 1.0)
        return level / (1 + exp(short))

    cdef double _reweight(self, Path path, double level, double following) except -1 nogil:
        cdef double log_mass = 0, ess = self._try_level(path, level, following, &log_mass)
        self.log_ratio += log_mass
        memcpy(&self.weights[0], &self.trial_weights[0], self.count * sizeof(double))
        return ess

    cdef int _renew(self) except -1 nogil:
        memcpy(&self.spare[0, 0], &self.points[0, 0], self.count * self.points.strides[0])
        memcpy(&self.trial_weights[0], &self.weights[0], self.count * sizeof(double))
        return self._resample(self.spare, self.trial_weights)

    cdef int _resample(
        self, const double[:, ::1] points, const double[::1] weights
    ) except -1 nogil:
        """Systematic resampling, which keeps the copies of a particle next to each other."""
        cdef double shift = 1 - take(self.stream, UNIFORM), reached = weights[0]
        cdef Py_ssize_t k, source = 0, last = weights.shape[0] - 1
        while last > 0 and weights[last] == 0:
            last -= 1
        for k in range(self.count):
            while source < last and reached * self.count < k + shift:
                source += 1
                reached += weights[source]
            memcpy(&self.points[k, 0], &points[source, 0], self.points.strides[0])
            self.weights[k] = 1.0 / self.count
        return 0

    cdef int _move(self) except -1 nogil:
        """Move each half of the particles by the shape of the other half.

        A kernel that depended on the particle it moves would bias the region's probability.
        """
        cdef Py_ssize_t half = self.count // 2
        cdef double accepted
        self._aim(half, self.count)
        accepted = self._move_some(0, half)
        self._aim(0, half)
        accepted += self._move_some(half, self.count)
        if self.metropolis_steps:
            self.kappa *= exp(ADAPTATION * (accepted / self.metropolis_steps - ACCEPTANCE))  # (2)
        return 0

    cdef double _move_some(self, Py_ssize_t first, Py_ssize_t end) except -1 nogil:
        cdef double accepted = 0, scale = sqrt(self.kappa)
        cdef Py_ssize_t k
        cdef int _sweep
        for k in range(first, end):
            self.walker.place(&self.points[k, 0])
            if self.metropolis_steps:
                accepted += self.weights[k] * self.walker.metropolis(scale, self.metropolis_steps)
            for _sweep in range(self.sweeps):
                self.walker.sweep(True)
            self.walker.record(&self.points[k, 0])
        return accepted

    cdef int _aim(self, Py_ssize_t first, Py_ssize_t end) except -1 nogil:
        """Make the walker's directions a Cholesky factor of these particles' covariance."""
        cdef Py_ssize_t rank = self.walker.rank, i, j
        cdef double[:, ::1] root = self.walker.directions
        cdef double pivot
        self._scatter(first, end)
        for i in range(rank):
            # A ridge for when the particles are few, within the width that the target allows.
            root[i, i] += min(root[i, i], 1 / self.walker.precision[i, i]) * rank / self.count
        for i in range(rank):
            pivot = 1 / sqrt(root[i, i]) if root[i, i] > 0 else 0
            for j in range(self.walker.size):
                root[i, j] *= pivot if i <= j < rank else 0
            for j in range(i + 1, rank):
                add_multiple(&root[j, 0], -root[i, j], &root[i, 0], rank)
            if i % 128 == 127:
                self.stream.tick()
        return self.walker.prepare_directions()

    cdef int _scatter(self, Py_ssize_t first, Py_ssize_t end) except -1 nogil:
        """Put the covariance in `directions`. The t may have none, so its outliers count less."""
        cdef Py_ssize_t rank = self.walker.rank, i, k
        cdef double* x = &self.walker.x[0]
        cdef double total = 1e-300
        self.centre[:] = 0
        self.walker.directions[:, :] = 0
        for k in range(first, end):
            self.walker.place(&self.points[k, 0])
            self.key[k] = self.weights[k]
            if self.walker.df < INFINITY:
                self.key[k] /= 1 + self.walker.quadratic(x) / self.walker.df
            total += self.key[k]
            add_multiple(&self.centre[0], self.key[k], x, rank)
            self._listen(k)
        for k in range(first, end):
            self.walker.place(&self.points[k, 0])
            add_multiple(x, -1 / total, &self.centre[0], rank)
            for i in range(rank):
                add_multiple(&self.walker.directions[i, 0], x[i] * self.key[k] / total, x, rank)
            self._listen(k)
        return 0

    cdef inline int _listen(self, Py_ssize_t k) except -1 nogil:
        """Let Ctrl-C into loops that draw no random numbers."""
        return self.stream.tick() if k % 1024 == 1023 else 0
