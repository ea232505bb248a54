"""The general sweep: the paths along which a polyhedron is moved to where its answer is known.

DILATION scales it by 1 + t and shifts it by t c, for a generic unit vector c. That drives a small
probability further down, so tails keep their relative accuracy.

GROWTH starts narrow coordinates at no width and widens them, widest first, so that nothing
cancels. Where faces are dependent only scaling about a point keeps the lattice as it is, and all
coordinates grow together from the point nearest the origin.

A central t grows from the origin, and goes on to infinity.
"""

cimport cython
from libc.math cimport INFINITY, exp, fabs, log, sqrt
from libc.stdlib cimport free, malloc
from libc.string cimport memset

from orthants._numerics.buffers cimport doubles
from orthants.engines.sweep._cost cimport Cost, estimate_cost
from orthants.engines.sweep._curve cimport Curve
from orthants.engines.sweep._error cimport density_error, input_error
from orthants.engines.sweep._flats cimport (
    OFFSET, QUANTITIES, REFERENCE, TIE_BREAK, TRUE_LIMIT, VELOCITY, Flats
)
from orthants.engines.sweep._lattice cimport (
    GROWING, INWARD, SCALING, Derivative, Lattice, Leg, Node, scramble
)
from orthants.engines.sweep._legs cimport sweep_growing, sweep_inward, sweep_scaling
from orthants.engines.sweep._panel cimport EPSILON
from orthants.engines.sweep._polyhedron cimport Polyhedron
from orthants.engines.sweep._rows cimport Effort, Row, decline, effort_for, first_row, next_row
from orthants.engines.sweep._workers cimport Workers

cdef double UNREACHABLE = 1e100
# Past this squared distance its own rounding error swamps the rest of the logarithm.
cdef double REMOTE2 = 1e14


cdef inline double _generic(int stream, int k) noexcept nogil:
    """A number in (1, 2) that bears no relation to the problem."""
    return 1 + (scramble(1000003ULL * (stream + 1) + k) >> 11) * 2.0**-53


@cython.final
cdef class _Paths:
    cdef Polyhedron shape
    cdef Flats flats
    cdef Lattice lattice
    cdef Effort effort
    cdef Leg leg
    cdef Row* row
    cdef int p, variant
    cdef double* unit
    cdef double* drift
    cdef char* pinned

    def __cinit__(self, int p, Workers workers, double tolerance, int variant):
        self.p, self.variant, self.effort = p, variant, effort_for(tolerance)
        self.shape = Polyhedron(p)
        self.flats = Flats(self.shape)
        self.lattice = Lattice(self.flats, workers)
        self.unit = <double*> malloc(17 * p)
        if self.unit == NULL:
            raise MemoryError
        self.drift, self.pinned = self.unit + p, <char*> (self.unit + 2 * p)
        self.leg.unit, self.leg.pinned = self.unit, self.pinned

    def __dealloc__(self):
        free(self.unit)

    cdef inline double* _face(self, int code) noexcept nogil:
        return self.flats.limits + code * <int> QUANTITIES

    cdef bint begin(self, Row* row, bint scaling) noexcept nogil:
        """Factor the row's matrix and set up its first leg; false if the rank is too great."""
        cdef double* face
        cdef double sign
        cdef int j, code
        if not self.shape.factor(row.corr):
            return False
        self.row, self.flats.merged = row, self.shape.merged_deviation(row.lower, row.upper)
        self.leg.course, self.leg.first, self.leg.prune = INWARD, True, not scaling
        self.leg.mirror, self.leg.cut2, self.leg.nearest2 = self.variant == 0, self.effort.cut2, 0
        for code in range(2 * self.p):
            j, face, sign = code // 2, self._face(code), -1 if code % 2 else 1
            face[TRUE_LIMIT] = row.lower[j] if code % 2 else row.upper[j]
            if sign * face[TRUE_LIMIT] > UNREACHABLE and not scaling:
                face[TRUE_LIMIT] = sign * INFINITY
            face[TIE_BREAK], face[OFFSET] = sign * _generic(0, j), 0
            face[VELOCITY] = face[REFERENCE] = 0 if scaling else face[TRUE_LIMIT]
            self.unit[j], self.pinned[j] = 1, scaling and row.width[j] < INFINITY
            self.leg.mirror &= row.lower[j] == -row.upper[j]
        if not scaling:
            self.shape.find_nearest(row.lower, row.upper)
            self.leg.nearest2 = self.shape.distance2
            # The answer is smaller than the peak density by these factors.
            for j in range(self.p):
                self.leg.cut2 += 2 * log(1 + 2.5 * fabs(self.shape.multipliers[j]))
            self.leg.cut2 = min(self.leg.cut2, 500.0) + 100 * EPSILON * self.leg.nearest2
        cdef double reach2 = INFINITY if scaling else self.leg.nearest2 + self.leg.cut2
        self.flats.reset_thresholds(sqrt(reach2))
        return True

    cdef void _set_dilation(self) noexcept nogil:
        """Move each face outward in proportion to its REFERENCE, and, unless mirrored, along c."""
        cdef double length2 = 0, along
        cdef int j, k, code
        for k in range(self.shape.rank):
            self.drift[k] = _generic(1 + self.variant, k) - 1.5
            length2 += self.drift[k]**2
        for j in range(self.p):
            along = 0
            for k in range(0 if self.leg.mirror else self.shape.rank):
                along += self.shape.normals[2 * k * self.shape.stride + j] * self.drift[k]
            for code in range(2 * j, 2 * j + 2):
                self._face(code)[VELOCITY] = self._face(code)[REFERENCE] + along / sqrt(length2)

    cdef int _come_in(self) except -1 nogil:
        """The leg from infinity, which is needless if every coordinate is pinned."""
        cdef int j, pinned = 0
        for j in range(self.p):
            pinned += self.pinned[j]
        if pinned == self.p:
            return 0
        self._set_dilation()
        self.lattice.tabulate(self.leg)
        # With no generic direction, two faces may stand still, and nothing says which moves first.
        if self.leg.mirror and self.lattice.slowest_pair < 1e-4:
            self.leg.mirror = False
            return self._come_in()
        if self.lattice.nodes.count:
            sweep_inward(self.lattice, self.effort.stretch)
        self.leg.first = False
        return 0

    cdef int dilate(self) except -1 nogil:
        self._come_in()
        self._answer(0, input_error(self.lattice, True, True), 0)
        return 0

    cdef int grow(self, double narrow) except -1 nogil:
        """Grow the coordinates narrower than `narrow`; decline if there are none."""
        cdef Row* row = self.row
        cdef bint singular = self.shape.rank < self.p
        cdef double widest = 0, log_unit = 0, anchor
        cdef int j, count = 0
        for j in range(self.p):
            self.pinned[j] = row.width[j] < min(narrow, 8 / fabs(self.shape.multipliers[j]))
            count += self.pinned[j]
            widest = max(widest, row.width[j])
        decline(row)
        if count == 0:
            return 0
        self.leg.prune = False
        self.leg.mirror &= count == self.p or singular
        for j in range(self.p):
            anchor = self.shape.nearest[j] if singular else row.lower[j] + 0.5 * row.width[j]
            if singular:
                self.pinned[j], self.unit[j] = row.width[j] < INFINITY, min(widest, 1.0)
            elif self.pinned[j]:
                self.unit[j] = row.width[j]
            else:
                continue
            self._face(2 * j)[REFERENCE] = self._face(2 * j + 1)[REFERENCE] = anchor
            log_unit += log(self.unit[j]) * (j < self.shape.rank)
        self._come_in()
        for j in range(2 * self.p):
            self._face(j)[VELOCITY] = 0
        self.leg.course = GROWING
        while count:
            count = self._release_all() if singular else self._release_widest()
            self.lattice.tabulate(self.leg)
            if self.lattice.nodes.count and not sweep_growing(self.lattice):
                return 0
            self.leg.first = False
        # The terms of (5) cancel across a narrow interval. Its width is known exactly, unless
        # dependent faces bound it, so rounding acts on the density instead.
        self._answer(log_unit, input_error(self.lattice, singular, False),
                     density_error(self.lattice))
        return 0

    cdef int _release_widest(self) noexcept nogil:
        """Let the pinned coordinates of about the greatest width grow; count the others."""
        cdef double widest = 0
        cdef double* face
        cdef int j, code, left = 0
        for j in range(self.p):
            widest = max(widest, self.row.width[j] if self.pinned[j] else 0)
        for j in range(self.p):
            for code in range(2 * j, 2 * j + 2):
                face = self._face(code)
                face[OFFSET], face[VELOCITY] = face[OFFSET] + face[VELOCITY], 0
                if self.pinned[j] and 3 * self.row.width[j] >= widest:
                    face[VELOCITY] = (-0.5 if code % 2 else 0.5) * self.row.width[j]
            self.pinned[j] &= 3 * self.row.width[j] < widest
            left += self.pinned[j]
        return left

    cdef int _release_all(self) noexcept nogil:
        cdef Row* row = self.row
        cdef double below, above
        cdef int j
        for j in range(self.p):
            below = row.lower[j] - self.shape.nearest[j]
            above = row.upper[j] - self.shape.nearest[j]
            self._face(2 * j)[VELOCITY] = below + row.width[j] if self.pinned[j] else above
            self._face(2 * j + 1)[VELOCITY], self.pinned[j] = below, False
        return 0

    cdef int scale(self, Curve curve) except -1 nogil:
        cdef Row* row = self.row
        cdef double start = 0, error = 0
        cdef int code
        decline(row)
        if self.flats.extent > UNREACHABLE:
            return 0
        self._come_in()
        for code in range(2 * self.p):
            self._face(code)[VELOCITY] = self._face(code)[TRUE_LIMIT]
            self.pinned[code // 2] = False
        self.leg.course = SCALING
        self.lattice.tabulate(self.leg)
        if not curve.plan(row, sqrt(self.lattice.fastest2), self.effort):
            return 0
        if self.lattice.nodes.count:
            start = self._root().value
            sweep_scaling(self.lattice, curve)
            error = 2 * sqrt(self._root().error2) + input_error(self.lattice, True, True)
        else:
            memset(curve.rates, 0, sizeof(curve.rates))
        curve.finish(row, start, error)
        return 0

    cdef inline Node* _root(self) noexcept nogil:
        return <Node*> self.lattice.nodes.data + self.lattice.nodes.count - 1

    cdef void _answer(self, double log_unit, double error, double relative_error) noexcept nogil:
        cdef Row* row = self.row
        row.value[0], row.scale[0] = 0, log_unit - 0.5 * self.leg.nearest2
        if self.lattice.nodes.count == 0:  # a region with no interior, to within the ties
            row.error[0] = self.flats.displacement() + self.flats.flatness.below
            return
        row.value[0] = self._root().value
        row.error[0] = 2 * sqrt(self._root().error2) + error + fabs(
            row.value[0] * (relative_error + 4 * EPSILON * (3 + fabs(row.scale[0])))
        )
        if row.d_lower != NULL:
            self._differentiate()

    cdef void _differentiate(self) noexcept nogil:
        """dP/dh_j = phi(h_j) G_j, and the pairs give the derivatives in the correlations."""
        cdef Row* row = self.row
        cdef const Derivative* term
        cdef double value
        cdef double* face
        cdef int i, j, p = self.p
        cdef Py_ssize_t k
        for k in range(self.lattice.derivatives.count):
            term = <Derivative*> self.lattice.derivatives.data + k
            i, j = term.first_face // 2, term.face // 2
            value = (<Node*> self.lattice.nodes.data)[term.child].value * term.factor
            value *= _moved(term.reference, term.shift) * (-1 if term.face % 2 else 1)
            if term.first_face < 0:
                (row.d_lower if term.face % 2 else row.d_upper)[j] = value
                continue
            face = self._face(term.first_face)
            if self.leg.course == GROWING:
                value *= _moved(face[REFERENCE], face[OFFSET] + face[VELOCITY])
            value *= 0.3989422804014327 / self.unit[i] * (1 if self.leg.mirror else 0.5)
            row.d_corr[i * p + j] += -value if term.first_face % 2 else value
            row.d_corr[j * p + i] += -value if term.first_face % 2 else value

    cdef void answer_remote(self) noexcept nogil:
        """This far out, doubles cannot tell log P from the log density at the nearest point."""
        cdef Row* row = self.row
        cdef const double* multipliers = self.shape.multipliers
        cdef double distance2 = self.leg.nearest2
        cdef int i, j
        if not distance2 < INFINITY:
            row.error[0] = self.flats.merged
            return
        row.value[0], row.scale[0] = 1, -0.5 * distance2
        row.error[0] = self.p * log(distance2) + 8 * EPSILON * distance2 / self.shape.smallest_pivot
        for i in range(self.p if row.d_lower != NULL else 0):
            row.d_lower[i], row.d_upper[i] = min(multipliers[i], 0.0), max(multipliers[i], 0.0)
            for j in range(self.p):
                row.d_corr[i * self.p + j] = multipliers[i] * multipliers[j] * (i != j)


cdef inline double _moved(double reference, double shift) noexcept nogil:
    return exp(min(-shift * (0.5 * shift + reference), 300.0))


def sweep_polyhedra(problem, estimate, Workers workers, double tolerance, Curve curve,
                    int variant=0, double narrow=0):
    """Fill an estimate of zeros: along a `curve` if there is one, by growth if `narrow` is set.

    Variant 1 takes another generic direction, and makes no use of symmetry. Returns the rows
    whose answers need a check: see `Flats.is_ambiguous`.
    """
    cdef Row row = first_row(problem, estimate)
    cdef Py_ssize_t k, n = len(problem.lower)
    cdef _Paths paths = _Paths(row.p, workers, tolerance, variant)
    cdef bint scaling = curve is not None
    ambiguous = []
    with nogil:
        for k in range(n):
            if not paths.begin(&row, scaling):
                decline(&row)
            elif scaling:
                paths.scale(curve)
            elif not paths.leg.nearest2 < REMOTE2:
                paths.answer_remote()
            elif narrow:
                paths.grow(narrow)
            else:
                paths.dilate()
            if paths.flats.is_ambiguous():
                with gil:
                    ambiguous.append(k)
            next_row(&row)
    return ambiguous


def polyhedron_costs(problem, Workers workers, double tolerance, bint scaling, bint prune,
                     double enough, costs):
    """Estimate each row's work, up to `enough`, and its bytes, where `costs` are infinite."""
    cdef Row row = first_row(problem, None)
    cdef _Paths paths = _Paths(row.p, workers, tolerance, 0)
    cdef Cost cost
    cdef Py_ssize_t k, n = len(problem.lower)
    cdef double* work = doubles(costs, 2 * n)
    cdef double* size = work + n
    with nogil:
        for k in range(n):
            if work[k] == INFINITY and paths.begin(&row, scaling):
                cost = Cost(0, 0)
                paths.leg.prune &= prune
                if paths.leg.nearest2 < REMOTE2:
                    cost = estimate_cost(paths.lattice, paths.leg, enough)
                work[k], size[k] = cost.work * (2.5 if scaling else 1), cost.size
            workers.spend(1e5)
            next_row(&row)
