"""From derivatives in a standardised problem to those in the user's limits, mean and covariance."""

import numpy as np

from libc.math cimport exp

from orthants._numerics.buffers cimport doubles

cdef object empty = np.empty


cdef struct Rows:
    Py_ssize_t p
    const double* low
    const double* high
    const double* d_low
    const double* d_high
    const double* d_corr
    double* by_low
    double* by_high
    double* by_mean
    double* by_sigma


cdef tuple _allocate(Rows* rows, problem, Py_ssize_t n, tuple shape, bint with_sigma):
    cdef Py_ssize_t p = shape[len(shape) - 1]
    arrays = empty(shape), empty(shape), empty(shape), empty(shape + (p,)) if with_sigma else None
    rows.p, rows.low, rows.high = p, doubles(problem.lower, n * p), doubles(problem.upper, n * p)
    rows.by_low, rows.by_high = doubles(arrays[0], n * p), doubles(arrays[1], n * p)
    rows.by_mean, rows.by_sigma = doubles(arrays[2], n * p), doubles(arrays[3], n * p * p)
    return arrays


cdef void _convert(const Rows* rows, Py_ssize_t row, const double* corr, const double* sd,
                   double factor) noexcept nogil:
    cdef Py_ssize_t p = rows.p, i, j, at
    cdef double per_unit, stretching, d_low, d_high
    for i in range(p):
        at, per_unit = row * p + i, factor / sd[i] if sd[i] else 0
        d_low, d_high = rows.d_low[at], rows.d_high[at]
        rows.by_low[at], rows.by_high[at] = d_low * per_unit, d_high * per_unit
        rows.by_mean[at] = 0 - rows.by_low[at] - rows.by_high[at]
        if rows.by_sigma == NULL:
            continue
        # A greater variance shrinks the coordinate's standardised limits and correlations.
        stretching = rows.low[at] * d_low if d_low else 0
        stretching += rows.high[at] * d_high if d_high else 0
        for j in range(p):
            stretching += corr[i * p + j] * rows.d_corr[at * p + j]
            rows.by_sigma[at * p + j] = 0
            if sd[i] and sd[j]:
                rows.by_sigma[at * p + j] = 0.5 * factor * rows.d_corr[at * p + j] / (sd[i] * sd[j])
        rows.by_sigma[at * p + i] = -0.5 * stretching * per_unit / sd[i] if sd[i] else 0


def chain_rule(problem, deviations, estimate, tuple batch, bint log):
    """Derivatives in lower, upper, mean and sigma; the last is None without `d_corr`."""
    cdef Py_ssize_t n, p, row
    n, p = problem.lower.shape
    cdef Rows rows
    arrays = _allocate(&rows, problem, n, batch + (p,), estimate.d_corr is not None)
    rows.d_low, rows.d_high = doubles(estimate.d_lower, n * p), doubles(estimate.d_upper, n * p)
    rows.d_corr = doubles(estimate.d_corr, n * p * p)
    cdef const double* corr = doubles(problem.corr, len(problem.corr) * p * p)
    cdef const double* sd = doubles(deviations, len(deviations) * p)
    cdef const double* value = doubles(estimate.value, n)
    cdef const double* scale = doubles(estimate.scale, n)
    cdef Py_ssize_t corr_step = p * p * (len(problem.corr) > 1), sd_step = p * (len(deviations) > 1)
    with nogil:
        for row in range(n):
            _convert(&rows, row, corr + row * corr_step, sd + row * sd_step,
                     1 / value[row] if log else exp(scale[row]))
    return arrays


def chain_rule_at_once(problem, deviations, slopes, double factor):
    """The same for one unscaled row, whose `d_lower`, `d_upper` and `d_corr` are stacked."""
    cdef Py_ssize_t p = len(slopes) - 2
    cdef Rows rows
    arrays = _allocate(&rows, problem, 1, (p,), True)
    rows.d_low = doubles(slopes, (p + 2) * p)
    rows.d_high, rows.d_corr = rows.d_low + p, rows.d_low + 2 * p
    _convert(&rows, 0, doubles(problem.corr, p * p), doubles(deviations, p), factor)
    return arrays
