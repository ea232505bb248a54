"""The loops behind the validator. They find faults; Python words them."""

import numpy as np

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.string cimport memcpy

from orthants._numerics.buffers cimport doubles

cdef enum:
    SMALL = 64  # the most dimensions for which these loops beat LAPACK's

cdef double MOST_EXCESS = 0.03  # of a correlation over one, that printed digits may yet explain

cdef object empty = np.empty, ndarray = np.ndarray, FLOAT = np.dtype(float)

cpdef enum Finding:
    SOUND
    FAULTY
    NOT_CLEARLY_DEFINITE


cdef bint _scale_matrix(const double* given, Py_ssize_t p, bint unit, double tolerance,
                        double* corr, double* sd) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double below, above, scale, mean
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
            if not (fabs(below - above) <= tolerance and fabs(below) <= 1 + MOST_EXCESS):
                return False
            mean = 0.5 * (below + above)
            if fabs(below) <= 1 + tolerance:
                mean = max(-1.0, min(1.0, mean))
            corr[i * p + j] = corr[j * p + i] = mean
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
    cdef bint definite = p <= SMALL
    scratch = empty(p * p if definite else 1)
    cdef double* factor = doubles(scratch, scratch.size)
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


cdef inline bint _scale_interval(double low, double high, double centre, double scale,
                                 double* new_low, double* new_high, double* width) noexcept nogil:
    cdef double span
    if not (low <= high and isfinite(centre)):
        return False
    if scale == 1:
        low, high, span = low - centre, high - centre, high - low
    elif scale > 0:
        span = (high - low) / scale
        low, high = (low - centre) / scale, (high - centre) / scale
    elif low <= centre <= high:  # a constant within its limits is no constraint
        low, high, span = -INFINITY, INFINITY, INFINITY
    else:
        low, high, span = INFINITY, INFINITY, 0
    new_low[0], new_high[0] = low, high
    width[0] = 0 if low == INFINITY or high == -INFINITY else span
    return True


def scale_limits(lower, upper, mean, sd, scaled_lower, scaled_upper, scaled_width):
    """Centre and scale the limits, and return whether they and the mean are sound."""
    cdef Py_ssize_t n, p, row, j, at
    n, p = scaled_lower.shape
    cdef Recycled lows = _recycled(lower, n, p), highs = _recycled(upper, n, p)
    cdef Recycled means = _recycled(mean, n, p), sds = _recycled(sd, n, p)
    cdef double* new_low = doubles(scaled_lower, n * p)
    cdef double* new_high = doubles(scaled_upper, n * p)
    cdef double* width = doubles(scaled_width, n * p)
    for row in range(n):
        for j in range(p):
            at = row * p + j
            if not _scale_interval(_at(lows, row, j), _at(highs, row, j), _at(means, row, j),
                                   _at(sds, row, j), new_low + at, new_high + at, width + at):
                return False
    return True


cdef bint _is_number(value) except -1:
    return type(value) is float or (type(value) is int and abs(value) < 1e300)


cdef bint _copy_plain(value, int axes, Py_ssize_t p, double* target) except -1:
    """Copy a float64 array, or nested lists of numbers, if each of its `axes` has length p."""
    cdef Py_buffer view
    cdef Py_ssize_t i, j
    cdef bint fits
    cdef const char* line
    if type(value) is list or type(value) is tuple:
        if len(value) != p:
            return False
        for i in range(p):
            entry = value[i]
            if axes == 1 and _is_number(entry):
                target[i] = entry
            elif axes == 1 or not _copy_plain(entry, 1, p, target + i * p):
                return False
        return True
    if type(value) is not ndarray or value.dtype is not FLOAT:
        return False
    PyObject_GetBuffer(value, &view, PyBUF_STRIDES)
    fits = view.ndim == axes and view.shape[0] == p and view.shape[axes - 1] == p
    for i in range(p**(axes - 1) if fits else 0):
        line = <char*> view.buf + i * view.strides[0]
        for j in range(p):
            memcpy(target + i * p + j, line + j * view.strides[axes - 1], sizeof(double))
    PyBuffer_Release(&view)
    return fits


cdef bint _copy_vector(value, Py_ssize_t p, double* target) except -1:
    cdef Py_ssize_t j
    if not _is_number(value):
        return _copy_plain(value, 1, p, target)
    target[0] = value
    for j in range(p):
        target[j] = target[0]
    return True


def scale_plain_problem(lower, upper, mean, matrix, bint unit, double tolerance, double ridge):
    """Both scalings in one call, for one small, sound problem in Python's numbers or float64.

    Returns the scaled lower, upper, width and corr, then mean and sd; for any other input, None.
    `ridge` is per dimension.
    """
    cdef Py_ssize_t p = 0
    if type(matrix) in (list, tuple) or (type(matrix) is ndarray and matrix.ndim):
        p = len(matrix)
    if not 0 < p <= SMALL:
        return None
    cdef double* given = <double*> PyMem_Malloc(p * p * sizeof(double))  # a stack may be small
    if given == NULL:
        raise MemoryError
    try:
        if _copy_plain(matrix, 2, p, given):
            return _scale_plain(lower, upper, mean, given, p, unit, tolerance, ridge)
    finally:
        PyMem_Free(given)


cdef _scale_plain(lower, upper, mean, double* given, Py_ssize_t p, bint unit, double tolerance,
                  double ridge):
    """`given` is used up."""
    cdef double[3][SMALL] vectors
    cdef Py_ssize_t j
    if not (_copy_vector(lower, p, vectors[0]) and _copy_vector(upper, p, vectors[1])
            and _copy_vector(mean, p, vectors[2])):
        return None
    row = 1, p
    arrays = empty(row), empty(row), empty(row), empty((1, p, p)), empty(row), empty(row)
    cdef double* data[6]
    for j in range(6):
        data[j] = doubles(arrays[j], p * p if j == 3 else p)
    if not (_scale_matrix(given, p, unit, tolerance, data[3], data[5])
            and _has_cholesky(data[3], p, ridge * p, given)):
        return None
    for j in range(p):
        data[4][j] = vectors[2][j]
        if not _scale_interval(vectors[0][j], vectors[1][j], vectors[2][j], data[5][j],
                               data[0] + j, data[1] + j, data[2] + j):
            return None
    return arrays
