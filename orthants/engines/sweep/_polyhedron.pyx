"""A box as a polyhedron {x : n_j . x <= h_j} in standard normal space, where n_i . n_j = corr_ij.

This finds the normals n_j, and the polyhedron's point nearest the origin.
"""

from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from orthants._numerics.double_double cimport (
    Wide, inverse_root, load_wide, negative, normalised, plus_product, product, splat_wide,
    store_wide
)
from orthants._numerics.lanes cimport WIDTH
from orthants.engines.sweep._panel cimport INPUT_ROUNDING

# A singular matrix with a pivot below this has no gap between its small eigenvalues and zero.
cdef double FADING_PIVOT = 1e-8
cdef double LEAST_RIDGE = 2e-16
cdef double MOST_RIDGE = 1e-12


cdef class Polyhedron:
    def __cinit__(self, int p):
        self.p, self.stride = p, (p + WIDTH - 1) // WIDTH * WIDTH
        self.most_rank = max(1, min(p, <int> sqrt(MOST_ENTRIES / <double> p)))
        cdef Py_ssize_t r = self.most_rank, row = 2 * self.stride
        self.normals = <double*> calloc((r + 2) * row + 2 * p + 2 * (r + 2) * (r + 2), 8)
        self.active = <int*> calloc(r + 1, sizeof(int))
        if self.normals == NULL or self.active == NULL:
            raise MemoryError
        self.variance = self.normals + r * row
        self.nearest = self.variance + row
        self.multipliers = self.nearest + p
        self.scratch = self.multipliers + p

    def __dealloc__(self):
        free(self.normals)
        free(self.active)

    cdef bint factor(self, const double* corr) noexcept nogil:
        """Find the normals; false if the rank is past `most_rank`.

        A conditional variance within rounding of zero is zero. But where the eigenvalues fade into
        the rounding, as a smooth kernel's do, no rank is right. The least ridge that makes such a
        matrix definite spares that decision, if it does not add too many dimensions.
        """
        cdef int p = self.p
        cdef double zero = p * min(2.5e-16 * p, 8e-15), ridge = LEAST_RIDGE
        if corr == self.factored:
            return True
        self.factored = NULL
        if not self._cholesky(corr, 0, zero):
            return False
        if self.smallest_pivot < FADING_PIVOT and self.rank < p <= min(
            2 * self.rank, self.most_rank
        ):
            while ridge < MOST_RIDGE and self._cholesky(corr, ridge, 0) and self.rank < p:
                ridge *= 2
            # Twice what it takes leaves no eigenvalue close to zero.
            self._cholesky(corr, 2 * ridge, 0)
        self.factored = corr
        return True

    cdef bint _cholesky(self, const double* corr, double ridge, double zero) noexcept nogil:
        """Factor corr + ridge I, with pivoting, until no variance above `zero` is left."""
        cdef int p = self.p, stride = self.stride, best, j, k, v, at
        cdef double* left = self.scratch
        cdef double* row
        cdef const double* earlier
        cdef Wide inverse, entry
        self.rank, self.ridge = 0, ridge
        memset(self.variance, 0, 16 * stride)
        for j in range(stride):
            left[j], left[stride + j] = 1, ridge
        while True:
            best = 0
            for j in range(p):
                if left[j] > left[best]:
                    best = j
            if self.rank == p or left[best] <= zero:
                break
            if self.rank == self.most_rank:
                return False
            self.smallest_pivot, row = left[best], self.normals + 2 * stride * self.rank
            inverse = inverse_root(normalised(splat_wide(left + best, stride)))
            self._read_row(corr, best, row)
            for v in range(stride // WIDTH):
                at = v * WIDTH
                entry = load_wide(row + at, stride)
                for k in range(self.rank):
                    earlier = self.normals + 2 * stride * k
                    entry = plus_product(entry, negative(splat_wide(earlier + best, stride)),
                                         load_wide(earlier + at, stride))
                entry = normalised(product(normalised(entry), inverse))
                store_wide(row + at, stride, entry)
                store_wide(left + at, stride, normalised(
                    plus_product(load_wide(left + at, stride), negative(entry), entry)
                ))
                store_wide(self.variance + at, stride, normalised(
                    plus_product(load_wide(self.variance + at, stride), entry, entry)
                ))
            left[best] = left[stride + best] = 0
            self.rank += 1
        self.neglected_variance = 0
        for j in range(p):
            self.neglected_variance = max(self.neglected_variance, fabs(left[j]))
        return True

    cdef void _read_row(self, const double* corr, int j, double* row) noexcept nogil:
        memset(row, 0, 16 * self.stride)
        memcpy(row, corr + <Py_ssize_t> j * self.p, 8 * self.p)
        row[self.stride + j] = self.ridge

    cdef void covariances(self, int j, double* row) noexcept nogil:
        """Fill a wide row with n_j . n_i, for every i."""
        cdef int stride = self.stride, k, v
        cdef const double* normal
        cdef Wide total
        if self.rank == self.p:
            self._read_row(self.factored, j, row)
            return
        for v in range(stride // WIDTH):
            total = product(splat_wide(self.normals + j, stride),
                            load_wide(self.normals + v * WIDTH, stride))
            for k in range(1, self.rank):
                normal = self.normals + 2 * stride * k
                total = plus_product(total, splat_wide(normal + j, stride),
                                     load_wide(normal + v * WIDTH, stride))
            store_wide(row + v * WIDTH, stride, total)

    cdef double merged_deviation(self, const double* lower, const double* upper) noexcept nogil:
        """The largest sd(i|j) that was taken as zero although it is more than rounding, among the
        pairs whose limits agree to within a few times that. Only there does it move P by as much.
        """
        cdef double variance, sign, first, second, largest = 0
        cdef Py_ssize_t i, j, p = self.p
        cdef int k
        for i in range(p if self.neglected_variance > 2 * INPUT_ROUNDING else 0):
            for j in range(i):
                variance = 2 * (1 - fabs(self.factored[i * p + j]))
                if not 4 * INPUT_ROUNDING < variance <= 4 * self.neglected_variance:
                    continue
                sign = copysign(1, self.factored[i * p + j])
                for k in range(4):
                    first, second = (lower if k % 2 else upper)[i], (lower if k // 2 else upper)[j]
                    if (first - sign * second)**2 < 64 * variance:
                        largest = max(largest, variance)
        return sqrt(largest)

    cdef double _decompose(self, int count, double* share, double* rest) noexcept nogil:
        """Write active normal `count` as `share` of those before it plus an orthogonal `rest`.

        A face is coded as 2 j for an upper limit and 2 j + 1 for a lower one. Returns |rest|^2.
        """
        cdef int r = self.rank, a, b, k, _
        cdef double* basis = self.scratch + 4 * (r + 1)
        cdef double* triangle = basis + (r + 1) * r
        cdef double* vector = basis
        cdef double along, length2 = 0
        for a in range(count + 1):
            vector = basis + a * r
            for k in range(r):
                vector[k] = self.normals[2 * k * self.stride + self.active[a] // 2]
                vector[k] *= -1 if self.active[a] % 2 else 1
            for b in range(a):
                triangle[a * (r + 1) + b] = 0
            for _ in range(2):  # twice is enough for orthogonality
                for b in range(a):
                    along = 0
                    for k in range(r):
                        along += basis[b * r + k] * vector[k]
                    along /= triangle[b * (r + 2)]
                    triangle[a * (r + 1) + b] += along
                    for k in range(r):
                        vector[k] -= along * basis[b * r + k]
            length2 = 0
            for k in range(r):
                length2 += vector[k] * vector[k]
            triangle[a * (r + 2)] = length2
        for k in range(r):
            rest[k] = vector[k]
        for b in range(count - 1, -1, -1):
            share[b] = triangle[count * (r + 1) + b]
            for a in range(b + 1, count):
                share[b] -= triangle[a * (r + 1) + b] * share[a]
        return length2 if count < r else 0

    cdef void find_nearest(self, const double* lower, const double* upper) noexcept nogil:
        """Goldfarb and Idnani's (1983) dual active-set method."""
        cdef int p = self.p, r = self.rank, count = 0, face, leaving, a, j, k, _
        cdef double* multiplier = self.scratch
        cdef double* share = multiplier + r + 1
        cdef double* rest = share + r + 1
        cdef double* point = rest + r + 1
        cdef double violation, excess, length2, step
        self.distance2 = 0
        for k in range(r):
            point[k] = 0
        for j in range(p):
            self.nearest[j] = self.multipliers[j] = 0
        for _ in range(20 * p):
            face, violation = -1, 1e-9 * sqrt(self.distance2)  # less is left to the lattice
            for j in range(2 * p):
                excess = self.nearest[j // 2] - (lower[j // 2] if j % 2 else upper[j // 2])
                if (-excess if j % 2 else excess) > violation:
                    face, violation = j, fabs(excess)
            if face < 0:
                break
            self.active[count], multiplier[count], leaving = face, 0, 0
            while leaving >= 0:
                length2 = self._decompose(count, share, rest)
                length2 *= length2 > 1e-20
                step, leaving = violation / length2 if length2 else INFINITY, -1
                for a in range(count):
                    if share[a] > 1e-12 and multiplier[a] < step * share[a]:
                        step, leaving = multiplier[a] / share[a], a
                if step == INFINITY:
                    self.distance2 = INFINITY
                    return
                self.distance2 = 0
                for k in range(r):
                    point[k] -= step * rest[k] if length2 else 0
                    self.distance2 += point[k] * point[k]
                violation -= step * length2
                multiplier[count] += step
                for a in range(count):
                    multiplier[a] -= step * share[a]
                if leaving >= 0:
                    for a in range(leaving, count):
                        self.active[a], multiplier[a] = self.active[a + 1], multiplier[a + 1]
                    count -= 1
            count += 1
            for j in range(p):
                self.nearest[j] = 0
                for k in range(r):
                    self.nearest[j] += self.normals[2 * k * self.stride + j] * point[k]
        for a in range(count):
            face = self.active[a]
            self.multipliers[face // 2] = -multiplier[a] if face % 2 else multiplier[a]
