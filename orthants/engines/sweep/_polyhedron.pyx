"""A box as a polyhedron in standard normal space: its normals, and its point nearest the origin."""

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdlib cimport calloc, free

cdef extern from "math.h" nogil:
    long double sqrtl(long double x)


cdef class Polyhedron:
    def __cinit__(self, int p):
        self.p, self.stride = p, (p + 7) // 8 * 8
        self.most_rank = max(1, min(p, <int> sqrt(MOST_ENTRIES / <double> p)))
        cdef Py_ssize_t r = self.most_rank
        self.normals = <double*> calloc(r * self.stride + 2 * p + 2 * (r + 2) * (r + 2), 8)
        self.wide = <long double*> calloc((r + 1) * p, sizeof(long double))
        self.active = <int*> calloc(r + 1, sizeof(int))
        if self.normals == NULL or self.wide == NULL or self.active == NULL:
            raise MemoryError
        self.nearest = self.normals + r * self.stride
        self.pull = self.nearest + p
        self.scratch = self.pull + p

    def __dealloc__(self):
        free(self.normals)
        free(self.wide)
        free(self.active)

    cdef bint factor(self, const double* corr) noexcept nogil:
        """Pivoted Cholesky; false if the rank is past `most_rank`.

        Extended precision keeps a small pivot's digits. One within rounding of zero is zero.
        """
        cdef int p = self.p, best, j, k
        cdef double dust = p * min(2.5e-16 * p, 8e-15)
        cdef long double* left = self.wide
        cdef long double* rows = self.wide + p
        cdef long double root, entry
        if corr == self.factored:
            return True
        self.factored, self.rank = NULL, 0
        for j in range(p):
            left[j] = 1
        while True:
            best = 0
            for j in range(p):
                if left[j] > left[best]:
                    best = j
            if left[best] <= dust:
                self.factored = corr
                return True
            if self.rank == self.most_rank:
                return False
            self.smallest_pivot, root = <double> left[best], sqrtl(left[best])
            for j in range(p):
                entry = 0
                if left[j] > -1:
                    entry = corr[best * p + j]
                    for k in range(self.rank):
                        entry -= rows[k * p + best] * rows[k * p + j]
                    entry /= root
                    left[j] -= entry * entry
                rows[self.rank * p + j] = entry
                self.normals[self.rank * self.stride + j] = <double> entry
            left[best] = -2
            self.rank += 1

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
                vector[k] = self.normals[k * self.stride + self.active[a] // 2]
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
            self.nearest[j] = self.pull[j] = 0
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
                    self.nearest[j] += self.normals[k * self.stride + j] * point[k]
        for a in range(count):
            self.pull[self.active[a] // 2] = -multiplier[a] if self.active[a] % 2 else multiplier[a]
