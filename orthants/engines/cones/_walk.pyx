"""Both reconstructions, depth first (Craig 2008, sections 2 and 3; Miwa et al. 2003, section 3).

They are duals. Craig projects one face onto the span of fewer and fewer of the other faces; Miwa
does so with an edge. Call those vectors `fixed`, the opposite ones (Craig's edges, Miwa's faces)
`free`, and the projection the pivot. A cone has one child for each free vector that is not
orthogonal to its pivot, and the child's pivot is the projection onto the other fixed vectors.

Theorem 1's new edges u_ij are nearly parallel where u_i is nearly orthogonal to u_*, and then
lose their digits. So each is kept by its unit part orthogonal to u_i, which determines the same
cones and the same order.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, copysign, fabs, hypot, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from orthants.engines.cones._step cimport Step

cdef Py_ssize_t MOST_STACK = 2**24  # doubles; a dense matrix that needs more has far too many cones
cdef double WORK_BETWEEN_CHECKS = 2e7  # for Ctrl-C

cdef struct Member:  # a coordinate that is still to be taken
    int index
    double sign  # of its face, after the changes of theorem 1
    double cosine  # between its free vector and the pivot; zero if taken as orthogonal

cdef struct Frame:  # a cone whose first `depth` constraints are settled
    int size, children, visited
    int origin  # the coordinate of which the pivot is a projection
    uint64_t taken  # a hash of the coordinates that are no longer members
    double weight
    double rho, sigma  # the previous pivot is rho * pivot + sigma * normal
    double side  # Craig: of the pivot, for the child last visited
    Member* members
    int* order  # the members that give children
    double* free  # size by p
    double* pivot
    double* normal

cdef struct Memo:
    uint64_t key
    double cones


cdef inline double dot(const double* a, const double* b, int p) noexcept nogil:
    cdef double total = 0
    cdef int k
    for k in range(p):
        total += a[k] * b[k]
    return total


cdef inline void combine(
    double* target, double x, const double* a, double y, const double* b, int p
) noexcept nogil:
    cdef int k
    for k in range(p):
        target[k] = x * a[k] + y * b[k]


cdef inline double normalise(double* vector, int p) noexcept nogil:
    cdef double length = sqrt(dot(vector, vector, p))
    if length > 0:
        combine(vector, 1 / length, vector, 0, vector, p)
    return length


cdef inline uint64_t scramble(uint64_t x) noexcept nogil:
    """Steele, Lea and Flood's SplitMix64."""
    x = (x + 1) * 0x9E3779B97F4A7C15ULL
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9ULL
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBULL
    return x ^ (x >> 31)


cdef class Walk:
    """A walk over the cones that make up {x: faces @ x >= 0}. All rows given have unit length.

    Attributes
    ----------
    neglected : float
        The sum of the angles by which the cones so far miss their exact form, through the
        threshold and through rounding.
    instability : float
        The largest departure of A V from the identity so far.
    work : float
        Multiplications so far, roughly.
    """

    cdef int p, depth
    cdef bint miwa
    cdef double threshold, next_check
    cdef const double[:, ::1] fixed, free
    cdef const double[::1] apex
    cdef object storage
    cdef Frame* frames
    cdef double* stack_end
    cdef double* scratch
    cdef Memo* memo
    cdef uint64_t memo_mask
    cdef readonly double neglected, instability, work

    def __init__(self, faces, edges, bint miwa, double threshold):
        cdef Py_ssize_t p = len(faces), depth
        self.p, self.miwa, self.threshold, self.depth = p, miwa, threshold, -1
        self.next_check = WORK_BETWEEN_CHECKS
        self.fixed, self.free = (edges, faces) if miwa else (faces, edges)
        cdef Py_ssize_t stack = min(p * p * (p + 1) // 2, max(MOST_STACK, 4 * p * p))
        cdef Py_ssize_t doubles = (2 * p + 1) * p + stack
        cdef unsigned char[::1] space = np.empty(
            p * sizeof(Frame) + doubles * sizeof(double) + p * p * (sizeof(Member) + sizeof(int)),
            np.uint8,
        )
        self.storage = space
        self.frames = <Frame*> &space[0]
        self.scratch = <double*> (self.frames + p)
        self.stack_end = self.scratch + doubles
        cdef Member* members = <Member*> self.stack_end
        for depth in range(p):
            self.frames[depth].pivot = self.scratch + (2 * depth + 1) * p
            self.frames[depth].normal = self.frames[depth].pivot + p
            self.frames[depth].members = members + depth * p
            self.frames[depth].order = <int*> (members + p * p) + depth * p
        self.frames[0].free = self.stack_end - stack

    def neighbours(self):
        """For each coordinate, how many of the free vectors are not orthogonal to its own."""
        self.load_root()
        return [self.degree(self.frames, k) for k in range(self.p)]

    def count(self, int start, double most_cones, double most_work):
        """The number of final cones; infinity once it passes `most_cones`, or `work` its limit."""
        self.memo_mask = (<uint64_t> 1 << min(self.p + 1, 20)) - 1
        cdef unsigned char[::1] memo = np.zeros((self.memo_mask + 1) * sizeof(Memo), np.uint8)
        cdef double cones
        self.memo = <Memo*> &memo[0]
        with nogil:
            self.load_root()
            self.restart(self.frames, start)
            cones = self.count_below(self.frames, most_cones, most_work)
        return cones

    def begin(self, int start, const double[::1] apex):
        """Start on the cone whose apex is at `apex`, with the edge of coordinate `start`."""
        self.apex, self.depth, self.neglected = apex, 0, 0
        self.load_root()
        self.restart(self.frames, start)

    def fill(self, Step[::1] steps, double[:, ::1] faces=None):
        """Write the next steps, and their unit faces if asked; return how many."""
        cdef Py_ssize_t count = 0
        cdef bint with_faces = faces is not None, fits = True
        cdef Frame* frame
        cdef double* face = self.scratch
        with nogil:
            while self.depth >= 0 and count < steps.shape[0] and fits:
                frame = self.frames + self.depth
                if frame.visited == frame.children:
                    self.depth -= 1
                    continue
                if with_faces:
                    face = &faces[count, 0]
                count += self.describe(frame, &steps[count], face)
                if frame.size > 1:
                    fits = self.descend(frame)
                    self.depth += 1
                frame.visited += 1
        if not fits:
            self.depth = -1
            raise MemoryError("the cones branch too deeply to be walked")
        return count

    cdef void load_root(self) noexcept nogil:
        cdef Frame* root = self.frames
        cdef int k
        root.size, root.taken, root.weight, root.sigma = self.p, 0, 1, 1
        for k in range(self.p):
            root.members[k] = Member(k, 1, 0)
        memcpy(root.free, &self.free[0, 0], self.p * self.p * sizeof(double))
        memset(root.normal, 0, self.p * sizeof(double))

    cdef int degree(self, const Frame* frame, int member) noexcept nogil:
        cdef int k, p = self.p, count = -1
        for k in range(frame.size):
            count += fabs(dot(frame.free + member * p, frame.free + k * p, p)) > self.threshold
        self.work += frame.size * p
        return count

    cdef void restart(self, Frame* frame, int member) noexcept nogil:
        """Begin an independent block, with the fixed vector of `member` as the pivot."""
        cdef int k, p = self.p
        frame.origin = frame.members[member].index
        memcpy(frame.pivot, &self.fixed[frame.origin, 0], p * sizeof(double))
        for k in range(frame.size):
            frame.members[k].cosine = 0
        frame.members[member].cosine = dot(frame.pivot, frame.free + member * p, p)
        frame.rho, frame.side = 0, 0
        frame.order[0], frame.children, frame.visited = member, 1, 0

    cdef int best_restart(self, const Frame* frame) noexcept nogil:
        cdef int k, degree, best = 0, least = self.p
        for k in range(frame.size):
            degree = self.degree(frame, k)
            if degree < least:
                best, least = k, degree
            if least <= 1:
                break
        return best

    cdef double side_of(self, const Frame* frame, int rank) noexcept nogil:
        """Craig: whether a child lies in H+ or H-. Miwa: the sign of its gamma."""
        cdef const Member* member = &frame.members[frame.order[rank]]
        return copysign(1, member.cosine * member.sign)

    cdef bint describe(self, Frame* frame, Step* step, double* face) noexcept nogil:
        """The constraint that the next child adds; false if its elder sibling has the same."""
        cdef int p = self.p, member = frame.order[frame.visited]
        cdef double side = self.side_of(frame, frame.visited), slope, length
        if self.miwa:
            slope = -frame.rho * fabs(frame.members[member].cosine)
            length = hypot(slope, frame.sigma)
            step.rho, step.sigma = slope / length, frame.sigma / length
            combine(face, step.rho, frame.normal, side * step.sigma, frame.free + member * p, p)
        elif side == frame.side:
            return False
        else:
            frame.side = side
            length = hypot(frame.rho, frame.sigma)  # one, but for what the threshold dropped
            step.rho = frame.rho / length * side * (frame - 1).side if frame.rho else 0
            step.sigma = frame.sigma / length if frame.rho else 1
            combine(face, side, frame.pivot, 0, frame.pivot, p)
        step.source, step.target = self.depth - 1, self.depth
        step.lower, step.width, step.spacing = dot(face, &self.apex[0], p), INFINITY, 0
        step.weight = frame.weight if frame.size == 1 else 0
        return True

    cdef bint descend(self, Frame* frame) noexcept nogil:
        """Make the next child the following frame; false if the stack has no room for it."""
        cdef Frame* child = frame + 1
        cdef int p = self.p, k, place, member = frame.order[frame.visited]
        cdef double side = self.side_of(frame, frame.visited), along
        cdef double* vector
        # The last child overwrites its parent, so a long chain needs one matrix.
        child.free = frame.free + (frame.size * p if frame.visited + 1 < frame.children else 0)
        child.size = frame.size - 1
        if child.free + child.size * p > self.stack_end:
            return False
        child.origin, child.sigma = frame.origin, fabs(frame.members[member].cosine)
        child.taken = frame.taken ^ scramble(frame.members[member].index)
        vector = frame.free + member * p
        combine(child.normal, copysign(1, frame.members[member].cosine), vector, 0, vector, p)
        for k in range(child.size):
            place = k + (k >= member)
            child.members[k] = frame.members[place]
            vector = frame.free + place * p
            along = dot(vector, child.normal, p)
            combine(child.free + k * p, 1, vector, -along, child.normal, p)
            # Updated, not taken from the vectors, so that a tiny cosine keeps its digits.
            child.members[k].cosine -= along * child.sigma
            child.members[k].cosine /= normalise(child.free + k * p, p)

        child.weight = frame.weight * side if self.miwa else frame.weight
        if not self.miwa:  # theorem 1: the cones on one side alternate, and earlier faces turn
            for k in range(frame.visited):
                if self.side_of(frame, k) == side:
                    child.weight = -child.weight
                    child.members[frame.order[k] - (frame.order[k] > member)].sign *= -1
        self.project(frame, child)
        if child.rho:
            self.order_children(child)
        else:
            self.restart(child, self.best_restart(child))
        self.work += 8 * (frame.size + 4) * (p + 4)
        return True

    cdef void project(self, const Frame* frame, Frame* child) noexcept nogil:
        """The child's pivot, from the fixed vectors, checked against the free ones."""
        cdef int p = self.p, k
        cdef const double* fixed
        cdef double cosine, coefficient, dropped = 0, skew = 0, miss
        cdef bint any_negative = False
        # Section 3.1. Dropping a coefficient turns a face by as much; but between two nearly
        # opposite edges of Miwa's, it turns the face that they span by that over their angle.
        cdef double unit = child.sigma if self.miwa else 1
        memset(child.pivot, 0, p * sizeof(double))
        for k in range(child.size):
            fixed = &self.fixed[child.members[k].index, 0]
            cosine = child.members[k].cosine
            coefficient = cosine / dot(fixed, child.free + k * p, p)
            skew = max(skew, fabs(dot(fixed, child.normal, p)))
            if fabs(coefficient) > self.threshold * unit:
                combine(child.pivot, 1, child.pivot, coefficient, fixed, p)
                any_negative |= cosine < 0
            else:
                dropped += fabs(coefficient)
                child.members[k].cosine = 0

        # With A V = I, the fixed vectors are orthogonal to the normal and rebuild the old pivot.
        combine(self.scratch, 1, frame.pivot, -1, child.pivot, p)
        combine(self.scratch, 1, self.scratch, -child.sigma, child.normal, p)
        miss = sqrt(dot(self.scratch, self.scratch, p)) + skew
        self.neglected += miss + dropped / unit
        self.instability = max(self.instability, miss - dropped)

        child.rho = normalise(child.pivot, p)
        if self.miwa and any_negative:  # Miwa's equation (4)
            child.rho = -child.rho
            combine(child.pivot, -1, child.pivot, 0, child.pivot, p)

    cdef void order_children(self, Frame* frame) noexcept nogil:
        """Sort by side, then by increasing angle with the pivot (section 3)."""
        cdef int k, rank
        frame.children, frame.visited, frame.side = 0, 0, 0
        for k in range(frame.size):
            if frame.members[k].cosine:
                frame.members[k].cosine /= frame.rho
                rank = frame.children
                while rank and precedes(frame.members[k], frame.members[frame.order[rank - 1]]):
                    frame.order[rank] = frame.order[rank - 1]
                    rank -= 1
                frame.order[rank] = k
                frame.children += 1

    cdef double count_below(
        self, Frame* frame, double most_cones, double most_work
    ) except -1 nogil:
        """What lies below a child depends only on its members and origin, so it is remembered."""
        cdef double total = 0, cones
        cdef uint64_t key
        cdef Memo* memo
        if frame.size <= 2:
            return frame.children
        while frame.visited < frame.children:
            key = scramble(frame.members[frame.order[frame.visited]].index)
            key ^= frame.taken ^ scramble(self.p + frame.origin)
            memo = self.memo + (key & self.memo_mask)
            if memo.key != key:
                if self.work > self.next_check:
                    self.next_check = self.work + WORK_BETWEEN_CHECKS
                    with gil:
                        PyErr_CheckSignals()
                if self.work > most_work or not self.descend(frame):
                    return INFINITY
                cones = self.count_below(frame + 1, most_cones - total, most_work)
                memo[0] = Memo(key, cones)
            total += memo.cones
            if total > most_cones:
                return INFINITY
            frame.visited += 1
        return total


cdef inline bint precedes(Member a, Member b) noexcept nogil:
    cdef double first = a.cosine * a.sign, second = b.cosine * b.sign
    return fabs(first) > fabs(second) if (first > 0) == (second > 0) else first > 0
