"""Recover the groups and their variances from the correlations of their differences.

Two differences are correlated if they share a group. Of three that all are, the product of the
correlations is positive if they share the same one, and negative if they make a triangle.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, hypot, sqrt
from libc.stdlib cimport free, malloc

from orthants._numerics.buffers cimport doubles

cdef double WEAKEST = 1e-7  # correlation that is not taken for zero
cdef double WIDEST_RATIO = 1e3  # of standard deviations
cdef double MOST_DEPARTURE = 1e-8  # ten decimals, and what unequal variances make of them


cdef class Groups:
    """What `find_groups` found."""

    def __dealloc__(self):
        free(self.pairs)
        free(self.sd)
        free(self.departure)

    def contrasts(self, Py_ssize_t row):
        """The matrix that takes the groups to a row's coordinates; None without the structure."""
        cdef Py_ssize_t p = self.count * (self.count - 1) // 2, e
        cdef const Pair* pairs = self.pairs + row % self.matrices * p
        if self.departure[row % self.matrices] == INFINITY:
            return None
        matrix = np.zeros((p, self.count))
        for e in range(p):
            matrix[e, pairs[e].plus], matrix[e, pairs[e].minus] = 1 / pairs[e].sd, -1 / pairs[e].sd
        return matrix


cdef bint _is_plausible(const double* corr, int p, int count) noexcept nogil:
    """Whether the first difference has as many neighbours as it should."""
    cdef int e, neighbours = 0
    for e in range(1, p):
        neighbours += fabs(corr[e]) > WEAKEST
    return neighbours == 2 * (count - 2)


cdef bint _find_star(const double* corr, int p, int count, int* star) noexcept nogil:
    """Set star[i] to the difference of groups 0 and i."""
    cdef int e, found = 2
    cdef const double* second = NULL
    star[1] = 0
    for e in range(1, p):
        if fabs(corr[e]) > WEAKEST and (
            second == NULL or (fabs(second[e]) > WEAKEST and corr[e] * second[e] * second[0] > 0)
        ):
            if found == count:
                return False
            if second == NULL:
                second = corr + <Py_ssize_t> e * p
            star[found], found = e, found + 1
    return found == count


cdef bint _name_pairs(
    const double* corr, int p, int count, const int* star, Pair* pairs
) noexcept nogil:
    """Y_i - Y_j goes against Y_0 - Y_i, and with Y_0 - Y_j."""
    cdef const double* row
    cdef int e, i
    for e in range(p):
        pairs[e].plus = pairs[e].minus = -1
    for i in range(1, count):
        row = corr + <Py_ssize_t> star[i] * p
        for e in range(p):
            if fabs(row[e]) > WEAKEST:
                if row[e] * row[0] < 0:
                    pairs[e].plus = i
                else:
                    pairs[e].minus = i
    for i in range(1, count):
        pairs[star[i]] = Pair(0, i, 0) if corr[star[i]] > 0 else Pair(i, 0, 0)
    for e in range(p):
        if pairs[e].plus < 0 or pairs[e].minus < 0:
            return False
    return True


cdef inline double _sine(double cosine) noexcept nogil:
    return sqrt((1 - cosine) * (1 + cosine))


cdef double _variance_ratio(double at_first, double at_own, double at_third) noexcept nogil:
    """In a triangle of differences, variances are as the cotangents of the angles.

    The arguments are cosines. The smaller of two angles has its sine from the other two.
    """
    cdef double first = _sine(at_first), own = _sine(at_own), third = _sine(at_third)
    if at_first > at_own:
        first = own * at_third + at_own * third
    else:
        own = first * at_third + at_first * third
    return at_own * first / (at_first * own)


cdef bint _find_deviations(
    const double* corr, Py_ssize_t p, int count, const int* star, Pair* pairs, double* sd
) noexcept nogil:
    """Each from the triangle with group 0 in which rounding matters least."""
    cdef double first, own, best, least = 1, most = 1
    cdef int e, i, j
    sd[0] = 1
    for i in range(1, count):
        best, sd[i] = 0, 0
        for e in range(p):
            j = pairs[e].plus + pairs[e].minus - i
            if j and (pairs[e].plus == i or pairs[e].minus == i):
                first, own = fabs(corr[star[i] * p + star[j]]), fabs(corr[star[i] * p + e])
                if first * own > best:
                    best = first * own
                    sd[i] = sqrt(_variance_ratio(first, own, fabs(corr[star[j] * p + e])))
        if not sd[i] > 0:
            return False
        for j in range(i):
            if fabs(sd[i] - sd[j]) <= 4 * DBL_EPSILON * sd[j]:
                sd[i] = sd[j]
        least, most = min(least, sd[i]), max(most, sd[i])
    for e in range(p):
        pairs[e].sd = hypot(sd[pairs[e].plus], sd[pairs[e].minus])
    return most <= WIDEST_RATIO * least


cdef double _departure(
    const double* corr, int p, const Pair* pairs, const double* sd
) noexcept nogil:
    """Two coordinates named as one pair would have to be correlated by +-1, and are refused."""
    cdef double model, gap, worst = 0
    cdef int e, f, group, sign
    for e in range(p):
        for f in range(e):
            group, model = shared_group(pairs[e], pairs[f], &sign), 0
            if group >= 0:
                if pairs[e].plus + pairs[e].minus == pairs[f].plus + pairs[f].minus:
                    return INFINITY
                model = sign * sd[group] * sd[group] / (pairs[e].sd * pairs[f].sd)
            gap = fabs(corr[<Py_ssize_t> e * p + f] - model)
            if gap > 8 * DBL_EPSILON * fabs(model):
                worst = max(worst, gap)
        if worst > MOST_DEPARTURE:
            return INFINITY
    return worst


def find_groups(corr):
    """The groups behind each of a stack of matrices, or None if none of them has any."""
    cdef Py_ssize_t matrices = len(corr), m = 0
    cdef int p = corr.shape[1], count = <int> (0.5 + sqrt(0.25 + 2.0 * p))
    cdef const double* entries = doubles(corr, matrices * p * p)
    while m < matrices and not _is_plausible(entries + m * p * p, p, count):
        m += 1
    if m == matrices or count < 3 or count * (count - 1) != 2 * p:
        return None

    cdef Groups groups = Groups()
    groups.matrices, groups.count = matrices, count
    groups.pairs = <Pair*> malloc(matrices * p * sizeof(Pair))
    groups.sd = <double*> malloc(matrices * count * sizeof(double))
    groups.departure = <double*> malloc(matrices * sizeof(double))
    cdef int* star = <int*> malloc(count * sizeof(int))
    cdef const double* matrix
    cdef Pair* pairs
    cdef double* sd
    cdef bint any_found = False
    if not (groups.pairs and groups.sd and groups.departure and star):
        free(star)
        raise MemoryError()
    with nogil:
        for m in range(matrices):
            matrix, pairs, sd = entries + m * p * p, groups.pairs + m * p, groups.sd + m * count
            groups.departure[m] = INFINITY
            if (
                _find_star(matrix, p, count, star)
                and _name_pairs(matrix, p, count, star, pairs)
                and _find_deviations(matrix, p, count, star, pairs, sd)
            ):
                groups.departure[m] = _departure(matrix, p, pairs, sd)
            any_found |= groups.departure[m] < INFINITY
    free(star)
    return groups if any_found else None
