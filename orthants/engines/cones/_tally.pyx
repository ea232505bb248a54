"""The signed sum of cones, and its error.

The coarse grid errs about sixteen times as much as the fine one, so the difference of the two sums
is a safe error unless it vanishes by chance. Against that, each cone also gets a spread: its
steps' differences added in absolute value. The error is the larger of the difference and the
spreads' root sum of squares, plus a share of their plain sum for errors that all lean one way.
"""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, exp, expm1, fabs, hypot, log

from orthants._numerics.normal cimport cdf
from orthants.engines.cones._step cimport Step

# Grids that differ by more than this share of a step's probability say nothing about its error.
cdef double AGREEMENT = 0.25
cdef double SHARE = 1.0 / 32
cdef double LOG_UNDERFLOW = -745

cdef struct Prefix:  # the probability of a cone's first constraints
    double log_value
    double coarse  # over the fine value
    double spread  # bounds the error of log_value while the grids agree
    double ceiling  # bounds the probability once they have not; zero until then
    Py_ssize_t length


cdef class Tally:
    """Adds up integrated steps. The sum and its error are `value` and `error` times exp(scale)."""

    cdef Prefix* prefixes
    cdef double tail, difference, root_sum_of_squares, certain
    cdef readonly double value, scale
    cdef readonly Py_ssize_t cones

    def __cinit__(self, Py_ssize_t registers, double reach):
        self.prefixes = <Prefix*> PyMem_Malloc(registers * sizeof(Prefix))
        if self.prefixes == NULL:
            raise MemoryError
        self.tail = 4 * cdf(-reach)  # lost at most by each step: both ends of grid and kernel
        self.scale = -1e300

    def __dealloc__(self):
        PyMem_Free(self.prefixes)

    @property
    def error(self):
        return max(fabs(self.difference), self.root_sum_of_squares) + self.certain

    def add(self, const Step[::1] steps, double sign):
        cdef Py_ssize_t k
        with nogil:
            for k in range(steps.shape[0]):
                self.extend(&steps[k])
                if steps[k].weight:
                    self.add_cone(&self.prefixes[steps[k].target], sign * steps[k].weight)

    def add_error(self, double error):
        """Count a positive absolute error in full."""
        self.widen(error)

    cdef void widen(self, double error) noexcept nogil:
        self.rescale(log(error) - 600)  # keep the value's digits as long as the error fits
        self.certain += exp(log(error) - self.scale)

    cdef void extend(self, const Step* step) noexcept nogil:
        cdef Prefix prefix = Prefix(0, 1, 0, 0, 0)
        cdef double gap = fabs(step.fine - step.coarse) + step.doubt, most
        if step.source >= 0:
            prefix = self.prefixes[step.source]
        prefix.length += 1
        if gap < AGREEMENT * step.fine:
            prefix.coarse *= step.coarse / step.fine
            prefix.spread += gap / (step.fine - gap) + DBL_EPSILON * fabs(prefix.log_value)
        elif prefix.ceiling == 0:
            most = min(2 * (fabs(step.fine) + gap), 1)
            prefix.ceiling = most * exp(min(prefix.log_value + prefix.spread, 0))
            prefix.ceiling += prefix.length * self.tail
        prefix.log_value += log(step.fine) if step.fine > 0 else -INFINITY
        self.prefixes[step.target] = prefix

    cdef void add_cone(self, const Prefix* cone, double sign) noexcept nogil:
        self.cones += 1
        self.rescale(cone.log_value)
        cdef double size = exp(cone.log_value - self.scale)
        self.value += sign * size
        self.certain += DBL_EPSILON * fabs(self.value)
        if cone.ceiling:
            self.widen(cone.ceiling)
        elif cone.log_value + cone.spread < LOG_UNDERFLOW:
            # Only the logarithm can be seen, and this error of the value is `spread` in that.
            self.certain -= size * expm1(-cone.spread)
        else:
            self.difference += sign * size * (1 - cone.coarse)
            size *= expm1(min(cone.spread, 600))
            self.root_sum_of_squares = hypot(self.root_sum_of_squares, size)
            self.certain += SHARE * size

    cdef void rescale(self, double least) noexcept nogil:
        cdef double factor
        if least > self.scale:
            factor = exp(self.scale - least)
            self.value *= factor
            self.difference *= factor
            self.root_sum_of_squares *= factor
            self.certain *= factor
            self.scale = least
