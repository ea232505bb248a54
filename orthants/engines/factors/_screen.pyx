"""A necessary condition for blocks of up to three variables plus rank up to three.

Cut any set of variables in two without splitting a block, and the correlations across the cut have
rank three at most. That is tested on a dozen variables at a time, whatever the size of the matrix.
"""

from libc.math cimport fabs
from libc.string cimport memset


cdef enum:
    FEWEST = 10  # so many variables always have such a cut with four on each side
    MOST = 12
    UNKNOWN = 0
    LOW_RANK = 1
    HIGH_RANK = 2


cdef struct Sample:
    int size
    double slack
    double corr[MOST][MOST]
    char cuts[1 << MOST]  # by the set of variables on one side


cdef bint _some_minor_vanishes(Sample* sample) noexcept nogil:
    """Among the first ten variables: the quick way to refuse a matrix with no pattern at all."""
    cdef double upper[6][6]
    cdef double lower[6][6]
    cdef double size[6]
    cdef const double* rows[4]
    cdef int columns[6]
    cdef int a, b, c, i, j, n
    for a in range(1, FEWEST):
        for b in range(a + 1, FEWEST):
            for c in range(b + 1, FEWEST):
                rows[0], rows[1] = sample.corr[0], sample.corr[a]
                rows[2], rows[3] = sample.corr[b], sample.corr[c]
                n = 0
                for j in range(1, FEWEST):
                    if j != a and j != b and j != c:
                        columns[n], size[n] = j, 4 * sample.slack
                        for i in range(4):
                            size[n] += fabs(rows[i][j])
                        n += 1
                for i in range(5):
                    for j in range(i + 1, 6):
                        upper[i][j] = _determinant(rows[0], rows[1], columns[i], columns[j])
                        lower[i][j] = _determinant(rows[2], rows[3], columns[i], columns[j])
                if _some_expansion_vanishes(upper, lower, size, sample.slack):
                    return True
    return False


cdef inline double _determinant(const double* x, const double* y, int i, int j) noexcept nogil:
    return x[i] * y[j] - x[j] * y[i]


cdef inline bint _some_expansion_vanishes(
    double[6][6] u, double[6][6] v, const double* size, double slack
) noexcept nogil:
    """Laplace's, of a 4 by 4 minor in those of its upper and lower two rows."""
    cdef double minor
    cdef int a, b, c, d
    for a in range(3):
        for b in range(a + 1, 4):
            for c in range(b + 1, 5):
                for d in range(c + 1, 6):
                    minor = u[a][b] * v[c][d] - u[a][c] * v[b][d] + u[a][d] * v[b][c]
                    minor += v[a][b] * u[c][d] - v[a][c] * u[b][d] + v[a][d] * u[b][c]
                    if fabs(minor) <= slack * (
                        size[a] * size[b] * (size[c] + size[d])
                        + size[c] * size[d] * (size[a] + size[b])
                    ):
                        return True
    return False


cdef bint _has_low_rank(const Sample* sample, int side) noexcept nogil:
    """By three steps of complete pivoting, which magnify errors in the entries at most 64 times."""
    cdef double across[MOST][MOST]
    cdef double pivot_row[MOST]
    cdef int columns[MOST]
    cdef double largest, ratio
    cdef int i, j, step, row = 0, column = 0, height = 0, width = 0
    for j in range(sample.size):
        if not side >> j & 1:
            columns[width] = j
            width += 1
    if not 4 <= width <= sample.size - 4:
        return True
    for i in range(sample.size):
        if side >> i & 1:
            for j in range(width):
                across[height][j] = sample.corr[i][columns[j]]
            height += 1
    for step in range(4):
        largest = 0
        for i in range(height):
            for j in range(width):
                if fabs(across[i][j]) > largest:
                    largest, row, column = fabs(across[i][j]), i, j
        if largest <= 64 * sample.slack or step == 3:
            break
        ratio = 1 / across[row][column]
        for j in range(width):
            pivot_row[j] = across[row][j] * ratio
        for i in range(height):
            ratio = across[i][column]
            for j in range(width):
                across[i][j] -= ratio * pivot_row[j]
    return largest <= 64 * sample.slack


cdef bint _can_add(Sample* sample, int* unions, int count, int block) noexcept nogil:
    """Whether each of the `count` unions of earlier blocks is still a good side with this one."""
    cdef int k, side, everything = (1 << sample.size) - 1
    for k in range(count):
        side = unions[count + k] = unions[k] | block
        if sample.cuts[side] == UNKNOWN:
            sample.cuts[side] = LOW_RANK if _has_low_rank(sample, side) else HIGH_RANK
            sample.cuts[everything - side] = sample.cuts[side]
        if sample.cuts[side] == HIGH_RANK:
            return False
    return True


cdef bint _can_be_divided(Sample* sample, int* unions, int count, bint single) noexcept nogil:
    """Whether the variables that are left form blocks. Joining blocks does no harm, so at most
    one need be a `single` variable, and there are at most six."""
    cdef int left = (1 << sample.size) - 1 - unions[count - 1], first = left & -left, i, j, block
    if not left:
        return True
    if count == 64:
        return False
    for i in range(sample.size):
        for j in range(i, sample.size):
            block = first | 1 << i | 1 << j
            if block & ~left or (1 << i == first and (j > i or single)):
                continue
            if _can_add(sample, unions, count, block) and _can_be_divided(
                sample, unions, 2 * count, single or block == first
            ):
                return True
    return False


cdef bint _passes(
    const double* corr, Py_ssize_t p, Py_ssize_t first, Py_ssize_t stride, double slack
) noexcept nogil:
    cdef Sample sample
    cdef int unions[64]
    cdef int i, j
    sample.size, sample.slack, unions[0] = <int> min(p, MOST), slack, 0
    for i in range(sample.size):
        for j in range(sample.size):
            sample.corr[i][j] = corr[(first + i * stride) * p + first + j * stride]
    if not _some_minor_vanishes(&sample):
        return False
    memset(sample.cuts, UNKNOWN, sizeof(sample.cuts))
    return _can_be_divided(&sample, unions, 1, False)


def plausible(const double[:, :, ::1] matrices, double slack):
    """The indices of the matrices that may have the structure, to within `slack`."""
    cdef Py_ssize_t k, p = matrices.shape[1]
    cdef const double* corr
    passed = []
    for k in range(matrices.shape[0]):
        corr = &matrices[k, 0, 0]
        if p < FEWEST or (
            _passes(corr, p, 0, 1, slack)
            and (p <= MOST or _passes(corr, p, p - MOST, 1, slack))
            and (p < 2 * MOST or _passes(corr, p, 0, p // MOST, slack))
        ):
            passed.append(k)
    return passed
