"""A Problem and an Estimate as the kernels see them: one row at a time."""

from libc.math cimport log, pow

from orthants._numerics.buffers cimport doubles

cdef extern from "math.h":
    const double DECLINED "INFINITY"  # the error of a row that is left to another method


cdef struct Row:
    int p
    const double* lower
    const double* upper
    const double* width
    const double* corr
    const double* df  # NULL for the normal
    double* value
    double* error
    double* scale
    double* d_lower  # these three are NULL unless derivatives are wanted
    double* d_upper
    double* d_corr
    bint shared_matrix


cdef struct Effort:
    double cut2  # a density is neglected beyond this squared distance
    double stretch  # panels are this much wider than full precision allows


cdef inline Row first_row(problem, estimate) except *:
    cdef Py_ssize_t n, p
    n, p = problem.lower.shape
    cdef Row row
    corr = problem.corr
    row.p, row.shared_matrix = p, len(corr) == 1
    row.lower, row.upper = doubles(problem.lower, n * p), doubles(problem.upper, n * p)
    row.width, row.df = doubles(problem.width, n * p), doubles(problem.df, n)
    row.corr = doubles(corr, p * p if row.shared_matrix else n * p * p)
    row.value = row.error = row.scale = row.d_lower = row.d_upper = row.d_corr = NULL
    if estimate is not None:
        row.value, row.error = doubles(estimate.value, n), doubles(estimate.error, n)
        row.scale, row.d_corr = doubles(estimate.scale, n), doubles(estimate.d_corr, n * p * p)
        row.d_lower = doubles(estimate.d_lower, n * p)
        row.d_upper = doubles(estimate.d_upper, n * p)
    return row


cdef inline void next_row(Row* row) noexcept nogil:
    row.lower += row.p
    row.upper += row.p
    row.width += row.p
    if not row.shared_matrix:
        row.corr += row.p * row.p
    if row.df != NULL:
        row.df += 1
    if row.value != NULL:
        row.value += 1
        row.error += 1
        row.scale += 1
    if row.d_lower != NULL:
        row.d_lower += row.p
        row.d_upper += row.p
        row.d_corr += row.p * row.p


cdef inline void decline(Row* row) noexcept nogil:
    """Leave the row to another method: any answer beats this one."""
    row.value[0], row.error[0], row.scale[0] = 0, DECLINED, 0


cdef inline Effort effort_for(double tolerance) noexcept nogil:
    """A tolerance of zero stands for full precision."""
    cdef double neglected = max(2e-18, min(1e-3 * tolerance, 1e-7))
    cdef Effort effort
    effort.cut2, effort.stretch = -2 * log(neglected), pow(neglected / 2e-18, 1.0 / 45)
    return effort
