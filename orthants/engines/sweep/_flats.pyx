"""A stack of nested flats, each the last with one more face active, and the faces within each.

The work is on factor vectors: conditional variances would lose half the digits.
"""

from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from orthants._numerics.lanes cimport WIDTH, load, splat, store, vec, vsqrt


cdef inline bint _is_zero(Gap* gap, double size) noexcept nogil:
    if size <= gap.threshold:
        gap.below = max(gap.below, size)
        return True
    gap.above = min(gap.above, size)
    return False


cdef inline bint _widen(Gap* gap, double noise) noexcept nogil:
    """Move the threshold up unless it lies in a clear gap, well above the noise."""
    if gap.above > 30 * noise or gap.above > 1e-6:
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

    cdef void reset_gaps(self) noexcept nogil:
        # Calling a length zero costs about that length, and keeping it 1e-16 over it.
        self.flatness, self.tie = Gap(2e-9, 0, INFINITY), Gap(1e-13, 0, INFINITY)

    cdef bint widen_gaps(self) noexcept nogil:
        """Whether a degeneracy was too close to call, so that the flats must be visited again.

        One relation, seen from two flats, must never be a tie in one and not in the other.
        """
        cdef double noise = max(self.flatness.below, self.tie.below)
        return _widen(&self.flatness, self.flatness.below) | _widen(&self.tie, noise)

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
        cdef double sign, inverse, slack, radius = sqrt(flat.true_distance2)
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
        cdef double radius = sqrt(line.true_distance2)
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
