"""A stack of nested flats, each the last with one more face active, and the faces within each.

The work is on factor vectors: conditional variances would lose half the digits.
"""

from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from orthants._numerics.lanes cimport WIDTH, load, splat, store, vec, vsqrt

cdef double FLAT = 2e-9  # calling a length zero costs that length, and keeping it 1e-16 over it
# Relative to the polyhedron's extent.
cdef double TIE = 1e-13
cdef double MOST_NUDGE = 5e-7


cdef inline bint _is_zero(Gap* gap, double size) noexcept nogil:
    if size <= gap.threshold:
        gap.below = max(gap.below, size)
        return True
    gap.above = min(gap.above, size)
    return False


cdef inline bint _widen(Gap* gap) noexcept nogil:
    """Move the threshold up unless it lies in a clear gap."""
    if gap.above > 30 * gap.below or gap.above > 1e-6:
        return False
    gap.threshold, gap.below, gap.above = 2 * gap.above, 0, INFINITY
    return True


cdef class Flats:
    def __cinit__(self, Polyhedron shape):
        self.shape, self.p, self.stride = shape, shape.p, shape.stride
        cdef Py_ssize_t levels = shape.most_rank + 1, p = self.p
        cdef Py_ssize_t per_level = (levels + QUANTITIES) * self.stride + 2 * p * sizeof(Face) // 8
        self.memory = calloc(levels * (8 * per_level + sizeof(Flat)) + (16 * QUANTITIES + 1) * p, 1)
        if self.memory == NULL:
            raise MemoryError
        self.stack = <Flat*> self.memory
        cdef double* free_space = <double*> (self.stack + levels)
        cdef Flat* flat
        cdef int depth
        for depth in range(levels):
            flat = self.stack + depth
            flat.length, flat.centre = free_space, free_space + self.stride
            flat.residual = flat.centre + <int> QUANTITIES * self.stride
            flat.faces = <Face*> (flat.residual + shape.most_rank * self.stride)
            free_space += per_level
        self.limits = free_space
        self.fixed = <char*> (free_space + 2 * p * QUANTITIES)

    def __dealloc__(self):
        free(self.memory)

    cdef void reset_gaps(self, double reach) noexcept nogil:
        """Call this once the true limits are set. Flats beyond `reach` do not matter."""
        cdef double size
        cdef int code
        self.reach, self.extent, self.farthest, self.sharpest = reach, 0, 0, 1
        self.nudge = 0
        for code in range(2 * self.p):
            size = fabs(self.limits[code * QUANTITIES + TRUE_LIMIT])
            self.extent = max(self.extent, size if size < reach else 0)
        self.flatness, self.tie = Gap(FLAT, 0, INFINITY), Gap(TIE, 0, INFINITY)

    cdef bint widen_gaps(self) noexcept nogil:
        """Whether a degeneracy was too close to call, so that the flats must be visited again.

        One relation, seen from two flats, must never be a tie in one and not in the other.
        """
        cdef double noise = max(self.tie.below, 1e-16)
        if self.farthest > 10 * self.extent:
            self.extent, self.tie = self.farthest, Gap(self.tie.threshold, 0, INFINITY)
            return True
        if _widen(&self.flatness):
            return True
        # A relation's size differs between flats by as much as their normals' lengths do.
        noise = max(noise * min(self.sharpest, 1e4), self.flatness.below)
        if self.tie.above > 30 * noise or self.shape.rank == self.p or self.nudge >= MOST_NUDGE:
            return False
        if self.tie.above < 30 * TIE and self.tie.threshold == TIE:
            self.tie = Gap(30 * TIE, 0, INFINITY)  # rounding that is a little worse than usual
        else:
            self._nudge()
        return True

    cdef void _nudge(self) noexcept nogil:
        """Near-ties leave no gap, so widen the limits in earnest until none is left."""
        cdef double before = self.nudge
        cdef double* limit
        cdef int code
        self.nudge, self.tie = max(10 * before, 100 * TIE), Gap(TIE, 0, INFINITY)
        for code in range(2 * self.p):
            limit = self.limits + code * QUANTITIES
            limit[TRUE_LIMIT] += (self.nudge - before) * self.extent * limit[TIE_BREAK]

    cdef double doubt(self) noexcept nogil:
        """How far the faces may have been moved, to settle ties."""
        return (2 * self.tie.below + 4 * self.nudge) * self.extent

    cdef bint is_ambiguous(self) noexcept nogil:
        """Whether faces are both dependent and nearly so. A call may then have gone two ways."""
        cdef bint degenerate = self.flatness.below > 0 or self.tie.below > 0 or self.nudge > 0
        return self.shape.rank < self.p and (
            self.sharpest > (1e4 if degenerate else 1e7) or self.flatness.threshold > FLAT
            or self.nudge >= MOST_NUDGE
        )

    cdef void enter_root(self) noexcept nogil:
        cdef Flat* root = self.stack
        cdef int j
        memcpy(root.residual, self.shape.normals, 8 * self.shape.rank * self.stride)
        memset(self.fixed, 0, self.p)
        for j in range(self.p):
            root.length[j] = 1

    cdef void project(self, int depth, int j) noexcept nogil:
        """Give the next flat the normals that are left when coordinate j is fixed."""
        cdef const double* old = self.stack[depth].residual
        cdef double* new = self.stack[depth + 1].residual
        cdef int rows = self.shape.rank - depth, stride = self.stride, k, v, at
        # A Householder reflection turns normal j onto the first axis, which is then dropped. Its
        # products with the others go to the row that this frees, for `move`.
        cdef double length = self.stack[depth].length[j]
        cdef double head = old[j] + copysign(length, old[j]), weight = 1 / fabs(length * head)
        cdef vec product, along, entry, square
        for v in range((self.p + WIDTH - 1) // WIDTH):
            at, product, square = v * WIDTH, splat(0.0), splat(0.0)
            for k in range(rows):
                product += old[k * stride + j] * load(old + k * stride + at)
            along = (product + copysign(length, old[j]) * load(old + at)) * weight
            for k in range(1, rows):
                entry = load(old + k * stride + at) - along * old[k * stride + j]
                store(new + (k - 1) * stride + at, entry)
                square += entry * entry
            store(new + (rows - 1) * stride + at, product)
            store(self.stack[depth + 1].length + at, vsqrt(square))

    cdef void move(self, int depth, const Face* face) noexcept nogil:
        """Centre the next flat on `face`, whose coordinate `project` has fixed."""
        cdef const Flat* old = self.stack + depth
        cdef Flat* new = self.stack + depth + 1
        cdef const double* product = new.residual + (self.shape.rank - depth - 1) * self.stride
        cdef double[QUANTITIES] shift
        cdef double scale = -face.inverse if face.code % 2 else face.inverse
        cdef double start = face.reference + face.offset
        cdef int q, v, at
        shift[TRUE_LIMIT], shift[TIE_BREAK] = face.distance, face.tie_break
        shift[REFERENCE], shift[OFFSET] = face.reference, face.offset
        shift[VELOCITY] = face.velocity
        for q in range(QUANTITIES):
            for v in range((self.p + WIDTH - 1) // WIDTH):
                at = q * self.stride + v * WIDTH
                store(new.centre + at,
                      load(old.centre + at) + (shift[q] * scale) * load(product + v * WIDTH))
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
        cdef const double* centre
        cdef Face* face = flat.faces
        cdef double sign, inverse, slack, radius = self._radius(flat)
        cdef int j, code, stride = self.stride
        cdef bint constant, singular = self.shape.rank < self.p
        for j in range(self.p):
            if self.fixed[j]:
                continue
            constant = singular and _is_zero(&self.flatness, flat.length[j])
            centre, inverse = flat.centre + j, 1 / flat.length[j]
            for code in range(2 * j, 2 * j + 2):
                limit, sign = self.limits + code * QUANTITIES, 1 - 2 * (code & 1)
                slack = sign * (limit[TRUE_LIMIT] - centre[0])
                if slack == INFINITY:
                    continue
                if constant:
                    if self._holds(slack, radius + fabs(limit[TRUE_LIMIT]),
                                   sign * (limit[TIE_BREAK] - centre[TIE_BREAK * stride])):
                        continue
                    return False
                sign *= inverse
                self.sharpest = max(self.sharpest, inverse)
                face.code, face.inverse, face.distance = code, inverse, slack * inverse
                face.tie_break = sign * (limit[TIE_BREAK] - centre[TIE_BREAK * stride])
                face.reference = sign * (limit[REFERENCE] - centre[REFERENCE * stride])
                face.offset = sign * (limit[OFFSET] - centre[OFFSET * stride])
                face.velocity = sign * (limit[VELOCITY] - centre[VELOCITY * stride])
                face += 1
        flat.count = face - flat.faces
        return self._keep_ends(flat) if singular and depth == self.shape.rank - 1 else True

    cdef bint _keep_ends(self, Flat* line) noexcept nogil:
        """On a line only the nearest face in each direction matters."""
        cdef Face[2] ends
        cdef Face* face
        cdef Face* end
        cdef double radius = self._radius(line)
        cdef int k
        ends[0].code = ends[1].code = -1
        for k in range(line.count):
            face = line.faces + k
            end = &ends[(line.residual[face.code // 2] > 0) == (face.code % 2)]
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
