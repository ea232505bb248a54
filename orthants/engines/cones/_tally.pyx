"""The signed sum of cones, and its error.

No difference between the two grids is allowed to cancel another: they are taken step by step, in
absolute value, and added along each cone and over the cones.
"""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, exp, expm1, fabs, log

from orthants._numerics.normal cimport cdf
from orthants.engines.cones._step cimport Step

# Grids that differ by more than this share of a step's probability say nothing about its error.
cdef double AGREEMENT = 0.25

cdef struct Prefix:  # the probability of a cone's first constraints
    double log_value
    double spread  # bounds the error of log_value while the grids agree
    double ceiling  # bounds the probability once they have not; zero until then
    Py_ssize_t length


cdef class Tally:
    """Adds up integrated steps. The sum and its error are `value` and `error` times exp(scale)."""

    cdef Prefix* prefixes
    cdef double tail
    cdef readonly double value, error, scale
    cdef readonly Py_ssize_t cones

    def __cinit__(self, Py_ssize_t registers, double reach):
        self.prefixes = <Prefix*> PyMem_Malloc(registers * sizeof(Prefix))
        if self.prefixes == NULL:
            raise MemoryError
        self.tail = 4 * cdf(-reach)  # lost at most by each step: both ends of grid and kernel
        self.scale = -1e300

    def __dealloc__(self):
        PyMem_Free(self.prefixes)

    def add(self, const Step[::1] steps, double sign):
        cdef Py_ssize_t k
        with nogil:
            for k in range(steps.shape[0]):
                self.extend(&steps[k], sign)

    def add_error(self, double error):
        """Count an absolute error from elsewhere."""
        if error > 0:
            self.widen(error)

    cdef void extend(self, const Step* step, double sign) noexcept nogil:
        cdef Prefix prefix = Prefix(0, 0, 0, 0) if step.source < 0 else self.prefixes[step.source]
        cdef double gap = fabs(step.fine - step.coarse) + step.doubt
        cdef double most, size
        prefix.length += 1
        if gap < AGREEMENT * step.fine:
            prefix.spread += gap / (step.fine - gap) + DBL_EPSILON * fabs(prefix.log_value)
        elif prefix.ceiling == 0:
            most = min(2 * (fabs(step.fine) + gap), 1)
            prefix.ceiling = most * exp(min(prefix.log_value + prefix.spread, 0))
            prefix.ceiling += prefix.length * self.tail
        prefix.log_value += log(min(step.fine, 1)) if step.fine > 0 else -INFINITY
        self.prefixes[step.target] = prefix
        if step.weight == 0:
            return

        self.cones += 1
        self.rescale(prefix.log_value)
        size = exp(prefix.log_value - self.scale)
        self.value += sign * step.weight * size
        self.error += DBL_EPSILON * fabs(self.value)
        if prefix.ceiling:
            self.widen(prefix.ceiling)
        else:
            self.error += size * expm1(min(prefix.spread, 600))

    cdef void widen(self, double error) noexcept nogil:
        self.rescale(log(error) - 600)  # keep the value's digits as long as the error fits
        self.error += exp(log(error) - self.scale)

    cdef void rescale(self, double least) noexcept nogil:
        cdef double factor
        if least > self.scale:
            factor = exp(self.scale - least)
            self.value *= factor
            self.error *= factor
            self.scale = least
