"""Craig's grid propagation: the overall strategy of his technical note, section 4.

psi_n is held from its lower limit to U, and is divided by its mass at each step. Steps are taken
in small batches. Those of a batch that do not depend on each other form a wave, and a wave's
Fourier transforms go to SciPy together.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, hypot, log2
from libc.stdlib cimport calloc, free

from orthants._numerics.lanes cimport WIDTH, load, store, vcdf, vec, vexp
from orthants.engines.cones._features cimport (
    MOST_REGIONS, Feature, Features, Region, add_feature, coarse_reach, plan_regions
)
from orthants.engines.cones._step cimport Step
from orthants.engines.craig._filter cimport (
    PADDING, Grid, Transfer, apply_filter, counting_from, crop, filter_work, integral,
    scratch_size, shares_lattice
)
from orthants.engines.craig._fourier cimport Fourier, fourier_work
from orthants.engines.craig._mesh cimport Mesh, allocate, cover, reserve

cdef enum:
    BATCH = 64

# The narrowest feature that the spacing Delta follows, and the fewest intervals across any: with
# fewer, the coarse grid is no longer clearly the worse.
cdef double RESOLVED = 0.25
cdef double FEWEST_ACROSS = 4
cdef double FIRST_SPACING = 0.5  # of the forward plan, over Delta: G points from zero to U
cdef double LEAST_SPACING = 0.245  # off a round number, so that rho = 1/2 is no tie
cdef double NEGLIGIBLE = 1e-17  # a correlation that is effectively zero
cdef double LONGEST_FILTER = 2e8  # cycles; a longer one would hold up Ctrl-C
cdef double ROUNDING = 1e-13  # of the filter's coefficients, relative
cdef double NOISE = 4e-15  # of a transform, relative to the peak

cdef struct State:
    Mesh meshes[2]  # fine and coarse
    Features features
    double lower, upper
    double spacing  # Delta_n / Delta
    bint is_normal  # psi is the normal density, cut off below only
    int wave  # within the current batch; -1 if finished before it
    State* next_spare

cdef struct Task:
    Step* step
    State* before  # NULL where the process starts afresh
    State* state  # NULL where a cone's last step needs no grid of its own
    State* replaced
    int wave


cdef inline bint prefers_filter(double sigma, double G, double S) noexcept nogil:
    return log2(G / sigma) > S * G * sigma * sigma


def plan_backward(Step[::1] steps, double G, double S):
    """Set the spacings of one sequence from its end; past 2 Delta, a step is left to the FFT."""
    cdef Py_ssize_t k
    cdef double spacing = 1
    for k in reversed(range(steps.shape[0])):
        steps[k].spacing = spacing
        if prefers_filter(steps[k].sigma, G, S) and spacing <= 2 * fabs(steps[k].rho):
            spacing /= fabs(steps[k].rho)
        else:
            spacing = 1


cdef void carry_features(
    const State* before, const Step* step, double reach, double resolved, Features* features
) noexcept nogil:
    """Each limit so far has left a step in psi, which every later convolution widens."""
    cdef Feature feature
    cdef double rho = step.rho, limit, margin
    cdef int k
    for k in range(before.features.count + 2):
        if k < before.features.count:
            feature = before.features.item[k]
        else:
            limit = before.lower if k == before.features.count else before.upper
            feature = Feature(limit, limit, 0, 0)
        margin = reach * feature.widest
        if (
            feature.high + margin < max(before.lower, -reach)
            or feature.low - margin > min(before.upper, reach)
        ):
            continue
        feature = Feature(
            min(rho * feature.low, rho * feature.high),
            max(rho * feature.low, rho * feature.high),
            hypot(rho * feature.narrowest, step.sigma),
            hypot(rho * feature.widest, step.sigma),
        )
        if feature.narrowest < 2 * resolved:  # a spacing is at most 2 Delta
            add_feature(features, feature, reach)


cdef inline vec places(const Grid* grid, Py_ssize_t first) noexcept nogil:
    return grid.start + counting_from(first) * grid.spacing


cdef void fill_density(const Grid* grid, double factor) noexcept nogil:
    cdef Py_ssize_t k
    cdef vec x
    for k in range((grid.count + WIDTH - 1) // WIDTH):
        x = places(grid, k * WIDTH)
        store(grid.values + k * WIDTH, (0.3989422804014327 * factor) * vexp(-0.5 * x * x))


cdef Grid times_chance(
    const Grid* grid, const Step* step, double lower, double* out
) noexcept nogil:
    """The values times P(rho x + sigma Z >= lower)."""
    cdef Grid product = grid[0]
    cdef Py_ssize_t k
    cdef vec chance
    for k in range((grid.count + WIDTH - 1) // WIDTH):
        chance = vcdf((step.rho * places(grid, k * WIDTH) - lower) * (1 / step.sigma))
        store(out + k * WIDTH, load(grid.values + k * WIDTH) * chance)
    product.values = out
    return product


cdef double roughness(const Grid* grid) noexcept nogil:
    """Four times the absolute error of the cubic interpolant, integrated; by fourth differences."""
    cdef const double* v = grid.values
    cdef double total = 0
    cdef Py_ssize_t k
    for k in range(grid.count - 4):
        total += fabs(v[k] + v[k + 4] - 4 * (v[k + 1] + v[k + 3]) + 6 * v[k + 2])
    return 4 * 11.0 / 720 * grid.spacing * total


cdef Grid scaled(Grid grid, double rho) noexcept nogil:
    """The grid of u = rho w, in increasing order."""
    grid.start, grid.end, grid.spacing = rho * grid.start, rho * grid.end, fabs(rho) * grid.spacing
    if rho < 0:
        grid.start, grid.end = grid.end, grid.start
        grid.values, grid.stride = grid.values + grid.count - 1, -1
    return grid


cdef void free_state(State* state) noexcept nogil:
    if state != NULL:
        free(state.meshes[0].values)
        free(state.meshes[1].values)
    free(state)


cdef class Propagation:
    """Integrates steps with the controls G, U and S, and again with G / 2."""

    cdef State** registers
    cdef State* spare
    cdef Py_ssize_t register_count, scratch_capacity
    cdef Task tasks[BATCH]
    cdef int task_count
    cdef double* scratch
    cdef double switch, resolved
    cdef Fourier fourier
    cdef readonly Py_ssize_t points
    cdef readonly double reach

    def __cinit__(self, Py_ssize_t G, double U, double S, Py_ssize_t registers):
        self.registers = <State**> calloc(registers, sizeof(State*))
        if self.registers == NULL:
            raise MemoryError
        self.register_count, self.points, self.reach, self.switch = registers, G, U, S
        self.resolved = max(RESOLVED, FEWEST_ACROSS * 2 * U / G)
        self.fourier = Fourier()

    def __dealloc__(self):
        cdef Py_ssize_t k
        cdef State* state
        self.recycle()
        for k in range(self.register_count):
            free_state(self.registers[k])
        while self.spare != NULL:
            state, self.spare = self.spare, self.spare.next_spare
            free_state(state)
        free(self.registers)
        free(self.scratch)

    def run(self, Step[::1] steps):
        cdef Py_ssize_t k, batch = min(max(2**17 // self.points, 1), BATCH)
        with nogil:
            for k in range(steps.shape[0]):
                self.plan(&steps[k])
                if self.task_count == batch or k == steps.shape[0] - 1:
                    self.compute()
                    self.recycle()

    cdef int plan(self, Step* step) except -1 nogil:
        """Queue a step, with its grids laid out. That needs no values."""
        cdef Task* task = &self.tasks[self.task_count]
        cdef State* before = self.registers[step.source] if fabs(step.rho) > NEGLIGIBLE else NULL
        task[0] = Task(step, before, NULL, NULL, before.wave + 1 if before else 0)
        self.task_count += 1
        if (
            step.weight and before and step.width == INFINITY
            and step.sigma >= self.resolved * before.spacing * fabs(step.rho)
        ):
            return 0

        cdef State* state = self.spare if self.spare else <State*> calloc(1, sizeof(State))
        if state == NULL:
            with gil:
                raise MemoryError
        self.spare = state.next_spare
        task.state, task.replaced = state, self.registers[step.target]
        self.registers[step.target] = state
        state.lower, state.upper, state.wave = step.lower, step.lower + step.width, task.wave
        state.is_normal = before == NULL and step.width == INFINITY
        state.spacing = step.spacing or self.plan_forward(before, step)
        state.features.count = 0
        if before:
            carry_features(before, step, self.reach, self.resolved, &state.features)
        self.lay_out(state, step, 0)
        return self.lay_out(state, step, 1)

    cdef double plan_forward(self, const State* before, const Step* step) noexcept nogil:
        """Shared steps cannot look ahead, so the spacing shrinks until it has to be reset."""
        if before and not before.is_normal and prefers_filter(step.sigma, self.points, self.switch):
            if fabs(step.rho) * before.spacing >= LEAST_SPACING:
                return fabs(step.rho) * before.spacing
        return FIRST_SPACING

    cdef int lay_out(self, State* state, const Step* step, int coarse) except -1 nogil:
        cdef Mesh* mesh = &state.meshes[coarse]
        cdef double reach = coarse_reach(self.reach) if coarse else self.reach
        cdef double spacing = state.spacing * 2 * self.reach / (self.points >> coarse)
        cdef Region window = Region(max(state.lower, -reach), min(state.upper, reach), 0)
        cdef Region regions[MOST_REGIONS]
        cdef int count = plan_regions(
            &state.features, window, INFINITY, self.reach, self.resolved * state.spacing, regions
        )
        mesh.open_start, mesh.open_end = state.lower < -reach, state.upper > reach
        cover(mesh, regions, count, spacing, 3 if coarse else 6)
        if mesh.count == 1 and not (mesh.open_start or mesh.open_end):
            mesh.grids[0].spacing = step.width / (mesh.grids[0].count - 1)  # exact, however narrow
        return allocate(mesh)

    cdef int compute(self) except -1 nogil:
        cdef int k, coarse, wave, waves = 0
        for k in range(self.task_count):
            waves = max(waves, self.tasks[k].wave + 1)
        for wave in range(waves):
            for k in range(self.task_count):
                if self.tasks[k].wave == wave and self.tasks[k].state:
                    for coarse in range(2):
                        self.propagate(&self.tasks[k], coarse)
            self.fourier.finish()
            for k in range(self.task_count):
                if self.tasks[k].wave == wave:
                    self.tasks[k].step.fine = self.weigh(&self.tasks[k], 0)
                    self.tasks[k].step.coarse = self.weigh(&self.tasks[k], 1)
        return 0

    cdef void recycle(self) noexcept nogil:
        cdef Task* task
        cdef int k
        for k in range(self.task_count):
            task = &self.tasks[k]
            if task.state:
                task.state.wave = -1
            if task.replaced:
                task.replaced.next_spare, self.spare = self.spare, task.replaced
        self.task_count = 0

    cdef int propagate(self, const Task* task, int coarse) except -1 nogil:
        """Equation (1), from each grid of psi_n to each grid of psi_(n+1)."""
        cdef Mesh* mesh = &task.state.meshes[coarse]
        cdef const Mesh* source = &task.before.meshes[coarse] if task.before else NULL
        cdef const Step* step = task.step
        cdef Transfer transfer
        cdef Grid* grid
        cdef int j, k
        if source and source.mass == 0:
            return 0
        for j in range(mesh.count):
            grid = &mesh.grids[j]
            if source == NULL:
                fill_density(grid, 1)
            elif task.before.is_normal:  # the integral has a closed form
                fill_density(grid, 1 / source.mass)
                times_chance(grid, step, task.before.lower, grid.values)
            else:
                transfer.sigma, transfer.factor = step.sigma, 1 / (source.mass * fabs(step.rho))
                transfer.reach = coarse_reach(self.reach) if coarse else self.reach
                for k in range(source.count):
                    transfer.source, transfer.target = scaled(source.grids[k], step.rho), grid[0]
                    transfer.edged[step.rho < 0] = k > 0 or not source.open_start
                    transfer.edged[step.rho > 0] = k < source.count - 1 or not source.open_end
                    if crop(&transfer):
                        self.convolve(&transfer)
        return 0

    cdef int convolve(self, const Transfer* transfer) except -1 nogil:
        """S chooses, unless its choice is far slower, as a filter between two spacings can be."""
        cdef double by_filter = filter_work(transfer), by_fourier = fourier_work(transfer)
        cdef bint filtered = by_filter < by_fourier
        cdef Py_ssize_t fewest = min(transfer.source.count, transfer.target.count)
        if not prefers_filter(transfer.sigma, self.points, self.switch):
            filtered &= by_fourier == INFINITY or fewest < 8
        elif shares_lattice(transfer):
            filtered |= by_filter < LONGEST_FILTER
        if not filtered:
            return self.fourier.add(transfer)
        reserve(&self.scratch, &self.scratch_capacity, scratch_size(transfer))
        apply_filter(transfer, self.scratch)
        return 0

    cdef double weigh(self, const Task* task, int coarse) except? -1 nogil:
        """The step's probability. The fine grid also says how far to doubt it."""
        cdef Mesh* mesh = &(task.state if task.state else task.before).meshes[coarse]
        cdef Step* step = task.step
        cdef double mass = 0, doubt = 0
        cdef Grid grid
        cdef int k
        for k in range(mesh.count):
            grid = mesh.grids[k]
            if task.state == NULL:
                reserve(&self.scratch, &self.scratch_capacity, grid.count + PADDING)
                grid = times_chance(&grid, step, step.lower, self.scratch)
            mass += integral(&grid)
            if not coarse:
                doubt += roughness(&grid)
        if task.state == NULL:
            mass, doubt = (mass / mesh.mass, doubt / mesh.mass) if mesh.mass else (0.0, 0.0)
        else:
            mesh.mass = mass if mass > 1e-250 else 0
            if task.before and not task.before.is_normal:
                doubt += NOISE * min(step.width, 1)
            if mesh.count > 1:  # the ends of a narrow range are rounded
                doubt += fabs(mass) * DBL_EPSILON * self.reach / step.width
        if not coarse:
            step.doubt = doubt + ROUNDING * fabs(mass)
        return mass
