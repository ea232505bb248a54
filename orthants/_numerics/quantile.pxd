"""The inverse of the standard normal distribution function, on vectors."""

from orthants._numerics.lanes cimport if_less, splat, vec, vlog, vmax, vmin, vsqrt


cdef inline vec vlower_quantile(vec p) noexcept nogil:
    """x with P(Z <= x) = p for 1e-307 <= p <= 1/2, to an absolute error of 1e-11."""
    cdef vec t = vsqrt(-2.0 * vlog(p))
    # Least-squares rational fit of x + t at Chebyshev points in log(t).
    cdef vec top = (t * 1.9171654557977773e-08 + 8.456289502308438e-05) * t + 0.013331792538051347
    cdef vec bottom = (t * 1.157414259626064e-05 + 0.0024537447660185306) * t + 0.11692391722102743
    top = ((top * t + 0.4894875058876837) * t + 5.7057418830172475) * t + 24.418272744650526
    top = ((top * t + 43.68552876656658) * t + 27.861402620752255) * t + 3.573452081266073
    bottom = ((bottom * t + 1.803762588540734) * t + 10.591278564239587) * t + 26.918333139484112
    bottom = ((bottom * t + 30.473689745913187) * t + 12.340259705679305) * t + 1.0
    return top / bottom - t


cdef inline vec vquantile(vec p) noexcept nogil:
    """The same for any p. The result is finite even at zero and one."""
    cdef vec x = vlower_quantile(vmax(vmin(p, 1.0 - p), splat(1e-307)))
    return if_less(p, splat(0.5), x, -x)
