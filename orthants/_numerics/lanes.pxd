"""Vectors of WIDTH doubles, and elementary functions on them without branches or calls.

Cython takes `vec` for a double, so + - * work, also with a scalar; / needs two vectors. Declare
every vec variable, make constants with `splat`, and compare only by `if_less` or `less_bits`.
"""

cdef extern from "lanes.h" nogil:
    ctypedef double vec
    ctypedef struct cache_line:
        pass
    enum:
        WIDTH
    void prefetch "__builtin_prefetch"(const void* address)
    vec splat(double x)
    vec load(const double* source)
    void store(double* target, vec x)
    double lane(vec x, int k)
    vec vabs(vec x)
    vec if_less(vec a, vec b, vec yes, vec no)
    vec vmin(vec a, vec b)
    vec vmax(vec a, vec b)
    vec vsqrt(vec x)
    unsigned less_bits(vec a, vec b)
    double lane_sum(vec x)
    double lane_max(vec x)
    vec power_of_two(vec total)
    vec mantissa_of(vec x)
    vec exponent_of(vec x)


cdef inline vec vexp_in_range(vec x) noexcept nogil:
    """exp(x) to one rounding error, for |x| <= 708."""
    cdef vec total = x * 1.4426950408889634 + 6755399441055744.0
    cdef vec k = total - 6755399441055744.0
    cdef vec r = x - k * 0.6931471803691238 - k * 1.9082149292705877e-10
    # Chebyshev fit of (exp(r) - 1 - r) / r^2 on |r| <= log(2) / 2.
    cdef vec s = r * 2.510038319586702e-08 + 2.7620085455018414e-07
    s = ((s * r + 2.7557268464831627e-06) * r + 2.4801521302241082e-05) * r + 1.9841269863050506e-4
    s = ((s * r + 0.001388888891720967) * r + 0.008333333333330063) * r + 0.041666666666624136
    s = (((s * r + 0.16666666666666669) * r + 0.5000000000000001) * r + 1.0) * r + 1.0
    return s * power_of_two(total)


cdef inline vec vexp(vec x) noexcept nogil:
    """exp(x) for x <= 708, and zero below -708."""
    cdef vec floor = splat(-708.0)
    return if_less(x, floor, splat(0.0), vexp_in_range(vmax(x, floor)))


cdef inline vec vlog(vec x) noexcept nogil:
    """log(x) for a positive normal number."""
    cdef vec root_two = splat(1.4142135623730951)
    cdef vec m = mantissa_of(x)
    cdef vec k = exponent_of(x)
    k = if_less(m, root_two, k, k + 1.0)
    m = if_less(m, root_two, m, m * 0.5)
    # log(m) = 2 artanh(r), by its series.
    cdef vec r = (m - 1.0) / (m + 1.0)
    cdef vec q = r * r
    cdef vec s = ((q * (2.0 / 21) + 2.0 / 19) * q + 2.0 / 17) * q + 2.0 / 15
    s = (((((s * q + 2.0 / 13) * q + 2.0 / 11) * q + 2.0 / 9) * q + 2.0 / 7) * q + 0.4) * q
    return k * 0.6931471805599453 + (2.0 * r + r * q * (s + 2.0 / 3))


cdef inline vec vscaled_tail(vec x) noexcept nogil:
    """exp(x^2 / 2) P(Z > x) for x >= 0, infinity included, to a few rounding errors."""
    cdef vec inverse = splat(1.0) / (x + 5.0)
    cdef vec t = 1.0 - 10.0 * inverse
    # Chebyshev fit of (x + 5) times the function, in t = (x - 5) / (x + 5).
    cdef vec s = (t * -1.4191921893751352e-10 - 7.842796363645234e-10) * t + 1.3221029627910637e-09
    s = ((s * t + 9.268659037032018e-09) * t - 7.068045654003209e-09) * t - 6.740161179773142e-08
    s = ((s * t + 3.875330922438858e-08) * t + 4.334561019475896e-07) * t - 3.337060350836233e-07
    s = ((s * t - 2.768861633372952e-06) * t + 3.979457180792064e-06) * t + 1.66808435196405e-05
    s = ((s * t - 4.9762364675076814e-05) * t - 5.937558516344092e-05) * t + 5.448989774454366e-4
    s = ((s * t - 0.0007978694284287862) * t - 0.002993376760347635) * t + 0.02079506680331947
    s = ((s * t - 0.06911863870695671) * t + 0.16502036617018967) * t - 0.31353315667128584
    s = ((s * t + 0.49530561596998063) * t - 0.6653825028900568) * t + 0.769193049750063
    return s * inverse


cdef inline vec vcdf(vec x) noexcept nogil:
    """P(Z <= x), with relative accuracy in the lower tail down to 1e-307."""
    cdef vec tail = vscaled_tail(vabs(x)) * vexp(-0.5 * x * x)
    return if_less(x, splat(0.0), tail, 1.0 - tail)
