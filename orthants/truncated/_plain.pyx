"""A few exact draws for each of many regions, by a rejection that needs no preparation.

A normal's remotest coordinate j is drawn within its limits, and the others given it: if Z is a free
draw, they are Z + corr[:, j] (x_j - Z_j). Independent normal coordinates are never rejected.
"""

from libc.math cimport INFINITY, sqrt

from orthants.truncated._stream cimport NORMAL, Stream, chi_square, clip, take, truncated_offset

import numpy as np

# Of a row, in multiplications: about what it costs to prepare its tilt.
cdef double BUDGET = 2e5


def fill_plainly(
    Stream stream,
    const double[:, :, ::1] corr,
    const double[:, :, ::1] roots,
    const double[:, ::1] lower,
    const double[:, ::1] upper,
    const double[:, ::1] width,
    const double[::1] df,
    double[:, :, ::1] out,
):
    """Start to fill each region's standard points, and return how many each has got."""
    cdef Py_ssize_t m = out.shape[0], n = out.shape[1], p = out.shape[2], row, own, j, tries
    counts_array = np.zeros(m, np.intp)
    cdef Py_ssize_t[::1] counts = counts_array
    cdef double[::1] z = np.empty(p)
    cdef bint independent = False
    cdef double* x
    with nogil:
        for row in range(m):
            stream.done, own = row / <double>m, row if corr.shape[0] > 1 else 0
            if own or not row:
                independent = _is_identity(&corr[own, 0, 0], p)
            tries = <Py_ssize_t>(BUDGET / (p * (p + 20.0)))
            while counts[row] < n:
                x = &out[row, counts[row], 0]
                if independent and df[row] == INFINITY:
                    for j in range(p):
                        x[j] = _between(stream, lower[row, j], upper[row, j], width[row, j])
                    counts[row] += 1
                    continue
                if tries == 0:
                    break
                tries -= 1
                counts[row] += _propose(
                    stream, p, &corr[own, 0, 0], &roots[own, 0, 0], &lower[row, 0],
                    &upper[row, 0], &width[row, 0], df[row], &z[0], x,
                )
    stream.done = 0
    return counts_array


cdef bint _is_identity(const double* corr, Py_ssize_t p) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(p * p):
        if corr[k] and k % (p + 1):
            return False
    return True


cdef inline double _between(Stream stream, double a, double b, double width) except? -1e300 nogil:
    return clip(clip(0, a, b) + truncated_offset(stream, a, b, width), a, b)


cdef int _propose(
    Stream stream, Py_ssize_t p, const double* corr, const double* root, const double* lower,
    const double* upper, const double* width, double df, double* z, double* x,
) except -1 nogil:
    """Whether the point that this leaves in x lies in the region."""
    cdef Py_ssize_t i, k, j = 0
    cdef double scale = 1, shift = 0, pinned = 0
    for i in range(p):
        z[i] = take(stream, NORMAL)
        if max(lower[i], -upper[i]) > max(lower[j], -upper[j]):
            j = i
    if df < INFINITY:
        j, scale = -1, sqrt(df / chi_square(stream, df))
    else:
        shift = pinned = _between(stream, lower[j], upper[j], width[j])
        for k in range(p):
            shift -= root[j * p + k] * z[k]
    for i in range(p):
        x[i] = corr[j * p + i] * shift if j >= 0 else 0
        for k in range(p):
            x[i] += root[i * p + k] * z[k]
        x[i] = pinned if i == j else x[i] * scale
        if not lower[i] <= x[i] <= upper[i]:
            return 0
    return 1
