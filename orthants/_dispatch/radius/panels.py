"""Adaptive panels in x = log s, for steps, kinks and peaks that lie far from where expected.

The integrand has one peak. Once that is found, the values at the ends of any other panel bound the
integral over it, so nothing can be overlooked, and panels that do not matter cost no rows.
"""

import math

import numpy as np

from orthants._core.problem import Floats
from orthants._dispatch.radius import chebyshev
from orthants._dispatch.radius.integrand import EPSILON, FULL_PRECISION, Integral, Integrand
from orthants._dispatch.radius.lockstep import Search

_MOST_ROUNDS = 60
_MOST_PANELS = 1500
_NEGLIGIBLE = 80  # a fall from the peak, in the logarithm
_LEVELS = np.array([3, 12, 40, _NEGLIGIBLE])
_UNDERFLOW = -800  # an x at which the radius is zero
_QUARTERS = np.array([0.25, 0.5, 0.75])


def _sample(row: Integrand, x: Floats) -> Search[Floats]:
    """Logarithms of f g and of its error."""
    return (yield x) + row.log_density(x)


def _peak_of_ceiling(row: Integrand) -> float:
    x = np.append(np.linspace(_UNDERFLOW, 350, 47), row.centre())
    x.sort()
    for _ in range(16):
        best = int(np.argmax(row.log_density(x) + row.log_ceiling(x)))
        peak, left, right = x[best], x[max(best - 1, 0)], x[min(best + 1, len(x) - 1)]
        x = np.concatenate([np.linspace(left, peak, 12)[:-1], np.linspace(peak, right, 12)])
    return peak


def _support(row: Integrand) -> Floats:
    """The ends and the middle of the range of x where a singular matrix lets g be positive."""
    variances, axes = np.linalg.eigh(row.corr)
    if variances[0] > 1e-8 or not row.noncentrality:
        return np.empty(0)
    from scipy.optimize import linprog

    factor = axes[:, variances > 1e-8]
    offsets = np.concatenate([row.upper, -row.lower])
    finite = np.isfinite(offsets)
    unit = abs(offsets[finite]).max(initial=1e-300)
    faces = np.column_stack([np.vstack([factor, -factor]), -offsets / unit])[finite]
    shifts = np.concatenate([-row.delta, row.delta])[finite]
    reach = abs(shifts).max(initial=1e-300)  # the solver wants numbers near one
    bounds = [(None, None)] * factor.shape[1] + [(0, None)]
    radius = np.eye(len(bounds))[-1]
    fits = [linprog(sign * radius, faces, shifts / reach, bounds=bounds) for sign in (1, -1)]
    ends = [fit.x[-1] * reach / unit for fit in fits if fit.success]
    radii = np.array([*ends, sum(ends) / 2 if len(ends) == 2 else 2 * sum(ends)])
    return np.log(radii[(radii > 0) & (radii < np.inf)])


def _survey(row: Integrand) -> Search[tuple[Floats, Floats]]:
    """Points that pin the peak down and reach past all the mass, with `_sample` at each."""
    if row.complement:
        support = np.concatenate([row.peaks_of_faces(), _support(row)])
        start = float(support[0])
    else:
        start, support = _peak_of_ceiling(row), _support(row)
    spread = max(min(1, row.df**-0.5), 4 * EPSILON * abs(start))
    new = np.append(start + spread * np.array([-16, -4, -1, 0, 1, 4]), support)
    x, logs = np.empty(0), np.empty((2, 0))
    for _ in range(_MOST_ROUNDS):
        logs = np.concatenate([logs, (yield from _sample(row, new))], axis=1)
        x, order = np.unique(np.concatenate([x, new]), return_index=True)
        logs = logs[:, order]
        heights = np.logaddexp(*logs)
        best = int(np.argmax(heights))
        if heights[best] == -np.inf:
            return x, logs
        falls = heights[best] - heights
        blur = 64 * EPSILON * abs(heights[best])
        wanted = [
            start + (x[end] - start) * np.array([2, 4])
            for end in (0, -1)
            if falls[end] < _NEGLIGIBLE + blur
        ]
        if x[0] < _UNDERFLOW and falls[0] < _NEGLIGIBLE:  # further left g is constant
            wanted.append(x[:1] - 2 * _NEGLIGIBLE / row.df)
        around = [side for side in (best - 1, best + 1) if 0 <= side < len(x)]
        if falls[around].max() > 2 + blur:
            wanted += [x[best] + (x[side] - x[best]) * _QUARTERS for side in around]
        new = np.setdiff1d(np.concatenate([[], *wanted]), x)
        if not len(new):
            break
    changes = np.diff(np.digitize(falls, _LEVELS), prepend=-1, append=-1) != 0
    keep = changes[:-1] | changes[1:] | np.isin(x, support) | (falls == 0)
    return x[keep], logs[:, keep]


def _bounded(x: Floats, logs: Floats) -> tuple[Floats, Floats]:
    """Panels between sorted points, of which only the ends are known."""
    inside = np.full((2, len(x) - 1, chebyshev.DEGREE - 1), np.nan)
    ends = np.column_stack([x[:-1], x[1:]])
    return ends, np.concatenate([logs[:, :-1, None], inside, logs[:, 1:, None]], axis=2)


def _sums(
    row: Integrand, ends: Floats, logs: Floats, scale: float
) -> tuple[Floats, Floats, Floats]:
    """Each panel's integral, the error of its rows, and that of the rule."""
    values, errors = np.exp(logs - scale)
    width = ends[:, 1] - ends[:, 0]
    filled = ~np.isnan(values[:, 1])
    highest = (values + errors)[:, [0, -1]].max(axis=1)
    if row.complement:  # between the faces' peaks, each face's term is highest at an end
        highest *= 4 * len(row.lower)
    # A node is off by a rounding of x, which matters on a steep slope.
    jitter = EPSILON * abs(ends).max(axis=1) * np.ptp(values, axis=1)
    return (
        np.where(filled, width * (values @ chebyshev.WEIGHTS), 0),
        np.where(filled, width * (errors @ chebyshev.WEIGHTS) + jitter, 0),
        width * np.where(filled, chebyshev.interpolation_error(values), highest),
    )


def integrate_on_panels(row: Integrand, abseps: float, releps: float) -> Search[Integral]:
    ends, logs = _bounded(*(yield from _survey(row)))
    for rounds_left in range(_MOST_ROUNDS, -1, -1):
        scale = float(np.nanmax(logs))
        if scale == -np.inf:
            return Integral(0.0, 0.0, 0.0)
        values, noise, misfit = _sums(row, ends, logs, scale)
        allowed = max(
            max(releps / 2, 4 * FULL_PRECISION) * values.sum(),
            min(abseps / 2 * math.exp(min(-scale, 700)), values.sum() / 100),
            noise.sum() / 4,
        )
        curable = np.where(misfit > 2 * noise, misfit, 0)
        order = np.argsort(curable)
        worst = order[np.cumsum(curable[order]) > allowed]
        if not len(worst) or not rounds_left or len(ends) > _MOST_PANELS:
            break

        pieces = []
        for panel in worst:
            cuts = [0, -1] if np.isnan(logs[0, panel, 1]) else [0, 6, 10, -1]
            left, right = ends[panel]
            x = np.append(left + (right - left) * chebyshev.NODES[cuts[:-1]], right)
            pieces.append(_bounded(x, logs[:, panel, cuts]))
        new_ends = np.concatenate([piece[0] for piece in pieces])
        new_logs = np.concatenate([piece[1] for piece in pieces], axis=1)
        x = new_ends[:, :1] + np.diff(new_ends) * chebyshev.NODES[1:-1]
        new_logs[:, :, 1:-1] = (yield from _sample(row, x.ravel())).reshape(2, *x.shape)
        ends = np.concatenate([np.delete(ends, worst, axis=0), new_ends])
        logs = np.concatenate([np.delete(logs, worst, axis=1), new_logs], axis=1)
    return Integral(values.sum(), noise.sum() + misfit.sum(), scale)
