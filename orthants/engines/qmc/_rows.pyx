"""For each row choose a plan, and double its points until it is accurate enough or may not go on.

The sequence of plans and sizes does not depend on the tolerance, which only says where to stop. So
a looser one never costs more.
"""

import numpy as np

from libc.math cimport INFINITY, exp, log

from orthants._numerics.buffers cimport doubles
from orthants.engines.qmc._plan cimport Gradient
from orthants.engines.qmc._sample cimport MOST_SHIFTS, Answer, Effort, Sample
from orthants.engines.qmc._separation cimport Separation
from orthants.engines.qmc._union cimport Union
from orthants.engines.qmc.block cimport BLOCK, mix
from orthants.engines.qmc.costs cimport (
    FIRST_LENGTH,
    SHIFTS,
    TRIAL_LENGTH,
    separation_work,
    tilted_set_up_work,
)
from orthants.engines.tilting._ordering cimport Box
from orthants.engines.tilting.scratch cimport copy_of, scratch

from orthants._core.problem import Problem
from orthants.engines.qmc._separation import Differentiated

RIDGE = 0.01
cdef double CHEAP_POINTS = 2**14, TWO_DIGITS = 0.01
cdef Py_ssize_t MOST_LENGTH = 2**29
# Sums of the exits' probabilities. Below the first only the union is to be trusted. It goes first
# below the second, and is worth a trial while the box is left less often than the last.
cdef double RARE_EXITS = 0.005, UNUSUAL_EXITS = 0.25, COMMON_EXITS = 0.4
cdef double RIVAL_SHARE = 0.5  # of the work so far, that the trial of another plan may cost


def point_work(double p):
    """Of separation of variables, at full rank."""
    return separation_work(p, p, p)


def first_round_work(double p):
    return tilted_set_up_work(p) + SHIFTS * FIRST_LENGTH * separation_work(p, p, p)


cdef class Rows:
    """Pointers into a `Problem`."""

    cdef Box first
    cdef const double* df
    cdef Py_ssize_t count, matrix_stride
    cdef tuple arrays

    def __init__(self, problem):
        cdef Py_ssize_t n = len(problem.lower), p = problem.lower.shape[1]
        corr = problem.matrices()
        self.arrays = problem, corr
        self.count, self.matrix_stride, self.df = n, p * p * (len(corr) > 1), doubles(problem.df, n)
        self.first = Box(
            p, doubles(corr, len(corr) * p * p), doubles(problem.lower, n * p),
            doubles(problem.upper, n * p), doubles(problem.width, n * p),
            doubles(problem.delta, n * p), INFINITY,
        )

    cdef Box box(self, Py_ssize_t row) noexcept nogil:
        cdef Box box = self.first
        box.corr += row * self.matrix_stride
        box.lower += row * box.p
        box.upper += row * box.p
        box.width += row * box.p
        if box.delta != NULL:
            box.delta += row * box.p
        if self.df != NULL:
            box.df = self.df[row]
        return box


cdef class Sampler:
    """Solves rows of p dimensions within `most_points` points each, and `most_work` on them."""

    cdef readonly Effort effort
    cdef readonly bint ridged  # some derivatives in the matrix were taken under RIDGE
    cdef public double abseps, releps
    cdef double most_points, most_work
    cdef bint complement, log, derivatives
    cdef Sample tilted, union_, factored
    cdef void* best  # one of those three
    cdef Rows with_factors
    cdef Py_ssize_t p
    cdef object monitor

    def __init__(self, Py_ssize_t p, request, double most_points, double most_work):
        self.p, self.most_points, self.most_work = p, most_points, most_work
        self.abseps, self.releps, self.monitor = request.abseps, request.releps, request.monitor
        self.complement, self.log = request.complement, request.log
        self.derivatives, self.effort = request.derivatives, Effort(request)
        tick = self.effort.tick
        if self.derivatives:
            self.tilted = Sample(Differentiated(p, tick, request.in_matrix), self.effort)
        else:
            self.tilted = Sample(Separation(p, tick), self.effort)
        self.union_ = Sample(Union(p, tick, self.derivatives), self.effort)

    def solve(self, problem, estimate, stakes=None):
        """Fill `estimate`, and return each row's error over that which the request allows.

        With `stakes`, a row is given up, unfilled, rather than let it cost more work than that.
        """
        cdef Rows rows = Rows(problem)
        cdef Py_ssize_t n = rows.count, p = self.p, row
        shortfalls = np.empty(n)
        cdef double* shortfall = doubles(shortfalls, n)
        cdef const double* stake = doubles(stakes, n)
        cdef double* value = doubles(estimate.value, n)
        cdef double* error = doubles(estimate.error, n)
        cdef double* scale = doubles(estimate.scale, n)
        cdef Gradient all_rows = Gradient(
            doubles(estimate.d_lower, n * p), doubles(estimate.d_upper, n * p),
            doubles(estimate.d_corr, n * p * p),
        )
        cdef Gradient gradient
        cdef Answer answer
        cdef Box box
        self.effort.rows = n
        with nogil:
            for row in range(n):
                self.effort.row, box = row, rows.box(row)
                self.sample(&box, INFINITY if stake == NULL else stake[row])
                shortfall[row] = self.shortfall(<Sample> self.best)
                if stake != NULL and (not shortfall[row] <= 1 or self.needs_ridge(&all_rows)):
                    shortfall[row] = INFINITY
                    continue
                answer = (<Sample> self.best).answer(self.complement)
                value[row], error[row], scale[row] = answer.value, answer.error, answer.scale
                if self.derivatives:
                    gradient = all_rows
                    gradient.d_lower += row * p
                    gradient.d_upper += row * p
                    if gradient.d_corr != NULL:
                        gradient.d_corr += row * p * p
                    self.differentiate(&box, answer.scale, &gradient)
        return shortfalls

    def repeat(self, problem):
        """For one row, the last row's plan and points under other limits.

        Returns value, error and scale, the shortfall, and whether solving anew could do better.
        """
        cdef Sample best = <Sample> self.best
        cdef Py_ssize_t shifts = best.shifts, length = best.length
        cdef Rows rows = Rows(problem)
        if best is self.factored:
            from orthants.engines.qmc.factors import with_factors

            rows = Rows(with_factors(problem, self.with_factors.arrays[1][0]))
        cdef Box box = rows.box(0)
        self.effort.row_work, self.effort.expected_work = 0, INFINITY
        with nogil:
            best.plan.prepare(&box, True)
            best.restart()
            best.grow(shifts, length)
        answer = best.answer(self.complement)
        spare = 2.0 * shifts * length <= self.most_points
        could_gain = not best.exhausted and (spare or best.plan.outside)
        return (answer.value, answer.error, answer.scale), self.shortfall(best), could_gain

    cdef double shortfall(self, Sample sample) noexcept nogil:
        cdef Answer answer = sample.answer(self.complement)
        cdef double allowed = self.abseps * exp(min(-answer.scale, 600))
        if sample.shifts * <double> sample.length < CHEAP_POINTS:
            allowed = min(allowed, TWO_DIGITS * answer.value)  # even a value below abseps
        allowed = max(allowed, self.releps * answer.value)
        cdef double ratio = answer.error / allowed if answer.error else 0
        if self.log:  # near one the logarithm is minus the other probability, which needs digits
            answer = sample.answer(not self.complement)
            if log(answer.value) + answer.scale < -2 and answer.error:
                ratio = max(ratio, answer.error / (max(self.releps, TWO_DIGITS) * answer.value))
        return ratio

    cdef bint finished(self, Sample sample) noexcept nogil:
        return sample.exhausted or self.shortfall(sample) <= 1

    cdef bint affords(self, Sample sample, double points) noexcept nogil:
        return points <= self.effort.points_left and (
            points * sample.plan.work <= self.effort.work_left
        )

    cdef int start(self, Sample sample, const Box* box, double stake) except -1 nogil:
        """Prepare the plan and take its first round, unless that costs more than `stake`."""
        cdef Py_ssize_t shifts = <Py_ssize_t> min(self.effort.points_left, SHIFTS), length = 1
        cdef double before = self.effort.row_work
        sample.plan.prepare(box, False)
        sample.restart()
        while length < FIRST_LENGTH and 2 * length * shifts <= self.effort.points_left:
            length *= 2
        if self.effort.row_work - before + shifts * length * sample.plan.work > stake:
            return False
        if length > BLOCK:  # in two halves, so that one spread can check the other
            sample.grow(shifts, length // 2)
        sample.grow(shifts, length)
        return True

    cdef int sample(self, const Box* box, double stake) except -1 nogil:
        """Leave the final sample in `best`. All that is tried on the way counts as spent."""
        cdef double leaving = (<Union> self.union_.plan).list_exits(box), points, needed
        cdef double threshold = COMMON_EXITS if self.complement else UNUSUAL_EXITS
        cdef bint other_untried = not leaving < RARE_EXITS
        cdef bint factors_untried = other_untried and not self.derivatives
        if self.derivatives:  # those of separation are the smoother
            threshold, other_untried = 0.05 if self.complement else RARE_EXITS, False
        self.best = <void*> self.union_ if leaving < threshold else <void*> self.tilted
        self.effort.points_left, self.effort.work_left = self.most_points, stake
        self.effort.row_work, self.effort.expected_work = 0, INFINITY
        if not self.start(<Sample> self.best, box, stake):
            return 0
        self.effort.work_left = min(self.effort.work_left, self.most_work)
        while not self.finished(<Sample> self.best):
            points = <double> (<Sample> self.best).shifts * (<Sample> self.best).length
            needed = points * min(self.shortfall(<Sample> self.best), 1e9) ** (2.0 / 3)
            if stake < INFINITY and not self.affords(<Sample> self.best, needed - points):
                return 0  # not even if the error fell as fast as it ever does
            if other_untried and self.other_is_due():
                other_untried = False
                if self.best == <void*> self.union_:
                    self.compare(self.tilted, box)
                else:
                    self.compare(self.union_, box)
            elif factors_untried and self.factors_are_due():
                factors_untried = False
                with gil:
                    self.try_factors(box)
            elif not self.enlarge(<Sample> self.best):
                break
        return 0

    cdef int enlarge(self, Sample sample) except -1 nogil:
        """Double the points, or spend the last of the budget on more shifts, if either can be."""
        cdef Py_ssize_t shifts = sample.shifts, length = sample.length
        cdef double points = <double> shifts * length, work = sample.plan.work
        cdef double wanted = points * max(min(self.shortfall(sample), 1e9) ** 1.5 - 1, 1)
        self.effort.expected_work = self.effort.row_work + min(
            min(wanted, self.effort.points_left) * work, self.effort.work_left
        )
        if BLOCK <= length < MOST_LENGTH and self.affords(sample, points):
            length *= 2
        else:
            while shifts < MOST_SHIFTS and self.affords(
                sample, <double> (shifts + 1 - sample.shifts) * length
            ):
                shifts += 1
            if shifts == sample.shifts:
                return False
        sample.grow(shifts, length)
        return True

    cdef bint trial_is_due(self, double set_up_work, double point_work) noexcept nogil:
        cdef double points = SHIFTS * TRIAL_LENGTH, work = set_up_work + points * point_work
        return (
            (<Sample> self.best).length >= TRIAL_LENGTH
            and work <= min(RIVAL_SHARE * self.effort.row_work, self.effort.work_left / 3)
            and 3 * points <= self.effort.points_left
        )

    cdef bint other_is_due(self) noexcept nogil:
        cdef double p = self.p
        cdef Answer outside = (<Sample> self.best).answer(True)
        if self.best == <void*> self.union_:
            return self.trial_is_due(tilted_set_up_work(p), separation_work(p, p, p))
        return outside.value < COMMON_EXITS and self.trial_is_due(
            self.union_.plan.set_up_work, self.union_.plan.work
        )

    cdef bint factors_are_due(self) noexcept nogil:
        cdef double p = self.p
        return (
            self.best == <void*> self.tilted
            and (<Separation> self.tilted.plan).steps.rank == self.p
            and self.trial_is_due(fitting_work(p) + tilted_set_up_work(p), self.tilted.plan.work)
        )

    cdef int compare(self, Sample rival, const Box* box) except -1 nogil:
        self.start(rival, box, INFINITY)
        while rival.length < TRIAL_LENGTH and not self.finished(rival):
            rival.grow(rival.shifts, 2 * rival.length)
        if rival.trial_cost < (<Sample> self.best).trial_cost or self.shortfall(rival) <= 1:
            self.best = <void*> rival
        return 0

    cdef int try_factors(self, const Box* box) except -1:
        """Draw common factors before the coordinates, so that the first dimensions matter most."""
        from orthants.engines.qmc.factors import factors_first

        cdef Py_ssize_t p = self.p
        cdef Box wider
        self.factored = self.with_factors = None
        self.effort.spend(0, fitting_work(p))
        problem = factors_first(as_problem(box), self.monitor)
        if problem is not None:
            self.with_factors = Rows(problem)
            wider = self.with_factors.box(0)
            self.factored = Sample(Separation(wider.p, self.effort.tick, wider.p - p), self.effort)
            with nogil:
                self.compare(self.factored, &wider)
        return 0

    cdef bint needs_ridge(self, const Gradient* gradient) noexcept nogil:
        """The points of a singular matrix cannot tell what a rise in rank would do."""
        return (
            gradient.d_corr != NULL
            and self.best == <void*> self.tilted
            and (<Separation> self.tilted.plan).steps.rank < self.p
        )

    cdef int differentiate(self, const Box* box, double scale, Gradient* out) except -1 nogil:
        """In units of exp(scale)."""
        cdef double factor = write_derivatives(<Sample> self.best, self.complement, scale, out)
        if self.needs_ridge(out):
            with gil:
                self.differentiate_under_ridge(box[0], factor, out.d_corr)
        return 0

    cdef int differentiate_under_ridge(self, Box box, double factor, double* d_corr) except -1:
        cdef list memory = []
        cdef Py_ssize_t p = box.p, shifts = self.tilted.shifts, length = self.tilted.length, i
        cdef double* corr = scratch(memory, p * p)
        cdef Gradient out = Gradient(scratch(memory, p), scratch(memory, p), d_corr)
        cdef double ridge = RIDGE
        with nogil:
            for i in range(p * p):
                corr[i] = (1 - ridge) * box.corr[i] if i % (p + 1) else 1
            box.corr, self.ridged = corr, True
            self.tilted.plan.prepare(&box, False)
            self.tilted.restart()
            self.tilted.grow(shifts, length)
            self.tilted.plan.differentiate(&out, factor, 0, 0, 0)
        return 0


cdef double write_derivatives(
    Sample sample, bint complement, double scale, Gradient* out
) except? -2 nogil:
    """Returns the factor from derivatives of the log mean weight to those of the answer."""
    cdef double factor = sample.mean * exp(sample.scale - scale)
    if sample.plan.outside != complement:
        factor = -factor
    if sample.mean:
        sample.plan.differentiate(
            out, factor, log(sample.mean) + sample.scale, mix(sample.effort.seed, MOST_SHIFTS),
            <double> sample.shifts * sample.length,
        )
    return factor


cdef inline double fitting_work(double p) noexcept nogil:
    return 20 * (1e5 + 3 * p * p)


cdef as_problem(const Box* box):
    cdef Py_ssize_t p = box.p
    return Problem(
        np.frombuffer(copy_of(box.lower, p)).reshape(1, p),
        np.frombuffer(copy_of(box.upper, p)).reshape(1, p),
        np.frombuffer(copy_of(box.width, p)).reshape(1, p),
        np.frombuffer(copy_of(box.corr, p * p)).reshape(1, p, p),
        None if box.df == INFINITY else np.array([box.df]),
        None if box.delta == NULL else np.frombuffer(copy_of(box.delta, p)).reshape(1, p),
    )
