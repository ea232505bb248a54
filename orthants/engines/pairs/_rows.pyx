"""Fit each row's limits with an interval for each group, and solve it."""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, exp, fabs, log1p, sqrt
from libc.stdlib cimport calloc, free

from orthants._core.meter cimport Meter, spend
from orthants._numerics.buffers cimport doubles
from orthants.engines.pairs._detection cimport Groups, Pair, shared_group
from orthants.engines.pairs._normal cimport (
    Kind, Mass, Model, normal_mass, scratch_size, step_of
)
from orthants.engines.pairs._student cimport radius_step, student_mass

from orthants._core.structures import INEXACT_WORK
from orthants._core.memory import check_memory

REFUSAL = (
    "algorithm AllPairs() needs all the pairwise differences of independent variables, with finite "
    "limits of half-width r_i + r_j about differences of their means, and this problem is not "
    "that: leave algorithm out, or use Sweep() or GenzBretz()"
)

cdef double MOST_MISFIT = 1e-7  # of the least half-width
cdef double POINT = 1e-20  # of the least half-width, stands for an interval of no width


cdef struct Interval:  # Y + centre +- radius
    double centre, radius
    int kind


cdef class _Rows:
    """A problem, with room for the model of one row at a time."""

    cdef Groups groups
    cdef object monitor
    cdef Py_ssize_t n
    cdef int p
    cdef const double* lower
    cdef const double* upper
    cdef const double* width
    cdef const double* df
    cdef const double* peaks
    cdef const Pair* pairs
    cdef Interval* intervals
    cdef double least_radius  # of the row's limits, in standard deviations
    cdef Model model

    def __cinit__(self, problem, Groups groups, peaks, request, bint corners):
        self.n, self.p = problem.lower.shape
        cdef Py_ssize_t k = groups.count, size = self.n * self.p
        self.groups, self.monitor = groups, request.monitor
        self.lower, self.upper = doubles(problem.lower, size), doubles(problem.upper, size)
        self.width, self.df = doubles(problem.width, size), doubles(problem.df, self.n)
        self.peaks = doubles(peaks, self.n)
        if corners:
            check_memory(8.0 * k**3, request.memory, "AllPairs()", "use fewer groups")
            self.model.corners = <double*> calloc(k**3, sizeof(double))
        self.intervals = <Interval*> calloc(k, sizeof(Interval))
        self.model.kinds = <Kind*> calloc(k, sizeof(Kind))
        self.model.faces = <double*> calloc(k * k, sizeof(double))
        self.model.scratch = <double*> calloc(scratch_size(k), 1)
        self.model.groups, self.model.meter = k, Meter(<void*> self.monitor, 0, self.n, 0, 0)
        if not (self.intervals and self.model.kinds and self.model.faces and self.model.scratch):
            raise MemoryError()
        if corners and self.model.corners == NULL:
            raise MemoryError()

    def __dealloc__(self):
        free(self.intervals)
        free(self.model.kinds)
        free(self.model.faces)
        free(self.model.corners)
        free(self.model.scratch)

    cdef void _place_intervals(self, const double* lower, const double* width) noexcept nogil:
        """From the pairs with group 0, and the narrowest triangle with it for its own radius."""
        cdef Interval* intervals = self.intervals
        cdef const Pair* pair
        cdef double span, least = INFINITY, first = 0
        cdef int e, i
        for e in range(self.p):
            pair = &self.pairs[e]
            if not (pair.plus and pair.minus):
                i = pair.plus + pair.minus
                intervals[i].radius = 0.5 * width[e] * pair.sd
                intervals[i].centre = (lower[e] + 0.5 * width[e]) * pair.sd
                intervals[i].centre *= 1 if i == pair.minus else -1
        for e in range(self.p):
            pair = &self.pairs[e]
            span = intervals[pair.plus].radius + intervals[pair.minus].radius
            if pair.plus and pair.minus and span < least:
                least, first = span, 0.5 * (span - 0.5 * width[e] * pair.sd)
        intervals[0].centre, intervals[0].radius = 0, first
        for i in range(1, self.model.groups):
            intervals[i].radius -= first

    cdef void _merge(self, const double* sd, double least) noexcept nogil:
        """Sort the groups into kinds, and move each interval onto that of its kind."""
        cdef Model* model = &self.model
        cdef Interval* own
        cdef const Interval* other
        cdef int i, j
        model.size = 0
        for i in range(model.groups):
            own = &self.intervals[i]
            own.radius, own.kind = max(own.radius, POINT * least), model.size
            for j in range(i):
                other = &self.intervals[j]
                if sd[i] == sd[j] and (
                    fabs(own.radius - other.radius) + fabs(own.centre - other.centre)
                    <= 16 * DBL_EPSILON * own.radius
                ):
                    own[0] = other[0]
                    break
            if own.kind == model.size:
                model.kinds[own.kind] = Kind(
                    0, sd[i], own.centre - own.radius, own.centre + own.radius, 2 * own.radius
                )
                model.size += 1
            model.kinds[own.kind].count += 1

    cdef bint fit(self, Py_ssize_t row) noexcept nogil:
        """Set the model, unless the row does not have the structure."""
        cdef Py_ssize_t matrix = row if self.groups.matrices > 1 else 0
        cdef const double* lower = self.lower + row * self.p
        cdef const double* width = self.width + row * self.p
        cdef const Interval* plus
        cdef const Interval* minus
        cdef double least = INFINITY, half, centre, gap
        cdef int e
        self.pairs, self.least_radius = self.groups.pairs + matrix * self.p, INFINITY
        self.model.departure, self.model.misfit = self.groups.departure[matrix], 0
        self.model.meter.row = row
        if self.model.departure == INFINITY:
            return False
        for e in range(self.p):
            if not fabs(lower[e]) + width[e] < 1e304:
                return False
            self.least_radius = min(self.least_radius, 0.5 * width[e])
            least = min(least, 0.5 * width[e] * self.pairs[e].sd)
        self._place_intervals(lower, width)
        self._merge(self.groups.sd + matrix * self.model.groups, least)
        for e in range(self.p):
            plus, minus = &self.intervals[self.pairs[e].plus], &self.intervals[self.pairs[e].minus]
            half, centre = 0.5 * width[e], lower[e] + 0.5 * width[e]
            gap = fabs(half - (plus.radius + minus.radius) / self.pairs[e].sd)
            gap += fabs(centre - (minus.centre - plus.centre) / self.pairs[e].sd)
            gap += DBL_EPSILON * (half + fabs(centre))
            self.model.misfit = max(self.model.misfit, gap)
        return self.model.misfit <= MOST_MISFIT * self.least_radius

    cdef int integrate(self, Py_ssize_t row, double factor, Mass* mass) except -1 nogil:
        if self.df == NULL:
            return normal_mass(&self.model, factor, mass)
        return student_mass(&self.model, factor, self.df[row], self.peaks[row], mass)

    cdef void set_slopes(
        self, double unit, double* d_lower, double* d_upper, double* d_corr
    ) noexcept nogil:
        """The derivatives of the last normal probability, times `unit`."""
        cdef const Pair* pairs = self.pairs
        cdef const Interval* intervals = self.intervals
        cdef Py_ssize_t size = self.model.size, p = self.p, e, f, i, j, k
        cdef int group, sign
        for e in range(p):
            i, j = intervals[pairs[e].plus].kind, intervals[pairs[e].minus].kind
            d_upper[e] = unit * pairs[e].sd * self.model.faces[i * size + j]
            d_lower[e] = -unit * pairs[e].sd * self.model.faces[j * size + i]
            for f in range(e if d_corr != NULL else 0):
                group = shared_group(pairs[e], pairs[f], &sign)
                if group >= 0:
                    i = intervals[group].kind
                    j = intervals[pairs[e].plus + pairs[e].minus - group].kind
                    k = intervals[pairs[f].plus + pairs[f].minus - group].kind
                    d_corr[e * p + f] = d_corr[f * p + e] = (
                        sign * unit * pairs[e].sd * pairs[f].sd
                        * self.model.corners[(i * size + j) * size + k]
                    )


def count_work(problem, Groups groups, request):
    """For each row; infinite where it does not have the structure."""
    cdef _Rows rows = _Rows(problem, groups, None, request, False)
    cdef Model* model = &rows.model
    counted = np.empty(rows.n)
    cdef double* work = doubles(counted, rows.n)
    cdef double widest, df, inexact = INEXACT_WORK
    cdef double per_corner = 2.0 * bool(request.derivatives and request.in_matrix)
    cdef Py_ssize_t row
    cdef int i
    with nogil:
        for row in range(rows.n):
            work[row], widest = INFINITY, 0
            if not rows.fit(row):
                continue
            for i in range(model.size):
                widest = max(widest, model.kinds[i].sd)
            work[row] = 14 * widest / step_of(model) * model.size
            work[row] *= 25 + model.size * (2.5 + per_corner * model.size)
            if rows.df != NULL:
                df = rows.df[row]
                work[row] *= min(10 / sqrt(df) + 40 / df, 50.0) / radius_step(df, model.groups)
            if max(model.departure, model.misfit / rows.least_radius) > 1e-13:
                work[row] = max(work[row], inexact)
    return counted


def solve_rows(problem, Groups groups, peaks, request, estimate):
    """Fill `estimate`, which starts as zeros."""
    cdef _Rows rows = _Rows(problem, groups, peaks, request, estimate.d_corr is not None)
    cdef Py_ssize_t n = rows.n, p = rows.p, row
    cdef double* value = doubles(estimate.value, n)
    cdef double* error = doubles(estimate.error, n)
    cdef double* scale = doubles(estimate.scale, n)
    cdef double* d_lower = doubles(estimate.d_lower, n * p)
    cdef double* d_upper = doubles(estimate.d_upper, n * p)
    cdef double* d_corr = doubles(estimate.d_corr, n * p * p)
    cdef bint complement = request.complement, logarithm = request.log
    cdef double unit
    cdef Mass mass, answer
    with nogil:
        for row in range(n):
            spend(&rows.model.meter, 30.0 * p)
            if not rows.fit(row):
                raise ValueError(REFUSAL)
            rows.integrate(row, 1, &mass)
            answer = mass
            if mass.outside != complement:  # the scale keeps the digits of a value near one
                unit = exp(mass.scale)
                answer.value, answer.scale = 1, log1p(-unit * mass.value)
                answer.error = unit * mass.error / exp(answer.scale)
                answer.error += 0 if logarithm else DBL_EPSILON
            value[row], error[row], scale[row] = answer.value, answer.error, answer.scale
            if d_lower != NULL:
                unit = exp(mass.scale - answer.scale) * (-1 if complement else 1)
                rows.set_slopes(
                    unit, d_lower + row * p, d_upper + row * p,
                    d_corr + row * p * p if d_corr != NULL else NULL,
                )


def scale_row(problem, Groups groups, peaks, request, const double[::1] factors):
    """Under each factor on one row's limits: P, 1 - P, P's slope, and the smaller's error."""
    cdef _Rows rows = _Rows(problem, groups, peaks, request, False)
    table = np.zeros((4, len(factors)))
    cdef double[:, ::1] curve = table
    cdef Py_ssize_t k
    cdef double unit
    cdef Mass mass
    if not rows.fit(0):
        raise ValueError(REFUSAL)
    with nogil:
        for k in range(factors.shape[0]):
            curve[1, k] = 1
            if factors[k] > 0:
                rows.integrate(0, factors[k], &mass)
                unit = exp(mass.scale)
                curve[<int> mass.outside, k] = unit * mass.value
                curve[1 - mass.outside, k] = 1 - unit * mass.value
                curve[2, k], curve[3, k] = unit * mass.slope / factors[k], unit * mass.error
    return table
