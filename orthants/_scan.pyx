"""The loops behind the validator and the simplifier. They find faults; Python words them."""

from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.stdlib cimport free, malloc

from orthants._numerics.buffers cimport doubles

cpdef enum Finding:
    SOUND
    FAULTY
    NOT_CLEARLY_DEFINITE


cdef bint _scale_matrix(const double* given, Py_ssize_t p, bint unit, double tolerance,
                        double* corr, double* sd) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double below, above, scale
    for i in range(p):
        below = given[i * p + i]
        if not 0 <= below < INFINITY or (unit and fabs(below - 1) > tolerance):
            return False
        sd[i] = sqrt(below)
        corr[i * p + i] = 1
        for j in range(i):
            below, above, scale = given[i * p + j], given[j * p + i], sd[i] * sd[j]
            if below != 0 or above != 0:
                below, above = below / scale, above / scale
            if not (fabs(below - above) <= tolerance and fabs(below) <= 1 + tolerance):
                return False
            corr[i * p + j] = corr[j * p + i] = max(-1.0, min(1.0, 0.5 * (below + above)))
    return True


cdef bint _has_cholesky(const double* corr, Py_ssize_t p, double ridge,
                        double* factor) noexcept nogil:
    cdef Py_ssize_t i, j, k
    cdef double total = 0
    for i in range(p):
        for j in range(i + 1):
            total = corr[i * p + j]
            for k in range(j):
                total -= factor[i * p + k] * factor[j * p + k]
            if j < i:
                factor[i * p + j] = total * factor[j * p + j]
        if not total + ridge > 0:
            return False
        factor[i * p + i] = 1 / sqrt(total + ridge)
    return True


def scale_matrices(given, bint unit, double tolerance, double ridge, corr, sd):
    """Split covariance matrices into `corr` (m, p, p) and `sd` (m, p), and return a Finding.

    Large matrices are left NOT_CLEARLY_DEFINITE, for LAPACK to judge.
    """
    cdef Py_ssize_t m, p, k
    m, p = sd.shape
    cdef const double* source = doubles(given, m * p * p)
    cdef double* scaled = doubles(corr, m * p * p)
    cdef double* deviations = doubles(sd, m * p)
    cdef double[64 * 64] factor
    cdef bint definite = p <= 64
    for k in range(m):
        if not _scale_matrix(source + k * p * p, p, unit, tolerance, scaled + k * p * p,
                             deviations + k * p):
            return FAULTY
        definite = definite and _has_cholesky(scaled + k * p * p, p, ridge, factor)
    return SOUND if definite else NOT_CLEARLY_DEFINITE


cdef struct Recycled:
    const double* data
    Py_ssize_t row_step, column_step


cdef Recycled _recycled(array, Py_ssize_t n, Py_ssize_t p) except *:
    """An array of one number, one row or n rows, read as n by p."""
    cdef Py_ssize_t size = array.size
    cdef Recycled view
    view.data = doubles(array, size if size == 1 or size == p else n * p)
    view.row_step = p if size == n * p else 0
    view.column_step = size != 1
    return view


cdef inline double _at(Recycled view, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
    return view.data[row * view.row_step + column * view.column_step]


def scale_limits(lower, upper, mean, sd, scaled_lower, scaled_upper, scaled_width):
    """Centre and scale the limits, and return whether they and the mean are sound."""
    cdef Py_ssize_t n, p, row, j
    n, p = scaled_lower.shape
    cdef Recycled lows = _recycled(lower, n, p), highs = _recycled(upper, n, p)
    cdef Recycled means = _recycled(mean, n, p), sds = _recycled(sd, n, p)
    cdef double* new_low = doubles(scaled_lower, n * p)
    cdef double* new_high = doubles(scaled_upper, n * p)
    cdef double* width = doubles(scaled_width, n * p)
    cdef double low, high, centre, scale, span
    for row in range(n):
        for j in range(p):
            low, high = _at(lows, row, j), _at(highs, row, j)
            centre, scale = _at(means, row, j), _at(sds, row, j)
            if not (low <= high and isfinite(centre)):
                return False
            if scale > 0:
                span = (high - low) / scale
                low, high = (low - centre) / scale, (high - centre) / scale
            elif low <= centre <= high:  # a constant within its limits is no constraint
                low, high, span = -INFINITY, INFINITY, INFINITY
            else:
                low, high, span = INFINITY, INFINITY, 0
            new_low[row * p + j], new_high[row * p + j] = low, high
            width[row * p + j] = 0 if low == INFINITY or high == -INFINITY else span
    return True


cdef void _label_row(const double* lower, const double* upper, const double* corr, Py_ssize_t p,
                     Py_ssize_t* labels, Py_ssize_t* queue) noexcept nogil:
    cdef Py_ssize_t first, j, head, tail, waiting = 0
    for j in range(p):
        labels[j] = -1 if lower[j] == -INFINITY and upper[j] == INFINITY else p
        waiting += labels[j] == p
    for first in range(p):
        if labels[first] != p:
            continue
        labels[first], queue[0], head, tail = first, first, 0, 1
        while head < tail < waiting:
            for j in range(first + 1, p):
                if labels[j] == p and (corr == NULL or corr[queue[head] * p + j] != 0):
                    labels[j], queue[tail] = first, j
                    tail += 1
            head += 1
        waiting -= tail


def label_blocks(lower, upper, width, corr, Py_ssize_t[:, ::1] labels):
    """Name each coordinate's independent block by the block's first coordinate.

    Unbounded coordinates get -1, and so do all those of an empty box. Without `corr` the bounded
    ones form one block. Returns whether all labels are zero; `labels` may be None.
    """
    cdef Py_ssize_t n, p, row, j
    n, p = lower.shape
    cdef const double* lows = doubles(lower, n * p)
    cdef const double* highs = doubles(upper, n * p)
    cdef const double* widths = doubles(width, n * p)
    cdef Py_ssize_t count = 0 if corr is None else len(corr)
    cdef const double* matrices = doubles(corr, count * p * p)
    cdef bint whole = True, keep = labels is not None, empty
    cdef Py_ssize_t* scratch = <Py_ssize_t*> malloc(2 * p * sizeof(Py_ssize_t))
    if scratch == NULL:
        raise MemoryError
    for row in range(n):
        _label_row(lows + row * p, highs + row * p,
                   matrices + row * p * p if count > 1 else matrices, p, scratch, scratch + p)
        empty = False
        for j in range(p):
            empty |= widths[row * p + j] == 0
            whole &= scratch[j] == 0 and not empty
        if keep:
            for j in range(p):
                labels[row, j] = -1 if empty else scratch[j]
        elif not whole:
            break
    free(scratch)
    return whole
