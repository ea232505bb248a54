"""Draws from the tilted proposal of Botev (2017), and their log weights psi.

A block of draws advances through the steps together, so that all but the univariate draws is done
in vectors.
"""

cimport cython
from libc.math cimport INFINITY, exp

from orthants._numerics.lanes cimport (WIDTH, exponent_of, if_less, load, mantissa_of,
                                       splat, store, vabs, vec, vexp, vlog, vmax, vmin,
                                       vscaled_tail)
from orthants._numerics.normal cimport narrow_ratio
from orthants.truncated._stream cimport Stream, truncated_offset

import numpy as np

cdef enum:
    BLOCK = 32

# Below this width * (1 + |limit|), a difference of tails would keep under twelve digits.
cdef double NARROW = 1e-3


cdef inline vec scaled_mass(vec a, vec b, vec width, bint two_sided) noexcept nogil:
    """P(a <= Z <= b) exp(c^2 / 2), where c is the point of [a, b] nearest to zero."""
    cdef vec zero = splat(0.0), near = vmax(a, zero - b), far = vmax(b, zero - a)
    cdef vec tail = vscaled_tail(vabs(near))
    cdef vec mass = if_less(near, zero, 1.0 - tail * vexp(-0.5 * near * near), tail)
    if not two_sided:
        return mass
    near = if_less(near, zero, far * far, width * (near + far))
    return mass - vscaled_tail(vabs(far)) * vexp(-0.5 * vabs(near))


cdef inline double narrow_scaled_mass(double a, double width) noexcept nogil:
    cdef double centre = a + 0.5 * width
    cdef double gap = min(0.5 * width, centre if centre > 0 else -centre)
    cdef double fall = gap * (2 * max(centre, -centre) - gap)
    return 0.3989422804014327 * width * exp(-0.5 * fall) * narrow_ratio(centre, 0.5 * width)


@cython.final
cdef class Proposal:
    """The proposal that `shift` makes for `steps`: see `orthants.engines.tilting.Tilt`."""

    cdef Stream stream
    cdef const double[:, ::1] factor
    cdef const double[::1] lower, upper, width, scales, shift
    cdef const Py_ssize_t[::1] order, starts
    cdef double[:, ::1] z, rows  # a line of the block for each step, and for each row
    cdef double[BLOCK] radius, low, high, span, offset, mass, product, log_weight

    def __init__(self, Stream stream, steps, shift):
        self.stream, self.shift = stream, shift
        self.factor, self.scales = steps.factor, steps.scales
        self.lower, self.upper, self.width = steps.lower, steps.upper, steps.width
        self.order, self.starts = steps.order, steps.starts
        self.z, self.rows = np.empty((steps.rank, BLOCK)), np.empty((len(steps.order), BLOCK))

    def draw(self, const double[::1] radii, double done):
        """A point and a log weight for each radius. `done` is the progress to report."""
        cdef Py_ssize_t count = radii.shape[0], size = self.rows.shape[0], first = 0, i, k, m
        points_array, log_weights_array = np.empty((count, size)), np.empty(count)
        cdef double[:, ::1] points = points_array
        cdef double[::1] log_weights = log_weights_array
        cdef double inverse
        self.stream.done = done
        with nogil:
            while first < count:
                for m in range(BLOCK):
                    self.radius[m] = radii[min(first + m, count - 1)]
                    self.product[m], self.log_weight[m] = 1, 0
                for k in range(self.z.shape[0]):
                    self._confine(k)
                    self._draw_step(k)
                for m from 0 <= m < BLOCK by WIDTH:
                    store(
                        &self.log_weight[m],
                        load(&self.log_weight[m]) + vlog(load(&self.product[m])),
                    )
                for m in range(min(BLOCK, count - first)):
                    log_weights[first + m], inverse = self.log_weight[m], 1 / self.radius[m]
                    for i in range(size):
                        points[first + m, self.order[i]] = (
                            self.rows[i, m] * self.scales[i] * inverse
                        )
                first += BLOCK
        return points_array, log_weights_array

    cdef void _confine(self, Py_ssize_t k) noexcept nogil:
        """Set `low`, `high` and `span` to the interval of z[k], and `rows` to the terms so far."""
        cdef Py_ssize_t i, j, m, v
        cdef vec[4] sums
        cdef vec low, high, radius
        for i in range(self.starts[k], self.starts[k + 1]):
            for m from 0 <= m < BLOCK by 4 * WIDTH:
                for v in range(4):
                    sums[v] = splat(0.0)
                for j in range(k):
                    for v in range(4):
                        sums[v] = sums[v] + self.factor[i, j] * load(&self.z[j, m + v * WIDTH])
                for v in range(4):
                    store(&self.rows[i, m + v * WIDTH], sums[v])
            for m from 0 <= m < BLOCK by WIDTH:
                radius = load(&self.radius[m])
                low = radius * self.lower[i] - load(&self.rows[i, m])
                high = radius * self.upper[i] - load(&self.rows[i, m])
                if i == self.starts[k]:
                    store(&self.span[m], radius * self.width[i])
                else:
                    low, high = vmax(low, load(&self.low[m])), vmin(high, load(&self.high[m]))
                    store(&self.span[m], high - low)
                store(&self.low[m], low)
                store(&self.high[m], high)

    cdef int _draw_step(self, Py_ssize_t k) except -1 nogil:
        cdef double shift = self.shift[k], a
        cdef Py_ssize_t i, m, pivot = self.starts[k]
        cdef bint two_sided = self.width[pivot] < INFINITY or self.starts[k + 1] > pivot + 1
        cdef vec zero = splat(0.0), tiny = splat(1e-300), nearest, mass, psi, z
        for m from 0 <= m < BLOCK by WIDTH:
            store(&self.mass[m], scaled_mass(
                load(&self.low[m]) - shift, load(&self.high[m]) - shift, load(&self.span[m]),
                two_sided,
            ))
        for m in range(BLOCK):
            a = self.low[m] - shift
            self.offset[m] = truncated_offset(self.stream, a, self.high[m] - shift, self.span[m])
            if two_sided and self.span[m] * (1 + max(a, -a)) < NARROW:
                self.mass[m] = narrow_scaled_mass(a, max(self.span[m], 0.0))
        for m from 0 <= m < BLOCK by WIDTH:
            # With z = nearest + offset, the squares of a large shift cancel out of psi.
            nearest = vmin(vmax(splat(shift), load(&self.low[m])), load(&self.high[m]))
            mass = vmax(load(&self.mass[m]), tiny) * load(&self.product[m])
            psi = load(&self.log_weight[m]) + 0.6931471805599453 * exponent_of(mass)
            psi = psi - 0.5 * nearest * nearest - shift * load(&self.offset[m])
            psi = if_less(zero, load(&self.span[m]), psi, splat(-INFINITY))
            store(&self.log_weight[m], psi)
            store(&self.product[m], mantissa_of(mass))
            z = nearest + load(&self.offset[m])
            store(&self.z[k, m], z)
            for i in range(self.starts[k], self.starts[k + 1]):
                store(&self.rows[i, m], load(&self.rows[i, m]) + z)
        return 0
