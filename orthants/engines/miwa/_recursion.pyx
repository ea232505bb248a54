"""The recursive integration of Miwa, Hayter and Kuriki (2003), section 2.

Their equation (2) is run from the first variable to the last, so that cones share their first
steps. With f_i(z) the probability of the first i constraints given z_i = z, f_i is an integral of
f_(i-1) phi over a half-line whose end is linear in z. Each f_i phi is held on panels of eight
Gauss points, as the polynomials that give its integral up to any point.
"""

import numpy as np

from libc.math cimport ceil, fabs, ldexp, sqrt
from libc.stdlib cimport calloc, free, realloc

from orthants._numerics.lanes cimport WIDTH, load, splat, store, vec, vexp_in_range
from orthants.engines.cones._features cimport (
    MOST_REGIONS, Feature, Features, Region, add_feature, coarse_reach, plan_regions
)
from orthants.engines.cones._step cimport Step

cdef enum:
    NODES = 8

cdef double REACH = 8.5
cdef double RESOLVED = 0.5  # the narrowest feature that the usual panels follow
cdef double WIDEST_PANEL = 4.25  # on the coarse grid; wider ones could not estimate an error
cdef double ROUNDING = 2e-14

cdef struct Panel:
    double end, centre, inverse_half
    # With s from -1 to 1 across the panel and q = sum of powers[k] s^(k + 1), the mass below a
    # point is below + q, and the mass above it is above - q.
    double below, above
    double powers[NODES]

cdef struct Curve:
    Panel* panels
    Py_ssize_t count, capacity
    double start, mass

cdef struct State:
    Curve curves[2]  # fine and coarse
    Features features
    double kink  # the apex of the cone, the one point where f_i is not smooth

cdef double[NODES] ABSCISSAE
cdef double[NODES][NODES] TO_POWERS  # row j: the integral of the j-th Lagrange polynomial


cdef void tabulate():
    nodes, weights = np.polynomial.legendre.leggauss(NODES)
    series = np.polynomial.legendre.legvander(nodes, NODES - 1) * (np.arange(NODES) + 0.5)
    for j in range(NODES):
        ABSCISSAE[j] = nodes[j]
        powers = np.polynomial.legendre.leg2poly(weights[j] * series[j])
        for k in range(NODES):
            TO_POWERS[j][k] = powers[k] / (k + 1)


tabulate()


def factor_band(const double[::1] rho, double[::1] below, double[::1] diagonal, double least):
    """Rows 2 to m of the bidiagonal B with B B' = R; false if a variance is not above `least`."""
    cdef Py_ssize_t k
    cdef double previous = 1, variance
    for k in range(rho.shape[0]):
        below[k] = rho[k] / previous
        variance = (1 - below[k]) * (1 + below[k])
        if not variance > least:
            return False
        diagonal[k] = previous = sqrt(variance)
    return True


cdef void half_line_masses(
    const Curve* curve, const double* ends, bint upward, Py_ssize_t* cursor, double* masses
) noexcept nogil:
    """The mass above (or below) each of NODES ends; `cursor` is a panel near them."""
    cdef Panel* panel = curve.panels + cursor[0]
    cdef const double* c
    cdef double x, s, q, top = curve.panels[curve.count - 1].end
    cdef int j
    for j in range(NODES):
        x = ends[j]
        if x <= curve.start or x >= top:
            masses[j] = curve.mass if (x <= curve.start) == upward else 0
            continue
        while x > panel.end:
            panel += 1
        while panel != curve.panels and x < (panel - 1).end:
            panel -= 1
        c = &panel.powers[0]
        s = (x - panel.centre) * panel.inverse_half
        q = (c[0] + s * c[1]) + s * s * (c[2] + s * c[3])
        q = s * (q + (s * s) * (s * s) * ((c[4] + s * c[5]) + s * s * (c[6] + s * c[7])))
        masses[j] = panel.above - q if upward else panel.below + q
    cursor[0] = panel - curve.panels


cdef void fit_panel(Panel* panel, const double* z, double* values, double factor) noexcept nogil:
    """Set `powers` from the values of f at the nodes `z`, and `below` and `above` as if alone."""
    cdef vec x, total
    cdef int j, k
    cdef double* c = panel.powers
    for k in range(NODES // WIDTH):
        x = load(z + k * WIDTH)
        x = vexp_in_range(-0.5 * x * x) * load(values + k * WIDTH) * factor
        store(values + k * WIDTH, x)
    for k in range(NODES // WIDTH):
        total = splat(0)
        for j in range(NODES):
            total = total + values[j] * load(&TO_POWERS[j][k * WIDTH])
        store(c + k * WIDTH, total)
    cdef double odd = (c[0] + c[2]) + (c[4] + c[6]), even = (c[1] + c[3]) + (c[5] + c[7])
    panel.below, panel.above = odd - even, odd + even


cdef void accumulate(Curve* curve) noexcept nogil:
    """Add up the panels from both ends, so that neither tail is found by subtraction."""
    cdef Panel* low
    cdef Panel* high
    cdef double below = 0, above = 0
    cdef Py_ssize_t k
    for k in range(curve.count):
        low, high = curve.panels + k, curve.panels + curve.count - 1 - k
        low.below, below = low.below + below, below + mass_of(low)
        high.above, above = high.above + above, above + mass_of(high)
    curve.mass = below


cdef double roughness(const Curve* curve) noexcept nogil:
    """A share of the highest terms. It lies between the usual errors of the two grids."""
    cdef double total = 0
    cdef Py_ssize_t k
    for k in range(curve.count):
        total += fabs(curve.panels[k].powers[NODES - 1])
    return 1e-4 * total


cdef inline double mass_of(const Panel* panel) noexcept nogil:
    return 2 * ((panel.powers[0] + panel.powers[2]) + (panel.powers[4] + panel.powers[6]))


cdef inline double image(const Step* step, double t) noexcept nogil:
    """The z at which the half-line ends at t."""
    return (step.lower - step.rho * t) / step.sigma


cdef void carry_features(const State* before, const Step* step, State* state) noexcept nogil:
    cdef Feature feature
    cdef double slope = fabs(step.rho) / step.sigma, a, b
    cdef int k
    for k in range(before.features.count + 1):
        # The last is the normal density itself, which also stands for all wider features.
        feature = before.features.item[k] if k < before.features.count else Feature(0, 0, 1, 1)
        if feature.narrowest * slope < 1:
            a, b = image(step, feature.low), image(step, feature.high)
            feature = Feature(
                min(a, b), max(a, b), feature.narrowest * slope, feature.widest * slope
            )
            add_feature(&state.features, feature, REACH)


cdef class Recursion:
    """Integrates steps on grids of about `points` points, and of half as many."""

    cdef State* states  # the registers, then the one being built
    cdef Py_ssize_t registers
    cdef double coarse_panel
    cdef readonly Py_ssize_t points
    cdef readonly double reach

    def __cinit__(self, Py_ssize_t points, Py_ssize_t registers):
        self.states = <State*> calloc(registers + 1, sizeof(State))
        if self.states == NULL:
            raise MemoryError
        self.registers, self.points, self.reach = registers, points, REACH
        self.coarse_panel = min(4 * REACH * NODES / points, WIDEST_PANEL)

    def __dealloc__(self):
        cdef Py_ssize_t k
        if self.states != NULL:
            for k in range(self.registers + 1):
                free(self.states[k].curves[0].panels)
                free(self.states[k].curves[1].panels)
        free(self.states)

    def run(self, Step[::1] steps):
        cdef Py_ssize_t k
        with nogil:
            for k in range(steps.shape[0]):
                self.advance(&steps[k])

    cdef int advance(self, Step* step) except -1 nogil:
        cdef State* state = self.states + self.registers
        cdef State* before = self.states + step.source if step.rho else NULL
        cdef double start = image(step, 0)
        cdef int grid
        state.features.count, state.kink = 0, start
        if before != NULL:
            state.kink = image(step, before.kink)
            start = image(step, REACH if step.rho > 0 else before.curves[0].start)
            carry_features(before, step, state)
        for grid in range(2):
            self.build(state, before, step, grid, start)
        step.fine, step.coarse = state.curves[0].mass, state.curves[1].mass
        step.doubt = ROUNDING * fabs(step.fine) + roughness(&state.curves[0])
        state[0], self.states[step.target] = self.states[step.target], state[0]
        return 0

    cdef int build(
        self, State* state, State* before, const Step* step, int grid, double start
    ) except -1 nogil:
        """One grid of f_i phi, divided by the mass of the one before. It is zero below `start`."""
        cdef Curve* curve = &state.curves[grid]
        cdef double reach = coarse_reach(REACH) if grid else REACH
        cdef Region regions[MOST_REGIONS]
        cdef Region window = Region(max(start, -reach), reach, 0)
        cdef int r, count = plan_regions(
            &state.features, window, state.kink, REACH, RESOLVED, regions
        )
        cdef double length
        cdef Py_ssize_t panels
        if before and before.curves[grid].mass < 1e-290:
            count = 0
        curve.start, curve.count = window.start, 0
        for r in range(count):
            length = ldexp(regions[r].end - regions[r].start, regions[r].level)
            panels = <Py_ssize_t> ceil(length / self.coarse_panel) * (2 - grid)
            reserve(curve, curve.count + panels)
            fill_region(curve, regions[r], panels, &before.curves[grid] if before else NULL, step)
        accumulate(curve)
        return 0


cdef int reserve(Curve* curve, Py_ssize_t count) except -1 nogil:
    cdef void* grown
    if count > curve.capacity:
        grown = realloc(curve.panels, 2 * count * sizeof(Panel))
        if grown == NULL:
            with gil:
                raise MemoryError
        curve.panels, curve.capacity = <Panel*> grown, 2 * count
    return 0


cdef void fill_region(
    Curve* curve, Region region, Py_ssize_t panels, const Curve* before, const Step* step
) noexcept nogil:
    """Append the panels of one region; without a curve `before`, f is one."""
    cdef double z[NODES]
    cdef double ends[NODES]
    cdef double values[NODES]
    cdef double half = 0.5 * (region.end - region.start) / panels, inverse_half = 1 / half
    cdef double factor = 0.3989422804014327 * half / (before.mass if before else 1)
    cdef double inverse_rho = 1 / step.rho if before else 0
    cdef Py_ssize_t k, cursor = 0
    cdef Panel* panel = NULL
    cdef int j
    for k in range(panels):
        panel = curve.panels + curve.count + k
        panel.centre, panel.inverse_half = region.start + (2 * k + 1) * half, inverse_half
        panel.end = panel.centre + half
        for j in range(NODES):
            z[j] = panel.centre + half * ABSCISSAE[j]
            ends[j] = (step.lower - step.sigma * z[j]) * inverse_rho
            values[j] = 1
        if before:
            half_line_masses(before, ends, step.rho > 0, &cursor, values)
        fit_panel(panel, z, values, factor)
    panel.end = region.end
    curve.count += panels
