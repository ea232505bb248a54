"""The standard normal distribution, one number at a time."""

from libc.math cimport INFINITY, erf, erfc, exp, expm1, fabs, log, log1p


cdef inline double density(double x) noexcept nogil:
    return 0.3989422804014327 * exp(-0.5 * x * x)


cdef inline double log_density(double x) noexcept nogil:
    return -0.5 * x * x - 0.9189385332046728


cdef inline double cdf(double x) noexcept nogil:
    return 0.5 * erfc(-0.7071067811865476 * x)


cdef inline double mills_ratio(double x) noexcept nogil:
    """P(Z > x) / density(x), for x > -37."""
    cdef double fraction = 0
    cdef int k
    if x < 8:
        return cdf(-x) / density(x)
    for k in range(18, 0, -1):  # Laplace's continued fraction
        fraction = k / (x + fraction)
    return 1 / (x + fraction)


cdef inline double log_cdf(double x) noexcept nogil:
    if x > 0:
        return log1p(-cdf(-x))
    if x > -30:
        return log(cdf(x))
    return log_density(x) + log(mills_ratio(-x))


cdef inline double narrow_ratio(double centre, double half) noexcept nogil:
    """Mean density on centre +- half over that at the centre, for half (1 + |centre|) <= 1/2."""
    # term is He_k(centre) half^k / k!; the odd ones integrate to zero.
    cdef double before = 0, term = 1, total = 1
    cdef int k
    for k in range(1, 23):
        before, term = term, half * (centre * term - half * before) / k
        if k % 2 == 0:
            total += term / (k + 1)
    return total


cdef inline double interval(double lower, double upper, double width) noexcept nogil:
    """P(lower <= Z <= upper), to relative accuracy; width is upper - lower before any rounding."""
    cdef double centre = 0.5 * (lower + upper)
    if width * (1 + fabs(centre)) <= 1:
        return width * density(centre) * narrow_ratio(centre, 0.5 * width)
    if lower > 0:
        return cdf(-lower) - cdf(-upper)
    if upper < 0:
        return cdf(upper) - cdf(lower)
    return 0.5 * (erf(0.7071067811865476 * upper) - erf(0.7071067811865476 * lower))


cdef inline double log_interval(double lower, double upper, double width) noexcept nogil:
    """The logarithm of `interval`, without underflow and accurate near zero."""
    cdef double centre = 0.5 * (lower + upper), near, ratio
    if width <= 0:
        return -INFINITY
    if width * (1 + fabs(centre)) <= 1:
        return log(width) + log_density(centre) + log(narrow_ratio(centre, 0.5 * width))
    if lower < 0 < upper:
        return log1p(-cdf(lower) - cdf(-upper))
    near = lower if lower >= 0 else -upper
    if width == INFINITY or near > 1e150:
        return log_cdf(-near)
    ratio = log(mills_ratio(near + width) / mills_ratio(near)) - width * fabs(centre)
    return log_cdf(-near) + log(-expm1(ratio))
