"""Probabilities of standard normal intervals."""

from libc.math cimport INFINITY, exp, fabs

from orthants._numerics.buffers cimport doubles
from orthants._numerics.normal cimport interval, log_density, log_interval, mills_ratio


cdef double _nearest_density_over_mass(double near, double width) noexcept nogil:
    """For an interval in the far tail, where a difference of logarithms would lose digits."""
    cdef double beyond = exp(-width * (near + 0.5 * width)) * mills_ratio(near + width)
    return 1 / (mills_ratio(near) - beyond)


cdef inline void _solve(double lower, double upper, double width, double* value, double* error,
                        double* scale, double* d_lower, double* d_upper) noexcept nogil:
    """Fill one row of an estimate of zeros. `d_lower` is NULL if no derivatives are wanted."""
    cdef double near = max(lower, -upper, 0.0), inner, outer
    value[0] = interval(lower, upper, width)
    if not 1e-290 < value[0] < 0.999:
        value[0], scale[0] = 1, log_interval(lower, upper, width)
    if scale[0] == -INFINITY:
        value[0] = scale[0] = 0
        return
    error[0] = value[0] * 2.3e-16 * (3 + 2 * near * near + fabs(scale[0]))
    if d_lower == NULL:
        return
    if near > 8 and width * near > 1:
        inner = value[0] * _nearest_density_over_mass(near, width)
        outer = inner * exp(-width * (near + 0.5 * width))
        d_lower[0] = -inner if lower > 0 else -outer
        d_upper[0] = outer if lower > 0 else inner
    else:
        d_lower[0] = -exp(log_density(lower) - scale[0])
        d_upper[0] = exp(log_density(upper) - scale[0])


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
    with nogil:
        for row in range(n):
            _solve(lower[row], upper[row], width[row], value + row, error + row, scale + row,
                   d_lower + row if d_lower else NULL, d_upper + row if d_upper else NULL)


def one_interval(problem, slopes):
    """The value and error of one row, or None if they need a scale."""
    cdef double value = 0, error = 0, scale = 0
    cdef double* d_lower = doubles(slopes, 3)
    _solve(doubles(problem.lower, 1)[0], doubles(problem.upper, 1)[0],
           doubles(problem.width, 1)[0], &value, &error, &scale, d_lower,
           d_lower + 1 if d_lower else NULL)
    return None if scale else (value, error)
