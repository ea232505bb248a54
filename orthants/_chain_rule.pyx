"""From derivatives in a standardised problem to those in the user's limits, mean and covariance."""

from libc.math cimport exp

from orthants._numerics.buffers cimport doubles


def chain_rule(problem, deviations, estimate, bint log, lower, upper, mean, sigma):
    """Fill the last four arrays; `sigma` is None if the estimate lacks `d_corr`."""
    cdef Py_ssize_t n, p, row, i, j, at
    n, p = problem.lower.shape
    cdef Py_ssize_t m = len(deviations)
    cdef const double* low = doubles(problem.lower, n * p)
    cdef const double* high = doubles(problem.upper, n * p)
    cdef const double* corr = doubles(problem.corr, len(problem.corr) * p * p)
    cdef Py_ssize_t corr_step = p * p if len(problem.corr) > 1 else 0
    cdef const double* sd = doubles(deviations, m * p)
    cdef const double* value = doubles(estimate.value, n)
    cdef const double* scale = doubles(estimate.scale, n)
    cdef const double* d_low = doubles(estimate.d_lower, n * p)
    cdef const double* d_high = doubles(estimate.d_upper, n * p)
    cdef const double* d_corr = doubles(estimate.d_corr, n * p * p)
    cdef double* by_low = doubles(lower, n * p)
    cdef double* by_high = doubles(upper, n * p)
    cdef double* by_mean = doubles(mean, n * p)
    cdef double* by_sigma = doubles(sigma, n * p * p)
    cdef double factor, per_unit, stretching
    with nogil:
        for row in range(n):
            factor = 1 / value[row] if log else exp(scale[row])
            for i in range(p):
                at = row * p + i
                per_unit = factor / sd[i] if sd[i] else 0
                by_low[at], by_high[at] = d_low[at] * per_unit, d_high[at] * per_unit
                by_mean[at] = 0 - by_low[at] - by_high[at]
                if by_sigma == NULL:
                    continue
                # A greater variance shrinks the coordinate's standardised limits and correlations.
                stretching = (low[at] * d_low[at] if d_low[at] else 0) + (
                    high[at] * d_high[at] if d_high[at] else 0
                )
                for j in range(p):
                    stretching += corr[i * p + j] * d_corr[at * p + j]
                    by_sigma[at * p + j] = 0
                    if sd[i] and sd[j]:
                        by_sigma[at * p + j] = 0.5 * factor * d_corr[at * p + j] / (sd[i] * sd[j])
                by_sigma[at * p + i] = -0.5 * stretching * per_unit / sd[i] if sd[i] else 0
            corr += corr_step
            sd += p if m > 1 else 0
