"""The normal distribution function and its inverse to eleven digits, which sampling never exhausts.

Both are least-squares rational fits at Chebyshev points, made with mpmath. They have far shorter
chains of dependent operations than full precision needs.
"""

from orthants._numerics.lanes cimport (
    WIDTH,
    if_less,
    load,
    splat,
    store,
    vabs,
    vec,
    vexp_in_range,
    vlog,
    vmax,
    vmin,
    vsqrt,
)


cdef inline vec cdf_and_bell(vec x, double* bell) noexcept nogil:
    """P(Z <= x), with relative accuracy in the lower tail. Beyond +-37 it is constant.

    `bell` receives exp(-x^2 / 2).
    """
    cdef vec t = vmin(vabs(x), splat(37.0))
    cdef vec top = (t * 0.00023251650259460905 + 0.003622864491345647) * t + 0.027169055446433315
    cdef vec bottom = (t * 0.0005828324354342511 + 0.009081175144292433) * t + 0.06868552222908286
    top = (((top * t + 0.12252894336462192) * t + 0.3485749902723989) * t + 0.5977675435441441) * t
    bottom = ((bottom * t + 0.316216749159613) * t + 0.9406629566125304) * t + 1.787668728606677
    bottom = (bottom * t + 1.9934196484729088) * t + 1.0
    store(bell, vexp_in_range(-0.5 * t * t))
    cdef vec tail = (top + 0.5) / bottom * load(bell)
    return if_less(x, splat(0.0), tail, 1.0 - tail)


cdef inline vec quick_cdf(vec x) noexcept nogil:
    cdef double[WIDTH] bell
    return cdf_and_bell(x, bell)


cdef inline vec quick_quantile(vec p) noexcept nogil:
    """x with P(Z <= x) = p, to an absolute error of 1e-11. It is finite even at zero and one."""
    cdef vec t = vsqrt(-2.0 * vlog(vmax(vmin(p, 1.0 - p), splat(1e-307))))
    cdef vec top = (t * 1.9171654557977773e-08 + 8.456289502308438e-05) * t + 0.013331792538051347
    cdef vec bottom = (t * 1.157414259626064e-05 + 0.0024537447660185306) * t + 0.11692391722102743
    top = ((top * t + 0.4894875058876837) * t + 5.7057418830172475) * t + 24.418272744650526
    top = ((top * t + 43.68552876656658) * t + 27.861402620752255) * t + 3.573452081266073
    bottom = ((bottom * t + 1.803762588540734) * t + 10.591278564239587) * t + 26.918333139484112
    bottom = ((bottom * t + 30.473689745913187) * t + 12.340259705679305) * t + 1.0
    cdef vec x = top / bottom - t
    return if_less(p, splat(0.5), x, -x)
