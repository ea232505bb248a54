"""Moments of N(centre, 1) truncated to an interval, however narrow or far out it is."""

from libc.math cimport INFINITY, exp, log

from orthants._numerics.normal cimport density, interval


cdef struct Truncated:
    double mean
    double pull  # mean - centre
    double variance
    double stiffness  # 1 - variance
    double barrier  # log(probability) + pull^2 / 2, which is moderate where both are huge
    double near  # the limit on the side away from which the mean is pulled
    double widening  # d log(probability) / d log(width), with `near` held


cdef inline void tail_integrals(double x, double* integrals) noexcept nogil:
    """Integrals of d^k exp(-x d - d^2 / 2) over d > 0, for k = 0, 1, 2 and x >= 5."""
    cdef double fraction = 0
    cdef int k
    for k in range(32, 1, -1):  # Laplace's continued fraction
        fraction = k / (x + fraction)
    integrals[0] = 1 / (x + 1 / (x + fraction))
    integrals[1] = integrals[0] / (x + fraction)
    integrals[2] = integrals[1] * fraction


cdef inline void short_integrals(double x, double width, double* integrals) noexcept nogil:
    """The same over 0 < d < width, in units of the width, for width (1 + |x|) <= 1."""
    cdef double before = 0, term = 1
    cdef int k
    integrals[0] = integrals[1] = integrals[2] = 0
    for k in range(1, 32):  # Taylor series, by the recurrence of Hermite polynomials
        integrals[0] += term / k
        integrals[1] += term / (k + 1)
        integrals[2] += term / (k + 2)
        before, term = term, -width * (x * term + width * before) / k


cdef inline Truncated pulled_up(
    double lower, double upper, double width, double centre
) noexcept nogil:
    cdef Truncated result
    cdef double a = lower - centre, b = upper - centre, unit = 1, mass, excess, at_far
    cdef double[3] integrals, beyond
    cdef bint short = width * (1 + max(a, -a)) <= 1
    result.near = lower
    if a < 5 and not short:
        mass = interval(a, b, width)
        at_far = density(b) / mass
        result.pull = density(a) / mass - at_far
        result.mean = centre + result.pull
        result.widening = width * at_far if at_far > 0 else 0
        result.stiffness = result.widening + result.pull * (result.pull - max(a, -40))
        result.variance = 1 - result.stiffness
        result.barrier = log(mass) + 0.5 * result.pull * result.pull
        return result
    at_far = exp(-width * (a + 0.5 * width))
    if short:
        unit = width
        short_integrals(a, width, integrals)
    else:
        tail_integrals(a, integrals)
        if at_far > 0:
            tail_integrals(b, beyond)
            integrals[0] -= at_far * beyond[0]
            integrals[1] -= at_far * (beyond[1] + width * beyond[0])
            integrals[2] -= at_far * (beyond[2] + width * (2 * beyond[1] + width * beyond[0]))
    mass = unit * integrals[0]
    excess = unit * integrals[1] / integrals[0]
    result.mean = lower + excess
    result.pull = a + excess
    result.widening = width * at_far / mass if width < INFINITY else 0
    result.variance = unit * unit * integrals[2] / integrals[0] - excess * excess
    result.stiffness = 1 - result.variance
    result.barrier = log(mass) + excess * (a + 0.5 * excess) - 0.9189385332046728
    return result


cdef inline Truncated truncated(
    double lower, double upper, double width, double centre
) noexcept nogil:
    cdef Truncated result
    if not upper - centre < centre - lower:
        return pulled_up(lower, upper, width, centre)
    result = pulled_up(-upper, -lower, width, -centre)
    result.mean, result.pull, result.near = -result.mean, -result.pull, upper
    return result
