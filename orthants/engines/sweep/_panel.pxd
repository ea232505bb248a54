"""G(x) = G(-1) + integral from -1 to x of dG/dx, at sixteen nodes: the step of every sweep."""

from libc.math cimport fabs
from libc.string cimport memcpy

from orthants._numerics.buffers cimport doubles
from orthants._numerics.lanes cimport WIDTH, cache_line, lane_sum, load, splat, store, vabs, vec

cdef extern from *:
    const double EPSILON "1.1e-16"
    # Standardising a limit or an entry of the matrix takes three or four operations.
    const double INPUT_ROUNDING "3e-16"

cdef enum:
    NODES = 16
    MOST_VECTORS = 8  # that hold them, at the least WIDTH


cdef struct Rule:
    cache_line start
    # Node k + 8 mirrors node k. Splitting a function into even and odd parts halves the work.
    double[NODES] node
    double[8] weight
    double[8][8] even_integral  # [j][k]: from the centre to node k, per unit of f(x_j) + f(-x_j)
    double[8][8] odd_integral  # from the left end, per unit of f(x_j) - f(-x_j)
    double[8] even_tail  # the Legendre coefficient of degree 14
    double[8] odd_tail  # and of degree 15
    double[NODES][NODES + 1] chebyshev  # [j]: the series of node j's Lagrange polynomial
    double[NODES][NODES + 1] chebyshev_integral  # and of its integral from the left end


cdef struct Step:
    double gain
    double error


cdef inline int read_rule(Rule* rule) except -1:
    from orthants.engines.sweep._rule import TABLES
    memcpy(rule, doubles(TABLES, sizeof(Rule) // 8), sizeof(Rule))
    return 0


cdef inline double quadrature_error(double tail, double size) noexcept nogil:
    """Gauss's rule errs by about the square of the relative interpolation error `tail / size`."""
    return fabs(tail) * (fabs(tail) / (1e3 * size + fabs(tail) + 1e-300))


cdef inline vec quadrature_errors(vec tail, vec size) noexcept nogil:
    return vabs(tail) * (vabs(tail) / (1e3 * size + vabs(tail) + 1e-300))


cdef inline Step integrate_panel(const Rule* rule, const vec* rate, double start,
                                 vec* curve) noexcept nogil:
    """Fill `curve` with `start` plus the integral of `rate` from -1 to each node."""
    cdef double[8] even, odd
    cdef vec total = splat(0.0), tail = splat(0.0), size = splat(0.0), plus, minus
    cdef int j, v
    for v in range(8 // WIDTH):
        plus, minus = rate[v] + rate[v + 8 // WIDTH], rate[v] - rate[v + 8 // WIDTH]
        store(even + v * WIDTH, plus)
        store(odd + v * WIDTH, minus)
        total += plus * load(rule.weight + v * WIDTH)
        tail += plus * load(rule.even_tail + v * WIDTH) + minus * load(rule.odd_tail + v * WIDTH)
        size += vabs(plus) + vabs(minus)
    cdef Step step
    step.gain = lane_sum(total)
    step.error = quadrature_error(lane_sum(tail), 0.08 * lane_sum(size))
    for v in range(8 // WIDTH):
        plus = even[0] * load(rule.even_integral[0] + v * WIDTH)
        minus = odd[0] * load(rule.odd_integral[0] + v * WIDTH)
        for j in range(1, 8):
            plus += even[j] * load(rule.even_integral[j] + v * WIDTH)
            minus += odd[j] * load(rule.odd_integral[j] + v * WIDTH)
        minus += start + 0.5 * step.gain
        curve[v], curve[v + 8 // WIDTH] = minus + plus, minus - plus
    return step
