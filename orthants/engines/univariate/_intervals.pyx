"""Probabilities of standard normal intervals."""

from libc.math cimport INFINITY, exp, fabs

from orthants._numerics.buffers cimport doubles
from orthants._numerics.normal cimport interval, log_density, log_interval, mills_ratio


cdef double _nearest_density_over_mass(double near, double width) noexcept nogil:
    """For an interval in the far tail, where a difference of logarithms would lose digits."""
    cdef double beyond = exp(-width * (near + 0.5 * width)) * mills_ratio(near + width)
    return 1 / (mills_ratio(near) - beyond)


def intervals(problem, estimate):
    cdef Py_ssize_t n = len(problem), row
    cdef const double* lower = doubles(problem.lower, n)
    cdef const double* upper = doubles(problem.upper, n)
    cdef const double* width = doubles(problem.width, n)
    cdef double* value = doubles(estimate.value, n)
    cdef double* error = doubles(estimate.error, n)
    cdef double* scale = doubles(estimate.scale, n)
    cdef double* d_lower = doubles(estimate.d_lower, n)
    cdef double* d_upper = doubles(estimate.d_upper, n)
    cdef double near, inner, outer
    with nogil:
        for row in range(n):
            near = max(lower[row], -upper[row], 0.0)
            value[row] = interval(lower[row], upper[row], width[row])
            if not 1e-290 < value[row] < 0.999:
                value[row], scale[row] = 1, log_interval(lower[row], upper[row], width[row])
            if scale[row] == -INFINITY:
                value[row] = scale[row] = 0
                continue
            error[row] = value[row] * 2.3e-16 * (3 + 2 * near * near + fabs(scale[row]))
            if d_lower == NULL:
                continue
            if near > 8 and width[row] * near > 1:
                inner = value[row] * _nearest_density_over_mass(near, width[row])
                outer = inner * exp(-width[row] * (near + 0.5 * width[row]))
                d_lower[row] = -inner if lower[row] > 0 else -outer
                d_upper[row] = outer if lower[row] > 0 else inner
            else:
                d_lower[row] = -exp(log_density(lower[row]) - scale[row])
                d_upper[row] = exp(log_density(upper[row]) - scale[row])
