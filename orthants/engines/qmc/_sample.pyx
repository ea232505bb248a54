"""The growing sample of one plan: its value, and a 99% bound on its error."""

from libc.math cimport INFINITY, exp, fabs, hypot, log, log1p, sqrt
from libc.stdint cimport uint64_t

from orthants.engines.qmc._plan cimport NO_SCALE, Plan, Sums
from orthants.engines.qmc.block cimport BLOCK, mix
from orthants.engines.qmc.costs cimport TRIAL_LENGTH

cdef double TASK_WORK = 2e7, LEAST_THREADED_WORK = 3e6
cdef double LEAST_EFFECTIVE_POINTS = 100
cdef double UNSEEN_POINTS = 4  # a region that should hold so many may well hold none
# The far end of a tail, which no shift may have met, can move the sum by so many weights' sd.
cdef double TAIL_DEVIATIONS = 9
cdef double LEAST_CONTROL_GAIN = 1.1
cdef double RESOLUTION = 1e-8  # of 31-bit points and the inverse normal
# Student's 99.5% points, from 7 degrees of freedom. Fewer shifts have too few points to need them.
cdef double[9] STUDENT
STUDENT[:] = [3.500, 3.356, 3.250, 3.170, 3.106, 3.055, 3.013, 2.977, 2.947]


cdef class Effort:
    """What has been spent and what may be. It reports progress as the work goes."""

    def __init__(self, request):
        self.tick, self.threads = request.monitor.tick, request.threads
        self.seed = mix(request.seed % 2**64, (request.seed >> 64) % 2**64)

    cdef int spend(self, double points, double work) except -1 nogil:
        self.points += points
        self.points_left -= points
        self.work += work
        self.work_left -= work
        self.row_work += work
        self.since_tick += work
        if self.since_tick >= TASK_WORK / 2:
            self.since_tick = 0
            with gil:
                self.tick((self.row + min(self.row_work / self.expected_work, 1)) / self.rows)
        return 0


cdef inline void add(Sums* sums, Sums more) noexcept nogil:
    if more.scale > sums.scale:
        sums[0], more = more, sums[0]
    cdef double shrink = exp(more.scale - sums.scale)
    sums.total += more.total * shrink
    sums.squares += more.squares * shrink * shrink
    sums.products += more.products * shrink
    sums.control += more.control
    sums.control_squares += more.control_squares


cdef class Sample:
    """The first `length` points of the lattice, under each of `shifts` independent shifts."""

    def __init__(self, Plan plan, Effort effort):
        self.plan, self.effort = plan, effort

    cdef int restart(self) except -1 nogil:
        """Forget all points, once the plan has been prepared anew."""
        cdef Py_ssize_t k
        self.shifts = self.length = 0
        self.mean, self.error, self.scale = 0, INFINITY, 0
        self.spread = self.plain_spread = 0
        self.trial_cost, self.exhausted = INFINITY, False
        for k in range(MOST_SHIFTS):
            self.sums[k] = Sums(NO_SCALE, 0, 0, 0, 0, 0)
        return self.effort.spend(0, self.plan.set_up_work)

    cdef int grow(self, Py_ssize_t shifts, Py_ssize_t length) except -1 nogil:
        """Add shifts or add points, in tasks that do not depend on the number of threads."""
        review_control(self)
        cdef Py_ssize_t first = self.shifts if length == self.length else 0, k, at, stop
        cdef Py_ssize_t start = 0 if first else self.length
        cdef Py_ssize_t size = max(<Py_ssize_t> (TASK_WORK / self.plan.work) // BLOCK, 1) * BLOCK
        cdef double before = <double> self.shifts * self.length
        cdef double work = (<double> shifts * length - before) * self.plan.work
        cdef bint shareable = before > 0 and work > LEAST_THREADED_WORK and not self.plan.serial
        if shareable and self.effort.threads > 1:
            with gil:
                self.run_in_threads(range(first, shifts), range(start, length, size))
        else:
            for k in range(first, shifts):
                at = start
                while at < length:
                    stop = min(at + size, length)
                    add(self.sums + k, self.plan.sums(self.plan.buffer, key(self, k), at, stop))
                    self.effort.spend(stop - at, (stop - at) * self.plan.work)
                    at = stop
        if not before:
            self.plan.inspect()
        self.shifts, self.length = shifts, length
        assess(self, before)
        return 0

    def run_in_threads(self, shifts, starts):
        from concurrent.futures import ThreadPoolExecutor
        from itertools import islice

        tasks = ((k, at, min(at + starts.step, starts.stop)) for k in shifts for at in starts)
        with ThreadPoolExecutor(self.effort.threads) as pool:
            # A few at a time, so that little is left running after Ctrl-C.
            while some := list(islice(tasks, 4 * self.effort.threads)):
                for (k, at, stop), sums in zip(some, pool.map(self.run_task, some)):
                    add(self.sums + <Py_ssize_t> k, sums)
                    self.effort.spend(stop - at, (stop - at) * self.plan.work)

    def run_task(self, task):
        cdef list memory = []
        cdef double* buffer = self.plan.new_buffer(memory)
        cdef Py_ssize_t k = task[0], start = task[1], stop = task[2]
        cdef Sums sums
        with nogil:
            sums = self.plan.sums(buffer, key(self, k), start, stop)
        return sums

    cdef Answer answer(self, bint complement) noexcept nogil:
        if complement == self.plan.outside:
            return Answer(self.mean, self.error, self.scale)
        cdef double unit = exp(self.scale), other = min(self.mean * unit, 1 - 1e-15)
        if complement:
            return Answer(1 - other, self.error * unit + 1e-15, 0)
        return Answer(1, (self.error * unit + 1e-308) / (1 - other), log1p(-other))


cdef void review_control(Sample sample) noexcept nogil:
    """Drop the control once it stops paying, as it does where it is rougher than the weights.

    The choice is made before the points that it applies to, which keeps the bound honest.
    """
    if sample.plan.control_work and sample.plain_spread < LEAST_CONTROL_GAIN * sample.spread:
        sample.plan.work -= sample.plan.control_work
        sample.plan.control_work, sample.spread = 0, sample.plain_spread


cdef inline uint64_t key(Sample sample, Py_ssize_t shift) noexcept nogil:
    return mix(sample.effort.seed, shift)


cdef double spread_of(Sample sample, Sums whole, double slope) noexcept nogil:
    """Student's bound, relative to the mean, on the weights less `slope` times the control."""
    cdef Py_ssize_t shifts = sample.shifts, k
    cdef double squares = 0, total
    for k in range(shifts):
        total = sample.sums[k].total * exp(sample.sums[k].scale - whole.scale)
        total -= slope * sample.sums[k].control
        squares += (shifts * total / (whole.total - slope * whole.control) - 1) ** 2
    return STUDENT[shifts - 8] * sqrt(squares / (shifts * (shifts - 1)))


cdef double control_slope(Sums whole, double count) noexcept nogil:
    """Of the weights on the control, or zero where that would change the mean by half."""
    cdef double slope = whole.products - whole.total * whole.control / count
    slope /= whole.control_squares - whole.control**2 / count
    return slope if fabs(slope * whole.control) < whole.total / 2 else 0


cdef void assess(Sample sample, double before) noexcept nogil:
    cdef double count = <double> sample.shifts * sample.length
    cdef Sums whole = sample.sums[0]
    cdef Py_ssize_t k
    for k in range(1, sample.shifts):
        add(&whole, sample.sums[k])
    sample.scale, sample.mean = whole.scale, whole.total / count
    cdef double effective = whole.total**2 / whole.squares if whole.squares else 0
    if effective < LEAST_EFFECTIVE_POINTS:
        bound_without_spread(sample, count)
        return
    cdef double slope = control_slope(whole, count) if sample.plan.control_work else 0
    cdef double spread = spread_of(sample, whole, slope), unseen = UNSEEN_POINTS / effective
    sample.mean -= slope * whole.control / count
    # Stopping favours a spread that is small by luck, so it may not fall faster than 1 / count.
    cdef double relative = max(spread, sample.spread * before / count)
    sample.spread, sample.plain_spread = spread, spread_of(sample, whole, 0)
    if sample.length == TRIAL_LENGTH:  # plans are compared by work times squared error, as a log
        sample.trial_cost = 2 * (log(relative * sample.mean) + sample.scale) + log(sample.plan.work)
    cdef double tail = TAIL_DEVIATIONS * sqrt(max(count / effective - 1, 0)) / count
    relative = hypot(relative, tail * min(sample.plan.tail_points / count, 1))
    if relative < unseen:
        relative = max(relative, min(sample.plan.hidden_share(count), unseen))
    cdef double floor = RESOLUTION + 1e-14 * fabs(sample.scale)
    sample.exhausted = relative <= floor
    sample.error = max(relative, floor) * sample.mean


cdef void bound_without_spread(Sample sample, double count) noexcept nogil:
    """A few points carry the sum, so rely only on the bound of the weights."""
    cdef double bound = sample.plan.log_bound
    if bound == -INFINITY:
        sample.scale = sample.mean = sample.error = 0
        sample.exhausted = True
        return
    if not sample.mean or sample.scale < bound - 600:  # the error could not be told in such units
        sample.mean, sample.scale = sample.mean * exp(min(sample.scale - bound, 0)), bound
    # Chernoff's bound, at 99.5%, for a mean of weights between zero and one.
    cdef double mean = sample.mean * exp(min(sample.scale - bound, 300)), slack = 5.3 / count
    cdef double highest = min(mean + slack + sqrt(slack * (slack + 2 * mean)), 1)
    sample.error = max(sample.mean, highest * exp(bound - sample.scale) - sample.mean)
