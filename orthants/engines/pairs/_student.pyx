"""A central t, as the mean of normal probabilities over y, the logarithm of its radius.

With k groups, the integrand is a positive mixture over c of exp(2 a y - c exp(2 y)), where
2 a = df + k - 1. The trapezoid rule with step h therefore has a relative error of at most about
2 |Gamma(a + i pi / h)| / Gamma(a). Inside the region the integrand has one peak, by Prekopa's
theorem. Outside, it stays within a bounded factor of the nearest face's, which has one.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, atan, exp, expm1, fabs, hypot, log, log1p, sqrt

from orthants.engines.pairs._normal cimport (
    least_fall, nearest_face, normal_mass, on_side, union_bound
)

cdef double NEGLIGIBLE = 1e-18
cdef double FARTHEST = 1e13  # a logarithm past which its largest term stands for a sum


cdef double radius_step(double df, int groups) noexcept nogil:
    """Newton's method on Stirling's formula."""
    cdef double a = 0.5 * (df + groups - 1), t = 26 + 9 * sqrt(a)
    for _ in range(3):
        t += (39 + 0.5 * (a - 0.5) * log1p(t * t / (a * a)) - t * atan(t / a)) / atan(t / a)
    return 3.141592653589793 / t


cdef double _fall(double y, double df) noexcept nogil:
    """How far the logarithm of the density at y lies below that at zero."""
    cdef double series = 1
    cdef int k
    if fabs(y) > 0.25:
        return 0.5 * df * (expm1(2 * y) - 2 * y)
    for k in range(16, 2, -1):
        series = 1 + series * 2 * y / k
    return df * y * y * series


cdef inline double _add(Mass* total, Mass term) noexcept nogil:
    """Returns the term's value in the total's units."""
    cdef double unit
    if not (term.value > 0 and term.scale > -INFINITY):
        return 0
    if not term.scale < total.scale + 100:
        unit = exp(total.scale - term.scale)
        total[0] = Mass(
            total.outside, term.scale, unit * total.value, unit * total.error, unit * total.slope
        )
    unit = exp(term.scale - total.scale)
    total.value += unit * term.value
    total.error += unit * (term.error + DBL_EPSILON * (4 + 2 * fabs(term.scale)) * term.value)
    total.slope += unit * term.slope
    return unit * term.value


cdef int _integrate(
    Model* model, double factor, double df, double peak, Mass* total
) except -1 nogil:
    """Outwards from about the peak, on the side that `total` names."""
    cdef double step = radius_step(df, model.groups), y, node, added
    cdef double distance = nearest_face(model)
    if not total.outside:
        distance = sqrt(2 * least_fall(model, 1, &y))
    distance *= factor / sqrt(df)
    cdef double start = -0.5 * log1p(distance**2) if distance < 1 else -log(hypot(1, distance))
    cdef double enough = NEGLIGIBLE * min(df * step, 1.0)
    cdef Mass term
    cdef bint certain
    cdef int side
    total[0] = Mass(total.outside, -INFINITY, 0, 0, 0)
    for side in range(1, -2, -2):
        node = side < 0
        while True:
            y = start + side * node * step
            normal_mass(model, factor * exp(y), &term)
            certain = total.outside > term.outside and term.value * exp(term.scale) < NEGLIGIBLE
            term = on_side(term, total.outside)
            term.scale -= _fall(y, df)
            if certain and side < 0 and df * exp(2 * y) < NEGLIGIBLE:
                term.scale -= log(-expm1(-df * step))  # all the rest, as a geometric series
                _add(total, term)
                break
            added, node = _add(total, term), node + 1
            if not added > enough * total.value or total.scale < -FARTHEST:
                break
    total.scale = total.scale + log(peak * step) if total.value else 0
    total.error += DBL_EPSILON * (8 + fabs(total.scale) + 2 * fabs(start)) * total.value
    return 0


cdef int student_mass(
    Model* model, double factor, double df, double peak, Mass* mass
) except -1 nogil:
    """P or its complement, whichever is not near one. `peak` is the density of y at zero."""
    mass.outside = union_bound(model, factor) < 0.5
    _integrate(model, factor, df, peak, mass)
    if mass.value * exp(mass.scale) > 0.9:
        mass.outside = not mass.outside
        _integrate(model, factor, df, peak, mass)
    return 0
