"""A quick necessary condition for blocks of up to three variables plus rank up to three.

A 4 by 4 minor vanishes if no block holds both one of its rows and one of its columns. Any ten
variables have such a minor. And whichever four rows are taken, at most eight columns spoil it.
"""

from libc.math cimport fabs


cdef enum:
    FEW = 10
    MANY = 24


cdef int _vanishing_minors(
    const double* corr,
    Py_ssize_t p,
    const Py_ssize_t* rows,
    const Py_ssize_t* columns,
    int n,
    double slack,
) noexcept nogil:
    """How many minors of the four rows could be zero, if each entry may be off by `slack`."""
    cdef double m[MANY][4]
    cdef double pairs[6]
    cdef double cofactors[4]
    cdef double size[MANY]
    cdef double area, volume, minor
    cdef int a, b, c, d, i, j, k, count = 0
    for a in range(n):
        size[a] = 4 * slack
        for i in range(4):
            m[a][i] = corr[rows[i] * p + columns[a]]
            size[a] += fabs(m[a][i])
    for a in range(n - 3):
        for b in range(a + 1, n - 2):
            k = 0
            for i in range(3):
                for j in range(i + 1, 4):
                    pairs[k] = m[a][i] * m[b][j] - m[a][j] * m[b][i]
                    k += 1
            area = size[a] * size[b]
            for c in range(b + 1, n - 1):
                cofactors[0] = pairs[5] * m[c][1] - pairs[4] * m[c][2] + pairs[3] * m[c][3]
                cofactors[1] = pairs[2] * m[c][2] - pairs[5] * m[c][0] - pairs[1] * m[c][3]
                cofactors[2] = pairs[4] * m[c][0] - pairs[2] * m[c][1] + pairs[0] * m[c][3]
                cofactors[3] = pairs[1] * m[c][1] - pairs[3] * m[c][0] - pairs[0] * m[c][2]
                volume = area + size[c] * (size[a] + size[b])
                for d in range(c + 1, n):
                    minor = 0
                    for i in range(4):
                        minor += cofactors[i] * m[d][i]
                    count += fabs(minor) <= slack * (area * size[c] + volume * size[d])
    return count


cdef bint _some_minor_vanishes(
    const double* corr, Py_ssize_t p, Py_ssize_t first, Py_ssize_t stride, double slack
) noexcept nogil:
    cdef Py_ssize_t rows[4]
    cdef Py_ssize_t columns[FEW]
    cdef int a, b, c, j, n
    for a in range(1, FEW):
        for b in range(a + 1, FEW):
            for c in range(b + 1, FEW):
                rows[:] = [first, first + a * stride, first + b * stride, first + c * stride]
                n = 0
                for j in range(1, FEW):
                    if j != a and j != b and j != c:
                        columns[n] = first + j * stride
                        n += 1
                if _vanishing_minors(corr, p, rows, columns, n, slack):
                    return True
    return False


cdef bint _enough_minors_vanish(const double* corr, Py_ssize_t p, double slack) noexcept nogil:
    """With rows that alternate with the columns, which banded and autoregressive matrices fail."""
    cdef Py_ssize_t rows[4]
    cdef Py_ssize_t columns[MANY]
    cdef int j, taken = 0, n = <int> min(p, MANY), clean = n - 12
    for j in range(n):
        if taken < 4 and j == (2 * taken + 1) * n // 8:
            rows[taken] = j
            taken += 1
        else:
            columns[j - taken] = j
    return 24 * _vanishing_minors(corr, p, rows, columns, n - 4, slack) >= (
        clean * (clean - 1) * (clean - 2) * (clean - 3)
    )


def plausible(const double[:, :, ::1] matrices, double slack):
    """The indices of the matrices that may have the structure, to within `slack`."""
    cdef Py_ssize_t k, p = matrices.shape[1]
    cdef const double* corr
    passed = []
    for k in range(matrices.shape[0]):
        corr = &matrices[k, 0, 0]
        if p < FEW or (
            _some_minor_vanishes(corr, p, 0, p // FEW, slack)
            and _some_minor_vanishes(corr, p, p - FEW, 1, slack)
            and (p < 16 or _enough_minors_vanish(corr, p, slack))
        ):
            passed.append(k)
    return passed
