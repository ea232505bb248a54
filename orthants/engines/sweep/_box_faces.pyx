"""Tabulate how each face of a growing box moves.

A set is a bit mask of the variables that are held at a limit. If h of them are two-sided it has
2^h faces, numbered by a bit for each (1 at the bottom), and they fill the lanes of its vectors;
fewer than WIDTH repeat. A folded box keeps only the faces whose last bit is 0.

On a face the density's exponent is -(distance2 + 2 approach t + speed2 t^2) / 2, and each free
variable's conditional mean moves at its drift.
"""

import numpy as np

from libc.math cimport fabs, log, sqrt

from orthants._numerics.buffers cimport doubles
from orthants._numerics.lanes cimport (
    if_less, lane_max, lane_sum, load, splat, vabs, vmax, vmin
)
from orthants._numerics.shuffles cimport vreverse

cdef enum:
    MOST_LANES = 8
    SAMPLED_VECTORS = 3


cdef inline Py_ssize_t _stored(const Box* box, int sides) noexcept nogil:
    """The smallest folded set keeps its mirror image too, whose lanes smaller sets need."""
    return vectors_of(box, sides) << (box.folded and sides == LANE_BITS + 1)


cdef double _count(const Box* box, double per_vector, double per_drift) noexcept nogil:
    cdef int double_count = box.p - box.single, sides
    cdef double sets = 2.0**box.single, total = 0
    for sides in range(double_count + 1):
        total += sets * _stored(box, sides) * (
            per_vector + per_drift * (double_count - sides + 0.5 * box.single)
        )
        sets *= (double_count - sides) / (sides + 1.0)
    return total


cdef double count_vectors(const Box* box) noexcept nogil:
    return _count(box, 1, 0)


cdef double count_bytes(const Box* box) noexcept nogil:
    return (
        8 * WIDTH * (_count(box, <int> WINDOW + <int> DRIFTS, 1) + 1) + 2.0**box.p * sizeof(Set)
        + 16 * 2.0**box.single + (box.p + 1) * sizeof(Given) + 128
    )


cdef class Faces:
    cdef int tabulate(self, const Box* box, Workers workers) except -1 nogil:
        cdef double size = count_bytes(box)
        cdef int i, j
        if size > self.capacity:
            workers.allow(size)
            with gil:
                self.memory, self.capacity = None, 0
                self.memory = np.empty(<Py_ssize_t> size // 8)  # NumPy asks for huge pages
                self.sets, self.capacity = <Set*> doubles(self.memory, len(self.memory)), size
        self.box = box
        self._lay_out()
        for i in range(box.p):
            self.stack.anchor[i] = box.anchor[i]
            for j in range(MOST_VARIABLES):
                self.stack.cov[i][j] = box.corr[i][j] if j < box.p else 0
        for j in range(<int> DRIFTS + box.p):
            self.motion[self.sets[0].motion + j] = splat(0.0)
        for i in range(1 << box.single):
            self.rise[i] = 0
        self.needed_rate = self.corner_rise = 0
        self._descend(0, 0, self.stack)
        return 0

    cdef void _lay_out(self) noexcept nogil:
        """Larger masks first, the order in which they are summed."""
        cdef const Box* box = self.box
        cdef Py_ssize_t motion = 0, series = 0, held, count = <Py_ssize_t> 1 << box.p
        cdef int sides
        for held in range(count - 1, -1, -1):
            sides = count_bits(held >> box.single)
            self.sets[held] = Set(motion, series, 0, False)
            motion += vectors_of(box, sides) * (<int> DRIFTS + box.p - count_bits(held))
            series += _stored(box, sides) * <int> WINDOW
        self.start = <double*> (self.sets + count)
        self.rise = self.start + (1 << box.single)
        self.stack = <Given*> (self.rise + (1 << box.single))
        self.series = <vec*> (<size_t> (self.stack + box.p + 1) + 63 & ~(<size_t> 63))
        self.motion = self.series + series

    cdef void _descend(self, unsigned held, int first, Given* given) noexcept nogil:
        """Tabulate the sets that add variables from `first` on, each by a Schur complement."""
        cdef Given* then = given + 1
        cdef double slope
        cdef int p = self.box.p, i, j, k
        for j in range(first, p):
            self._hold(held, j, given)
            for i in range(j + 1, p):
                slope = given.cov[j][i] / given.cov[j][j]
                then.anchor[i] = given.anchor[i] - slope * given.anchor[j]
                for k in range((p + WIDTH - 1) // WIDTH):
                    (<vec*> then.cov[i])[k] = (
                        (<vec*> given.cov[i])[k] - slope * (<vec*> given.cov[j])[k]
                    )
            if j + 1 < p:
                self._descend(held | 1u << j, j + 1, then)

    cdef void _hold(self, unsigned held, int j, const Given* given) noexcept nogil:
        """Tabulate the set that adds j to `held`, all of whose variables come before j."""
        cdef const Box* box = self.box
        cdef int sides = count_bits(held >> box.single), free = box.p - count_bits(held) - 1
        cdef int place = count_bits(~held & ((1u << j) - 1)), i, k
        cdef Py_ssize_t v, known = vectors_of(box, sides)
        cdef Py_ssize_t count = vectors_of(box, sides + (j >= box.single))
        cdef double[MOST_VARIABLES] slopes
        cdef double[MOST_LANES] velocities
        cdef vec[<int> DRIFTS + <int> MOST_VARIABLES] image
        cdef double precision = 1 / given.cov[j][j], pull = given.anchor[j] * precision
        cdef unsigned rest = ~(held | 1u << j)
        for k in range(free):
            slopes[k], rest = given.cov[j][lowest_bit(rest)] * precision, rest & (rest - 1)
        for k in range(WIDTH):
            velocities[k] = box.bottom[j] if k >> sides & 1 else box.top[j]

        cdef const vec* parents = self.motion + self.sets[held].motion
        cdef const vec* old
        cdef vec* new = self.motion + self.sets[held | 1u << j].motion
        cdef vec velocity = load(velocities), rate = splat(0.0), rise = splat(0.0)
        cdef vec lead, approach, speed2
        for v in range(count):
            if v < known:
                old = parents + v * (<int> DRIFTS + free + 1)
            elif box.folded:
                old = parents + (count - 1 - v) * (<int> DRIFTS + free + 1)
                for i in range(<int> DRIFTS + free + 1):
                    image[i] = -vreverse(old[i])
                image[SPEED2], old = -image[SPEED2], image
            else:
                old = parents + (v - known) * (<int> DRIFTS + free + 1)
                velocity = splat(box.bottom[j])
            lead = velocity - old[<int> DRIFTS + place]
            new[APPROACH] = approach = old[APPROACH] + pull * lead
            new[SPEED2] = speed2 = old[SPEED2] + precision * lead * lead
            for i in range(free):
                new[<int> DRIFTS + i] = old[<int> DRIFTS + i + (i >= place)] + slopes[i] * lead
            new += <int> DRIFTS + free

            approach = vabs(approach)
            rate = vmax(rate, vmin(speed2, 0.55 * speed2 + approach))
            if not (box.even or box.scaling):  # the density's greatest rise, as a logarithm
                lead = if_less(approach, speed2, approach / speed2, splat(1.0))
                rise = vmax(rise, lead * (approach - 0.5 * speed2 * lead))
        self.needed_rate = max(self.needed_rate, lane_max(rate))
        # One face of many counts for little in a root mean square.
        cdef double most = lane_max(rise) - 0.35 * (sides + (j >= box.single))
        k = (held | 1u << j) & ((1u << box.single) - 1)
        self.rise[k] = max(self.rise[k], most)
        if free == 0:
            self.corner_rise = most

    cdef double greatest_rise(self) noexcept nogil:
        """Faces that start far below the root count from the root's level."""
        cdef double most = self.rise[0]
        cdef int k
        for k in range(1, 1 << self.box.single):
            if self.rise[k] > most:
                most = max(most, self.rise[k] + log(min(fabs(self.start[k]) / self.start[0], 1.0)))
        return most

    cdef double noise(self) noexcept nogil:
        """How much rounding errors grow from the corners to the root.

        They grow where a variable's mean outruns its limits, so that its two sides cancel. Errors
        add over variables, which lead to the same faces, and in quadrature over sides. Holding
        the one-sided variables can make the others either more dependent or less.
        """
        cdef unsigned singles = (1u << self.box.single) - 1
        return max(self._noise_given(singles), self._noise_given(0) if singles else 0)

    cdef double _noise_given(self, unsigned singles) noexcept nogil:
        cdef const Box* box = self.box
        cdef unsigned held, rest
        cdef int skipped = box.single - count_bits(singles)
        cdef Py_ssize_t count, code, v
        cdef const vec* motion
        cdef vec squares, drift
        cdef double total, middle
        cdef int j, k, free, taken
        for code in range((1 << (box.p - box.single)) - 1, -1, -1):
            held = code << box.single | singles
            rest, free, total = ~(<unsigned> code) << box.single, box.p - count_bits(held), 0
            count, motion = vectors_of(box, count_bits(code)), self.motion + self.sets[held].motion
            taken = min(count, <int> SAMPLED_VECTORS)
            for k in range(skipped, free):
                j, rest, squares = lowest_bit(rest), rest & (rest - 1), splat(0.0)
                middle = 0.5 * (box.top[j] + box.bottom[j])
                for v in range(taken):
                    drift = motion[v * count // taken * (<int> DRIFTS + free) + <int> DRIFTS + k]
                    drift = (drift - middle) * (2 / (box.top[j] - box.bottom[j]))
                    squares += drift * drift
                total += self.sets[held | 1u << j].noise * sqrt(
                    0.5 + lane_sum(squares) / (2 * WIDTH * taken)
                )
            self.sets[held].noise = 1 + total / max(free - skipped, 1)
        return self.sets[singles].noise
