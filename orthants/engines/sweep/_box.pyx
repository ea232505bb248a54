"""The sweep for a non-singular box: grow it from no width, by power series in t.

`_box_plan` lays the path, `_box_faces` tabulates the faces, `_box_series` has the recurrence, and
`_box_sum` adds it up. One-sided limits start from an orthant, given the others at their anchors.
"""

cimport cython
from libc.math cimport INFINITY, exp, fabs, frexp, ldexp, log, sqrt
from libc.stdlib cimport free, malloc
from libc.string cimport memset

from orthants._numerics.buffers cimport doubles
from orthants._numerics.normal cimport cdf, density
from orthants.engines.sweep._box_faces cimport ORDERS, Faces, count_bytes, lowest_bit
from orthants.engines.sweep._box_plan cimport (
    MOST_VARIABLES, Box, orders_needed, plan_box, unpruned_faces
)
from orthants.engines.sweep._box_series cimport Series, pass_work
from orthants.engines.sweep._box_sum cimport MOST_PASSES, Sum, Total
from orthants.engines.sweep._orthant cimport Orthant
from orthants.engines.sweep._rows cimport DECLINED, Row, first_row, next_row
from orthants.engines.sweep._workers cimport Workers

cdef double EPSILON = 1.1e-16
cdef double MOST_RATE = 1400  # exp(-rate / 4) must be a double, with room to spare
cdef double MOST_RATE_PER_DF = 2000  # a t's weights take 40 times so many steps to die
# Twice what the general sweep spends on a face, since it seldom prunes as well as foreseen.
cdef double GENERAL_WORK_PER_FACE = 1400
cdef double GENERAL_SET_UP_WORK = 3e4
cdef double WORK_PER_START = 200


cdef inline double _df(const Row* row) noexcept nogil:
    return INFINITY if row.df == NULL else row.df[0]


@cython.final
cdef class _Growth:
    cdef Box box
    cdef Workers workers
    cdef Faces faces
    cdef Series series
    cdef Sum terms
    cdef Orthant orthant
    cdef double work, start_error, noise

    def __cinit__(self, Workers workers):
        self.workers, self.faces = workers, Faces.__new__(Faces)
        self.series = Series.__new__(Series, self.faces, workers)
        self.terms = Sum.__new__(Sum, self.series)

    cdef bint prepare(self, const Row* row, bint scaling, double abseps,
                      double releps) noexcept nogil:
        """Plan the row and count its work, or tell that it is better left to another method."""
        cdef Box* box = &self.box
        cdef double df = _df(row), bound, tolerance, orders, full
        cdef int j
        if not plan_box(box, row, scaling) or 0.55 * box.most_speed2 > MOST_RATE_PER_DF * df:
            return False
        bound = box.norm * exp(-0.5 * box.distance2 + box.pull_span)
        for j in range(box.single, box.p):
            bound *= box.top[j] - box.bottom[j]
        tolerance = min(max(abseps / min(bound + 1e-300, 1.0), releps), 4e-3)
        full = orders = orders_needed(box, df, tolerance)
        if box.even and df < INFINITY:  # few faces last through the t's long tail
            full = 0.3 * orders + 0.7 * orders_needed(box, INFINITY, tolerance)
        self.work = pass_work(box) * (1 + full / ORDERS) + WORK_PER_START * 2.0**box.single
        return orders < 0.7 * MOST_PASSES * ORDERS and self.work < (
            GENERAL_SET_UP_WORK + GENERAL_WORK_PER_FACE * unpruned_faces(box, row)
        )

    cdef int begin(self) except -1 nogil:
        """Tabulate the planned box, and find its start values. 0 if it proves unsuitable."""
        cdef Box* box = &self.box
        self.faces.tabulate(box, self.workers)
        cdef double rate = self.faces.needed_rate
        if not box.scaling:  # a few corners may outgrow it a little, since they weigh little
            rate = max(rate - 0.35 * (box.p - box.single), min(rate, box.mean_speed2))
        if not (rate <= MOST_RATE and self._start()):
            return 0
        self.noise = self.faces.noise()
        self.series.begin(rate)
        return 1

    cdef int _start(self) except -1 nogil:
        cdef Box* box = &self.box
        cdef double* start = self.faces.start
        cdef double[MOST_VARIABLES * MOST_VARIABLES] corr
        cdef double[MOST_VARIABLES] lower, upper, sd
        cdef double error = 0, scale
        cdef int count = box.single, i, j
        cdef unsigned held, rest
        for i in range(count):
            sd[i] = sqrt(box.given_cov[i][i])
            lower[i], upper[i] = -INFINITY, box.given_limit[i] / sd[i]
            corr[i * count + i] = 1
            for j in range(i):
                corr[i * count + j] = corr[j * count + i] = box.given_cov[i][j] / (sd[i] * sd[j])
        cdef Row row = Row(count, &lower[0], &upper[0], NULL, &corr[0], NULL, start, &error, &scale,
                           NULL, NULL, NULL, True)
        start[0] = 1
        if count == 1:
            start[0], start[1] = cdf(upper[0]), density(upper[0])
            error = start[0] * EPSILON * (2 + 2 * min(upper[0], 0.0)**2)
            if not fabs(upper[0]) < 30:
                return 0
        elif count:
            if self.orthant is None:
                with gil:
                    self.orthant = Orthant.__new__(Orthant, None)
            if not self.orthant.sweep_every_set(&row, start, self.workers):
                return 0
        for held in range(1, 1u << count):
            rest = held
            while rest:
                start[held] /= sd[lowest_bit(rest)]
                rest &= rest - 1
        self.start_error = error / start[0]
        return 0 <= self.start_error < 1

    cdef double unit(self, double factor, double* scale) noexcept nogil:
        """What a total is to be multiplied by, with exp(scale) if it would underflow."""
        cdef Box* box = &self.box
        cdef double unit = box.norm
        cdef int exponent = 0, shift, j
        for j in range(box.single, box.p):
            unit = frexp(unit * factor / box.per_unit[j], &shift)
            exponent += shift
        scale[0] = 0.6931471805599453 * exponent - 0.5 * box.distance2
        if scale[0] < -400:
            return unit
        scale[0] = 0
        return ldexp(unit * exp(-0.5 * box.distance2), exponent)

    cdef double error_of(self, const Total* total, double factor=1) noexcept nogil:
        """In the total's units."""
        cdef Box* box = &self.box
        cdef double size = total.size, lever = 1, rise
        if not box.scaling:
            # An error stays in G_S while the face's density rises, though G_S itself may fall.
            rise = log(size / self.terms.root[0][0])
            if not box.single:
                rise = max(rise, self.faces.corner_rise)
            lever = exp(max(self.faces.greatest_rise() - max(rise, 0.0), 0.0))
        elif not box.folded:  # the children's own terms cancel as the root's do
            lever = sqrt(size / fabs(total.value))
        return total.truncation + size * (
            EPSILON * (4 + total.roundings + box.conditioning)
            + EPSILON * lever * (6 * self.noise + 0.2 * self.series.step.rate * factor * factor)
            + sqrt(lever) * self.start_error
        )

    cdef int answer(self, Row* row, double abseps, double releps) except -1 nogil:
        """Fill a prepared row, unless it has a better answer. One with derivatives has none."""
        cdef Total total = Total(0, 0, 0, 0, 0)
        cdef double scale, unit = self.unit(1, &scale), error = DECLINED
        cdef int j, shift, count = row.p if row.d_lower != NULL else 0
        self.terms.slopes_for = row if count else NULL
        if count:
            memset(row.d_lower, 0, 8 * count)
            memset(row.d_upper, 0, 8 * count)
            memset(row.d_corr, 0, 8 * count * count)
            for j in range(count):
                if self.box.per_unit[j] > 1e100:  # its derivatives would overflow
                    return 0
        self.terms.share, self.terms.is_final = 0.25 * max(abseps, releps), True
        abseps = abseps / unit * exp(min(-scale, 600.0)) if abseps else 0
        if self.begin() and self.terms.add_up(1, _df(row), abseps, releps, &total):
            error = self.error_of(&total) + 2 * EPSILON * fabs(scale * total.value)
        if scale and 0 < total.value < INFINITY:  # or exp(scale) could underflow before P does
            frexp(total.value, &shift)
            unit, scale = ldexp(unit, -shift), scale + 0.6931471805599453 * shift
        if error < total.value and not error * row.value[0] > row.error[0] * total.value:
            row.value[0], row.error[0], row.scale[0] = total.value * unit, error * unit, scale
        for j in range(count):
            row.d_lower[j], row.d_upper[j] = row.d_lower[j] * unit, row.d_upper[j] * unit
        for j in range(count * count):
            row.d_corr[j] *= unit
        return 0


def sweep_boxes(problem, estimate, rows, Workers workers, double abseps, double releps):
    """Answer anew those of the `rows`, a sorted list, that suit this method, and list them."""
    cdef Row row = first_row(problem, estimate)
    cdef Py_ssize_t k, at = 0, count = len(rows)
    cdef _Growth growth = _Growth.__new__(_Growth, workers)
    cdef Py_ssize_t* wanted = <Py_ssize_t*> malloc(count * sizeof(Py_ssize_t))
    if wanted == NULL:
        raise MemoryError
    try:
        for k in range(count):
            wanted[k] = rows[k]
        with nogil:
            for k in range(count):
                while at < wanted[k]:
                    next_row(&row)
                    at += 1
                if (growth.prepare(&row, row.df != NULL, abseps, releps)
                        and count_bytes(&growth.box) <= workers.memory):
                    growth.answer(&row, abseps, releps)
                else:
                    wanted[k] = -1
        return [wanted[k] for k in range(count) if wanted[k] >= 0]
    finally:
        free(wanted)


def sweep_small_box(problem, slopes, double abseps, double releps, double most_work):
    """As `sweep_small_orthant`."""
    cdef Row row = first_row(problem, None)
    cdef _Growth growth = _Growth.__new__(_Growth, Workers.__new__(Workers, None, 0))
    cdef double value = 0, error = DECLINED, scale = 0
    row.value, row.error, row.scale = &value, &error, &scale
    if slopes is not None:
        row.d_lower = doubles(slopes, (row.p + 2) * row.p)
        row.d_upper, row.d_corr = row.d_lower + row.p, row.d_lower + 2 * row.p
    if growth.prepare(&row, row.df != NULL, abseps, releps) and growth.work <= most_work:
        with nogil:
            growth.answer(&row, abseps, releps)
    return min(value, 1.0), DECLINED if scale else error


def box_costs(problem, request, costs):
    """As `orthant_costs`, for the rows whose costs are still infinite and that fit in memory."""
    cdef Row row = first_row(problem, None)
    cdef _Growth growth = _Growth.__new__(_Growth, None)
    cdef Py_ssize_t k, n = len(problem.lower), left = 0
    cdef double abseps = request.abseps, releps = request.releps, memory = request.memory
    cdef double* work = doubles(costs, 2 * n)
    cdef double* size = work + n
    for k in range(n):
        if (work[k] == INFINITY and growth.prepare(&row, row.df != NULL, abseps, releps)
                and count_bytes(&growth.box) <= memory):
            work[k], size[k] = growth.work, count_bytes(&growth.box)
        left += work[k] == INFINITY
        next_row(&row)
    return left


@cython.final
cdef class BoxCurve:
    """One row under any factor on its limits. The series grows as far as the readings need."""

    cdef _Growth growth
    cdef double df
    cdef readonly bint suits

    def __cinit__(self, problem, Workers workers):
        cdef Row row = first_row(problem, None)
        self.growth, self.df = _Growth.__new__(_Growth, workers), _df(&row)
        with nogil:
            self.suits = (self.growth.prepare(&row, True, 0, 0)
                          and count_bytes(&self.growth.box) <= workers.memory
                          and self.growth.begin())

    def read(self, double factor, double tolerance):
        """The probability, its slope and its error; None if the factor is out of reach."""
        cdef double rate = self.growth.series.step.rate * factor * factor, scale, unit
        cdef Total total
        cdef bint done
        if not (self.suits and factor > 1e-30) or rate > min(MOST_RATE, MOST_RATE_PER_DF * self.df):
            return None
        self.growth.terms.share = max(self.growth.terms.share, 0.25 * tolerance)
        with nogil:
            done = self.growth.terms.add_up(factor, self.df, 0, tolerance, &total)
        unit = self.growth.unit(factor, &scale)
        if scale or not done:
            return None
        cdef double error = self.growth.error_of(&total, factor)
        return total.value * unit, total.slope * unit / factor, error * unit
