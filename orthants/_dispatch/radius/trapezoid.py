"""The trapezoidal rule in x = log s, with a step that is known beforehand to be short enough.

Write Z + delta = s y. In r dimensions the integrand f g is then a positive mixture, over the y of
the region, of shifted copies of the bump exp(m x - exp(2x) / 2 + b exp(x)), where m = df + r and
|b| is at most the Mahalanobis length of delta. A step that integrates each bump to some relative
error does the same for the mixture, whatever the limits and the matrix. So no row is spent on
estimating that error, and all that is left to find is which nodes matter.
"""

import math

import numpy as np

from orthants._core.problem import Floats
from orthants._dispatch.radius import chebyshev
from orthants._dispatch.radius.integrand import EPSILON, FULL_PRECISION, Integral, Integrand
from orthants._dispatch.radius.lockstep import Search
from orthants._numerics.radius_density import span

MOST_NODES = 500
_MOST_ROUNDS = 8
_LOOSEST = 1e-3
_PROBE_RATIO = 8.0
_PROBES = chebyshev.NODES[1] / _PROBE_RATIO ** np.arange(1, 16)
_AHEAD = np.arange(1, 65)
_ANGLES = np.concatenate([0.6 ** np.arange(40, 3, -1), np.linspace(0.15, 0.77, 24)])
_LOG_STRETCH = -np.log1p(-2 * np.sin(_ANGLES) ** 2) / 2
_DRIFT = np.expm1(_LOG_STRETCH + np.log1p(-(np.sin(_ANGLES) ** 2)) / 2)


def _step(row: Integrand, tolerance: float) -> float:
    """On the line Im x = angle a bump is at most `growth` times larger, in the logarithm, and the
    rule's relative error is 2 exp(growth - 2 pi angle / step)."""
    m, b = row.df + len(row.lower), row.noncentrality
    moved = b * (1 + _DRIFT)
    growth = m * _LOG_STRETCH + b * _DRIFT * (moved + np.sqrt(moved * moved + 4 * m)) / 2
    longest = float(np.max(2 * np.pi * _ANGLES / (growth + math.log(2 / tolerance))))
    fraction, exponent = math.frexp(longest)
    return math.ldexp(math.floor(64 * fraction), exponent - 6)  # few bits keep the nodes exact


def _beyond(row: Integrand, x: Floats, logs: Floats, scale: float) -> Floats:
    """Bounds on the sum of f g past the outermost node, then past each of the next few.

    `x` and `logs` hold the two outermost nodes, the outer one last.
    """
    ahead = x[1] + (x[1] - x[0]) * _AHEAD
    least_inner = logs[0, 0] + np.log(max(-np.expm1(logs[1, 0] - logs[0, 0]), 0))
    most_outer = np.logaddexp(*logs[:, 1])
    # log g is concave in s, so outside two nodes it lies below the line through them.
    line = most_outer + (most_outer - least_inner) * np.expm1(ahead - x[1]) / -np.expm1(x[0] - x[1])
    if row.complement:  # unless delta moves the region, a wider one is left less often
        widens = x[1] > x[0] and row.lower.max() <= 0 <= row.upper.min()
        line = most_outer if widens and not row.noncentrality else 0.0
    log_terms = row.log_density(ahead) + np.fmin(line, row.log_ceiling(ahead)) - scale
    terms = np.exp(log_terms)
    if log_terms[-1] > -np.inf:
        terms[-1] /= max(-np.expm1(log_terms[-1] - log_terms[-2]), 0) + 1e-300
    return np.cumsum(terms[::-1])[::-1]


def _head(
    row: Integrand, edge: float, step: float, scale: float, tolerance: float
) -> Search[tuple[float, ...]]:
    """The sum over every node left of `edge`, the error of its rows, and that of the method.

    For small df there are thousands of such nodes, but near s = 0 g is a polynomial in s. Under a
    nearly singular matrix it can still bend before the first node past zero: probes look there.
    """
    probes = _PROBES[(_PROBE_RATIO * _PROBES) ** (1 + row.df) > tolerance]
    logs = yield edge + np.log(np.concatenate([chebyshev.NODES, probes]))
    top = max(logs.max(), -1e300)
    (values, errors), (probed, _) = np.split(np.exp(logs - top), [len(chebyshev.NODES)], axis=1)
    offsets = -step * np.arange(1, math.ceil(40 / step))
    radii, masses = np.exp(offsets), np.exp(row.log_density(edge + offsets) + top - scale)
    masses[-1] /= -math.expm1(-row.df * step)  # from here on f is geometric and g constant
    weights = masses @ chebyshev.interpolation(radii)

    noise = 4 * np.exp(logs[1].max() - top) + 4 * EPSILON * values.max()
    misfit = chebyshev.interpolation_error(values)
    bends = np.maximum(abs(probed - chebyshev.interpolation(probes) @ values) - noise - misfit, 0)
    hidden = _PROBE_RATIO * bends @ (radii < _PROBE_RATIO * probes[:, None]) @ masses
    return (
        weights @ values,
        abs(weights) @ errors + min(misfit, noise) * masses.sum(),
        max(misfit - noise, 0) * masses.sum() + hidden,
    )


def _tolerance(row: Integrand, abseps: float, releps: float) -> Search[float]:
    """The relative error to aim at. One row shows what the normal engine can give."""
    ((log_value,), (log_error,)) = yield np.array([row.centre()])
    attainable = math.exp(min(log_error - log_value, 0)) if log_value > -np.inf else 0
    return min(max(FULL_PRECISION / 2, abseps / 4, releps / 4, attainable / 300), _LOOSEST)


def _first_nodes(row: Integrand, step: float, tolerance: float) -> tuple[int, int, bool]:
    """The first and last node to try, and whether `_head` is to sum those further left."""
    centre = row.centre()
    left, right = span(row.df, math.log(10 / tolerance))
    if row.complement and row.noncentrality:
        peaks = row.peaks_of_faces()
        centre = float(peaks[0])
        left, right = min(left, peaks.min() - centre), max(right, peaks.max() - centre)
    limits = np.concatenate([row.lower, row.upper])
    speed = min(np.hypot.reduce(limits[np.isfinite(limits)], initial=1e-300), 1e308)
    polynomial = min(-math.log(speed) - math.log1p(row.noncentrality / 2) - centre, -0.5)
    has_head = left < polynomial - chebyshev.DEGREE * step
    first = math.floor((centre + (polynomial if has_head else left)) / step)
    return first, math.ceil((centre + right) / step), has_head


def integrate_by_trapezoids(
    row: Integrand, abseps: float, releps: float
) -> Search[Integral | None]:
    """The integral, or None where this rule would need too many nodes."""
    if row.noncentrality > MOST_NODES:
        return None
    tolerance = yield from _tolerance(row, abseps, releps)
    step = _step(row, tolerance)
    if not step > 1e-12:
        return None
    first, last, has_head = _first_nodes(row, step, tolerance)
    logs: Floats = np.empty((2, 0))
    head: tuple[float, ...] | None = None
    scale = -np.inf
    more_left, more_right = last - first + 1, 0
    first = last + 1
    for _ in range(_MOST_ROUNDS):
        if logs.shape[1] + more_left + more_right > MOST_NODES:
            break
        first, last = first - more_left, last + more_right
        x: Floats = step * np.arange(first, last + 1, dtype=np.float64)
        new = yield np.concatenate([x[:more_left], x[len(x) - more_right :]])
        logs = np.concatenate([new[:, :more_left], logs, new[:, more_left:]], axis=1)
        log_terms = logs + row.log_density(x)
        previous, scale = scale, log_terms.max()
        if not -1e12 < scale < np.inf:
            break
        value, noise = np.exp(log_terms - scale).sum(axis=1)

        if has_head:
            if head is None or more_left:
                head = yield from _head(row, x[0], step, scale, tolerance)
            else:
                head = tuple(part * math.exp(previous - scale) for part in head)
            value, noise = value + head[0], noise + head[1]
        allowed = max(tolerance * value, noise / 300)
        right = _beyond(row, x[-2:], logs[:, -2:], scale)
        more_right = int(np.sum(right > allowed))
        if head is None:
            left = _beyond(row, x[1::-1], logs[:, 1::-1], scale)
            more_left, missed = int(np.sum(left > allowed)), left[0]
            has_head = more_left == len(_AHEAD) and row.df < 16
        else:
            missed = head[2]
            more_left = 0 if missed <= allowed else max(len(x) // 2, 8)
        if more_left == more_right == 0:
            error = noise + missed + right[0] + tolerance * value
            return Integral(step * value, step * error, scale) if error < np.inf else None
    return None
