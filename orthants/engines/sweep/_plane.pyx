"""Two dimensions, by Plackett's (1954) identity: dP/d(rho) is the density at the corners.

With rho = -tanh(x), a corner (h, k) adds to the independent case
    (1 / 2 pi) integral from x to 0 of
    exp(-(h^2 + k^2) / 4 - ((h + k)^2 e^(2x) + (h - k)^2 e^(-2x)) / 8) / cosh(x),
which is smooth on panels of one width however near rho is to 1.
"""

from libc.math cimport INFINITY, atanh, ceil, exp, fabs, sqrt

from orthants._numerics.lanes cimport (
    WIDTH, lane_sum, load, splat, store, vcdf, vec, vexp, vexp_in_range
)
from orthants.engines.sweep._panel cimport MOST_VECTORS, NODES, Rule, quadrature_error, read_rule
from orthants.engines.sweep._rows cimport Row, decline, first_row, next_row

cdef Rule rule
read_rule(&rule)

cdef enum:
    MOST_PANELS = 32  # enough for any rho short of 1

cdef double PANEL_WIDTH = 0.6
cdef double FARTHEST = 9  # the general sweep takes the tails beyond


cdef struct Panels:
    double rho
    int count
    double[MOST_PANELS][NODES] rising, falling, jacobian


cdef void _lay_panels(Panels* panels, double rho) noexcept nogil:
    cdef double span = -atanh(rho)
    cdef vec growth, square
    cdef int k, v
    panels.rho, panels.count = rho, <int> min(ceil(fabs(span) / PANEL_WIDTH), MOST_PANELS + 1.0)
    cdef double half = 0.5 * span / panels.count
    for k in range(panels.count if panels.count <= MOST_PANELS else 0):
        for v in range(NODES // WIDTH):
            growth = vexp_in_range(half * (load(rule.node + v * WIDTH) + (2.0 * k + 1)))
            square = growth * growth
            store(panels.rising[k] + v * WIDTH, -0.125 * square)
            store(panels.falling[k] + v * WIDTH, splat(-0.125) / square)
            store(panels.jacobian[k] + v * WIDTH,
                  growth * (-0.3183098861837907 * half) / (square + 1.0))


cdef inline double _corner(const Panels* panels, double h, double k, double* error) noexcept nogil:
    cdef double base = -0.25 * (h * h + k * k), result = 0, part
    cdef vec[MOST_VECTORS] f
    cdef vec total, tail, plus, minus
    cdef int panel, v
    for panel in range(panels.count):
        for v in range(NODES // WIDTH):
            f[v] = load(panels.jacobian[panel] + v * WIDTH) * vexp(
                base + (h + k)**2 * load(panels.rising[panel] + v * WIDTH)
                + (h - k)**2 * load(panels.falling[panel] + v * WIDTH)
            )
        total, tail = splat(0.0), splat(0.0)
        for v in range(8 // WIDTH):
            plus, minus = f[v] + f[v + 8 // WIDTH], f[v] - f[v + 8 // WIDTH]
            total += plus * load(rule.weight + v * WIDTH)
            tail += plus * load(rule.even_tail + v * WIDTH)
            tail += minus * load(rule.odd_tail + v * WIDTH)
        part = lane_sum(total)
        result += part
        error[0] += quadrature_error(lane_sum(tail), fabs(part))
    error[0] += fabs(result) * 2.2e-16 * (3 - 4 * base)
    cdef double rho = panels.rho, variance = (1 - rho) * (1 + rho)
    if variance < 0.1:  # rounding in rho then matters, by the density at the corner
        error[0] += 2e-17 * exp(-0.5 * (h * h + (k - rho * h)**2 / variance)) / sqrt(variance)
    return result


cdef inline void _solve(Row* row, Panels* panels) noexcept nogil:
    cdef double[8] limits = [0, 0, 0, 0, 0, 0, 0, 0]
    cdef double[8] below
    cdef double value = 1, error = 0, h, k, top, bottom
    cdef int i, j
    if row.corr[1] != panels.rho:
        _lay_panels(panels, row.corr[1])
    for i in range(2):  # reflect so that the two probabilities are the small ones
        if row.lower[i] > -row.upper[i]:
            limits[2 * i], limits[2 * i + 1] = -row.lower[i], -row.upper[i]
        else:
            limits[2 * i], limits[2 * i + 1] = row.upper[i], row.lower[i]
    if panels.count > MOST_PANELS or min(limits[0], limits[2]) < -FARTHEST:
        decline(row)
        return
    for i in range((4 + WIDTH - 1) // WIDTH):
        store(below + i * WIDTH, vcdf(load(limits + i * WIDTH)))
    for i in range(2):
        top, bottom = below[2 * i], below[2 * i + 1]
        error = error * (top - bottom) + value * (top + bottom) * 1.1e-16 * (
            8 + min(limits[2 * i], 0.0)**2
        )
        value *= top - bottom
    for i in range(2):
        for j in range(2):
            h, k = row.lower[0] if i else row.upper[0], row.lower[1] if j else row.upper[1]
            if max(fabs(h), fabs(k)) < 40:
                value += (1 if i == j else -1) * _corner(panels, h, k, &error)
    row.value[0], row.error[0], row.scale[0] = value, error + 1e-15 * fabs(value), 0


def sweep_planes(problem, estimate):
    """Answer bivariate normal rows to absolute accuracy, and decline those in the far tails."""
    cdef Row row = first_row(problem, estimate)
    cdef Py_ssize_t _, n = len(problem.lower)
    cdef Panels panels
    panels.rho = INFINITY
    with nogil:
        for _ in range(n):
            _solve(&row, &panels)
            next_row(&row)
