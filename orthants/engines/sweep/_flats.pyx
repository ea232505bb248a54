"""The z(j|S) of equation (1), on a stack of nested flats, each the last with one more face active.

Fixing coordinate i at its limit is one step of a Cholesky factorisation:

    loading_j = cov(i, j | S) / sd(i|S),      mean(j|S+i) = mean(j|S) + loading_j z(i|S),
    var(j|S+i) = var(j|S) - loading_j^2,      z(j|S) = (limit_j - mean(j|S)) / sd(j|S).

Under strong correlation these differences cancel. In doubles each set would then see a slightly
different polyhedron, and the sweep would lose digits that the problem itself keeps. So the steps
are taken in double-double arithmetic, and each z is rounded once.
"""

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from orthants._numerics.double_double cimport (
    Wide, exact_sum, inverse_root, load_wide, negative, normalised, plus_product, product,
    splat_wide, store_wide
)
from orthants._numerics.lanes cimport WIDTH, lane, splat

# The longest normal that counts as zero within a flat. Rounding in the matrix can leave this much.
cdef double FLAT = 2e-9
# Relative to the polyhedron's extent.
cdef double TIE = 1e-13
cdef double MOST_WIDENING = 5e-7


cdef inline bint _is_zero(Gap* gap, double size) noexcept nogil:
    if size <= gap.threshold:
        gap.below = max(gap.below, size)
        return True
    gap.above = min(gap.above, size)
    return False


cdef inline bint _raise_threshold(Gap* gap) noexcept nogil:
    """Move the threshold up unless it lies in a clear gap."""
    if gap.above > 30 * gap.below or gap.above > 1e-6:
        return False
    gap.threshold, gap.below, gap.above = 2 * gap.above, 0, INFINITY
    return True


cdef inline double _slack(const double* limit, const double* mean, int quantity,
                          int stride) noexcept nogil:
    """A face's limit less its coordinate's conditional mean, to relative accuracy."""
    return (limit[quantity] - mean[2 * quantity * stride]) - mean[(2 * quantity + 1) * stride]


cdef class Flats:
    def __cinit__(self, Polyhedron shape):
        self.shape, self.p, self.stride = shape, shape.p, shape.stride
        cdef Py_ssize_t levels = shape.most_rank + 1, p = self.p
        cdef Py_ssize_t row = 2 * self.stride
        cdef Py_ssize_t per_level = (2 + <int> QUANTITIES) * row + 2 * p * sizeof(Face) // 8
        self.memory = calloc(levels * (8 * per_level + sizeof(Flat)) + (16 * QUANTITIES + 1) * p, 1)
        if self.memory == NULL:
            raise MemoryError
        self.stack = <Flat*> self.memory
        cdef double* free_space = <double*> (self.stack + levels)
        cdef Flat* flat
        cdef int depth
        for depth in range(levels):
            flat = self.stack + depth
            flat.loading, flat.variance = free_space, free_space + row
            flat.mean = flat.variance + row
            flat.faces = <Face*> (flat.mean + <int> QUANTITIES * row)
            free_space += per_level
        self.limits = free_space
        self.fixed = <char*> (free_space + 2 * p * QUANTITIES)

    def __dealloc__(self):
        free(self.memory)

    cdef void reset_thresholds(self, double reach) noexcept nogil:
        """Call this once the true limits are set. Flats beyond `reach` do not matter."""
        cdef double size
        cdef int code
        self.reach, self.extent, self.farthest, self.sharpest = reach, 0, 0, 1
        self.widening = 0
        for code in range(2 * self.p):
            size = fabs(self.limits[code * QUANTITIES + TRUE_LIMIT])
            self.extent = max(self.extent, size if size < reach else 0)
        self.flatness, self.tie = Gap(FLAT, 0, INFINITY), Gap(TIE, 0, INFINITY)

    cdef bint settle_thresholds(self) noexcept nogil:
        """Whether a degeneracy was too close to call, so that the flats must be visited again.

        One relation, seen from two flats, must never be a tie in one and not in the other.
        """
        cdef double noise = max(self.tie.below, 1e-16)
        if self.farthest > 10 * self.extent:
            self.extent, self.tie = self.farthest, Gap(self.tie.threshold, 0, INFINITY)
            return True
        if _raise_threshold(&self.flatness):
            return True
        # A relation's size differs between flats by as much as their normals' lengths do.
        noise = max(noise * min(self.sharpest, 1e4), self.flatness.below)
        if self.shape.rank == self.p or self.widening >= MOST_WIDENING:
            return False
        if self.tie.above > 30 * noise:
            return False
        if self.tie.above < 30 * TIE and self.tie.threshold == TIE:
            self.tie = Gap(30 * TIE, 0, INFINITY)  # rounding that is a little worse than usual
        else:
            self._widen_limits()
        return True

    cdef void _widen_limits(self) noexcept nogil:
        """Near-ties leave no gap, so widen the limits in earnest until none is left."""
        cdef double before = self.widening
        cdef double* limit
        cdef int code
        self.widening, self.tie = max(10 * before, 100 * TIE), Gap(TIE, 0, INFINITY)
        for code in range(2 * self.p):
            limit = self.limits + code * QUANTITIES
            limit[TRUE_LIMIT] += (self.widening - before) * self.extent * limit[TIE_BREAK]

    cdef double displacement(self) noexcept nogil:
        """How far the faces may have been moved, to settle ties and merge parallel faces."""
        return (2 * self.tie.below + 4 * self.widening) * self.extent + self.merged

    cdef bint is_ambiguous(self) noexcept nogil:
        """Whether faces are both dependent and nearly so. A call may then have gone two ways."""
        cdef bint degenerate = self.flatness.below > 0 or self.tie.below > 0 or self.widening > 0
        return self.shape.rank < self.p and (
            self.sharpest > (1e4 if degenerate else 1e7) or self.flatness.threshold > FLAT
            or self.widening >= MOST_WIDENING
        )

    cdef void enter_root(self) noexcept nogil:
        cdef int q, code
        memcpy(self.stack.variance, self.shape.variance, 16 * self.stride)
        memset(self.fixed, 0, self.p)
        for q in range(QUANTITIES):
            self.in_use[q] = False
            for code in range(2 * self.p):
                self.in_use[q] |= self.limits[code * QUANTITIES + q] != 0
        self.in_use[<int> TIE_BREAK] = self.shape.rank < self.p

    cdef void project(self, int depth, int j) noexcept nogil:
        """Give the next flat the loadings on coordinate j, and the variances that are left."""
        cdef const Flat* old = self.stack + depth
        cdef Flat* new = self.stack + depth + 1
        cdef const double* earlier
        cdef int stride = self.stride, k, v, at
        cdef Wide entry, inverse = inverse_root(splat_wide(old.variance + j, stride))
        new.inverse[0], new.inverse[1] = lane(inverse.high, 0), lane(inverse.low, 0)
        self.shape.covariances(j, new.loading)
        for v in range(stride // WIDTH):
            at = v * WIDTH
            entry = load_wide(new.loading + at, stride)
            for k in range(1, depth + 1):
                earlier = self.stack[k].loading
                entry = plus_product(entry, negative(splat_wide(earlier + j, stride)),
                                     load_wide(earlier + at, stride))
            entry = product(normalised(entry), inverse)
            store_wide(new.loading + at, stride, entry)
            store_wide(new.variance + at, stride, normalised(
                plus_product(load_wide(old.variance + at, stride), negative(entry), entry)
            ))

    cdef void move(self, int depth, const Face* face) noexcept nogil:
        """Centre the next flat on `face`, whose coordinate `project` has fixed."""
        cdef const Flat* old = self.stack + depth
        cdef Flat* new = self.stack + depth + 1
        cdef const double* limit = self.limits + face.code * QUANTITIES
        cdef double start = face.reference + face.offset
        cdef int stride = self.stride, q, v, at
        cdef Wide z
        for q in range(QUANTITIES):
            at = 2 * q * stride
            if not self.in_use[q]:
                memset(new.mean + at, 0, 16 * stride)
                continue
            z = exact_sum(splat(limit[q]), splat(-old.mean[at + face.code // 2]))
            z.low -= old.mean[at + stride + face.code // 2]
            z = product(normalised(z), splat_wide(new.inverse, 1))
            for v in range(stride // WIDTH):
                store_wide(new.mean + at + v * WIDTH, stride, plus_product(
                    load_wide(old.mean + at + v * WIDTH, stride), z,
                    load_wide(new.loading + v * WIDTH, stride)
                ))
        new.true_distance2 = old.true_distance2 + face.distance * face.distance
        new.distance2 = old.distance2 + start * start
        new.approach = old.approach + start * face.velocity
        new.speed2 = old.speed2 + face.velocity * face.velocity

    cdef double _radius(self, const Flat* flat) noexcept nogil:
        """The length against which ties are judged. It must be about the same in every flat."""
        cdef double radius = sqrt(flat.true_distance2)
        if self.shape.rank < self.p:
            self.farthest = max(self.farthest, min(radius, self.reach))
        return max(radius, self.extent)

    cdef bint _holds(self, double slack, double scale, double tie_break) noexcept nogil:
        """Whether slack >= 0, once the limits are widened by an infinitesimal generic amount."""
        if slack == 0 or _is_zero(&self.tie, fabs(slack) / scale):
            return tie_break > 0
        return slack > 0

    cdef bint find_faces(self, int depth) noexcept nogil:
        """List the faces that are free in a flat. False if the flat misses the polyhedron."""
        cdef Flat* flat = self.stack + depth
        cdef const double* limit
        cdef const double* mean
        cdef Face* face = flat.faces
        cdef double sign, sd, inverse, slack, radius = self._radius(flat)
        cdef int j, code, stride = self.stride
        cdef bint constant, singular = self.shape.rank < self.p
        for j in range(self.p):
            if self.fixed[j]:
                continue
            sd = sqrt(fabs(flat.variance[j]))
            constant = singular and _is_zero(&self.flatness, sd)
            mean, inverse = flat.mean + j, 1 / sd
            for code in range(2 * j, 2 * j + 2):
                limit, sign = self.limits + code * QUANTITIES, 1 - 2 * (code & 1)
                slack = sign * _slack(limit, mean, TRUE_LIMIT, stride)
                if slack == INFINITY:
                    continue
                if constant:
                    if self._holds(slack, radius + fabs(limit[TRUE_LIMIT]),
                                   sign * _slack(limit, mean, TIE_BREAK, stride)):
                        continue
                    return False
                sign *= inverse
                self.sharpest = max(self.sharpest, inverse)
                face.code, face.inverse, face.distance = code, inverse, slack * inverse
                face.tie_break = sign * _slack(limit, mean, TIE_BREAK, stride)
                face.reference = sign * _slack(limit, mean, REFERENCE, stride)
                face.offset = sign * _slack(limit, mean, OFFSET, stride)
                face.velocity = sign * _slack(limit, mean, VELOCITY, stride)
                face += 1
        flat.count = face - flat.faces
        return self._keep_ends(depth) if singular and depth == self.shape.rank - 1 else True

    cdef bint _keep_ends(self, int depth) noexcept nogil:
        """On a line only the nearest face in each direction matters."""
        cdef Flat* line = self.stack + depth
        cdef Face[2] ends
        cdef Face* face
        cdef Face* end
        cdef double radius = self._radius(line)
        cdef const double* direction = self.stack[depth + 1].loading
        cdef int k, steepest = 0
        if line.count < 2:
            return True
        for k in range(line.count):
            if line.faces[k].inverse < line.faces[steepest].inverse:
                steepest = k
        self.project(depth, line.faces[steepest].code // 2)
        ends[0].code = ends[1].code = -1
        for k in range(line.count):
            face = line.faces + k
            end = &ends[(direction[face.code // 2] > 0) == (face.code % 2)]
            if end.code < 0 or self._holds(
                end.distance - face.distance,
                (radius + fabs(end.distance)) * end.inverse
                + (radius + fabs(face.distance)) * face.inverse,
                end.tie_break - face.tie_break,
            ):
                end[0] = face[0]
        line.count = 0
        for k in range(2):
            if ends[k].code >= 0:
                line.faces[line.count] = ends[k]
                line.count += 1
        return line.count < 2 or ends[0].code // 2 == ends[1].code // 2 or self._holds(
            ends[0].distance + ends[1].distance,
            (radius + fabs(ends[0].distance)) * (ends[0].inverse + ends[1].inverse),
            ends[0].tie_break + ends[1].tie_break,
        )
