"""A Cholesky factor that takes the tightest limits first (Gibson, Glasbey and Elston 1994).

That order hides the rank, since it likes small pivots. So once a conditional variance gets small,
a root of the matrix is found by the largest pivots, and is then rotated into the wanted order.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, sqrt

from orthants._numerics.lanes cimport WIDTH  # no-cython-lint: asks for the vector builds
from orthants._numerics.normal cimport log_interval
from orthants.engines.tilting.dot cimport dot
from orthants.engines.tilting.truncated cimport truncated

cdef double SMALL_VARIANCE = 1e-10


cdef inline double negligible_variance(Py_ssize_t rank) noexcept nogil:
    """What rounding leaves of a zero variance after `rank` eliminations."""
    return 8 * DBL_EPSILON * sqrt(rank + 1.0)


cdef inline int tick_at_times(tick, Py_ssize_t p, Py_ssize_t rank) except -1 nogil:
    if p > 256 and rank % 8 == 0:
        with gil:
            tick()
    return 0


def ordered_cholesky(corr, lower, upper, width, leading, tick):
    """Return order, factor, scales and starts, as `Steps` describes them."""
    return eliminate(corr, False, lower, upper, width, leading, tick) or eliminate(
        thin_root(corr, tick), True, lower, upper, width, leading, tick
    )


cdef thin_root(const double[:, ::1] corr, tick):
    """A matrix with as few columns as corr has rank, whose rows have the inner products corr."""
    cdef Py_ssize_t p = len(corr), rank = 0, pivot, i
    root_array = np.zeros((p, p))
    cdef double[:, ::1] root = root_array
    cdef double[::1] variance = np.ones(p)
    cdef double sd
    with nogil:
        while True:
            tick_at_times(tick, p, rank)
            pivot = 0
            for i in range(p):
                if variance[i] > variance[pivot]:
                    pivot = i
            if variance[pivot] <= 4 * negligible_variance(rank):
                break
            sd = root[pivot, rank] = sqrt(variance[pivot])
            variance[pivot] = -INFINITY
            for i in range(p):
                if variance[i] > -INFINITY:
                    root[i, rank] = (corr[pivot, i] - dot(&root[i, 0], &root[pivot, 0], rank)) / sd
                    variance[i] -= root[i, rank] * root[i, rank]
            rank += 1
    return np.ascontiguousarray(root_array[:, :rank])


cdef inline double project_out(
    double* row, const double* pivot, double sd, Py_ssize_t count
) noexcept nogil:
    """One step of modified Gram-Schmidt. Returns the length of what it removed from `row`."""
    cdef double entry = dot(row, pivot, count) / sd
    cdef Py_ssize_t j
    for j in range(count):
        row[j] -= entry / sd * pivot[j]
    return entry


cdef eliminate(
    const double[:, ::1] matrix,
    bint is_root,
    const double[::1] lower,
    const double[::1] upper,
    const double[::1] width,
    Py_ssize_t leading,
    tick,
):
    """Work on a root, which is used up, or on corr itself, giving up at a small variance."""
    cdef Py_ssize_t p = len(matrix), columns = matrix.shape[1], done = 0, rank = 0, pivot, i, j, row
    order_array, starts_array = np.arange(p, dtype=np.intp), np.zeros(p + 1, dtype=np.intp)
    factor_array, scales_array = np.zeros((p, p)), np.empty(p)
    cdef Py_ssize_t[::1] order = order_array, starts = starts_array
    cdef double[:, ::1] factor = factor_array  # rows stay in the caller's order until the end
    cdef double[::1] scales = scales_array
    cdef double[::1] variance = np.ones(p)  # given the variables taken so far
    cdef double[::1] mean = np.zeros(p)  # with those at their expected values
    cdef double sd, entry, expected, score, least
    with nogil:
        while done < p:
            tick_at_times(tick, p, rank)
            j, least = done, INFINITY
            for i in range(done, p if rank >= leading else done):
                row = order[i]
                sd = sqrt(variance[row])
                score = log_interval(
                    (lower[row] - mean[row]) / sd, (upper[row] - mean[row]) / sd, width[row] / sd
                )
                if score < least:
                    j, least = i, score
            pivot = order[j]
            order[j], order[done] = order[done], pivot
            sd = scales[done] = factor[pivot, rank] = sqrt(variance[pivot])
            expected = truncated(
                (lower[pivot] - mean[pivot]) / sd,
                (upper[pivot] - mean[pivot]) / sd,
                width[pivot] / sd,
                0,
            ).mean
            done += 1
            for i in range(done, p):
                row = order[i]
                if is_root:
                    entry = project_out(<double*> &matrix[row, 0], &matrix[pivot, 0], sd, columns)
                    variance[row] = dot(&matrix[row, 0], &matrix[row, 0], columns)
                else:
                    entry = matrix[pivot, row] - dot(&factor[row, 0], &factor[pivot, 0], rank)
                    entry /= sd
                    variance[row] -= entry * entry
                    if variance[row] < SMALL_VARIANCE:
                        with gil:
                            return None
                factor[row, rank] = entry
                mean[row] += entry * expected
                if variance[row] <= negligible_variance(0):
                    order[i], order[done], scales[done] = order[done], row, entry
                    done += 1
            rank += 1
            starts[rank] = done
    ordered = factor_array[order_array, :rank]
    ordered /= scales_array[:, None]
    return order_array, ordered, scales_array, starts_array[: rank + 1]
