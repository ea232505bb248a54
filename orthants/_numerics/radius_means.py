"""Means over a t's radius S = exp(x) of a normal probability's derivatives, all on the same nodes.

The t probability is known by then. It bounds the range of x that matters, and tells whether the
nodes have found the mass. Panels start at the peaks of the faces' densities, and are halved until
the last Chebyshev coefficients of every derivative are small.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from scipy import special

from orthants._numerics.radius_density import Floats, fall, peak_density, span

Indices = NDArray[np.intp]
# From rows, x and the logarithms of weights: the logarithms of the normal probabilities, their
# relative errors, and the weighted terms, of which the first is the probability.
Terms = Callable[[Indices, Floats, Floats], tuple[Floats, Floats, Floats]]

_DEPTH = 40  # a fall in the logarithm past which nothing matters
_FINEST, _LOOSEST = 2e-13, 1e-3  # of the coefficients; a smooth integral is far better than they
_ROUGH = 1e-6  # from this tolerance on, a low degree is enough
_MOST_ROUNDS, _MOST_PANELS = 60, 600
_ENTRIES = 2**14  # rows times terms in a group, each of which has some hundreds of nodes
_BERNOULLI = special.bernoulli(16)[:0:-2]
_ORDERS = np.arange(16, 0, -2)
UNSETTLED = "the derivatives' integral over the radius did not converge"


class Mixtures(NamedTuple):
    """Standardised rows, whose normal limits are S * limits - delta."""

    lower: Floats
    upper: Floats
    delta: Floats
    df: Floats
    log_mean: Floats  # of the t probability; minus infinity for an empty region
    tolerance: Floats

    @property
    def log_unit(self) -> Floats:
        return np.where(self.log_mean > -np.inf, self.log_mean, 0)


def score(x: Floats, df: Floats) -> Floats:
    """The derivative of the logarithm of the density of x in log(df)."""
    a = df / 2
    series = 0.5 + np.polyval(_BERNOULLI / _ORDERS, np.maximum(a, 10) ** -2.0) / np.maximum(a, 10)
    return np.where(a < 10, 1 + a * (np.log(a) - special.digamma(a + 1)), series) - fall(x, df)


def information(df: Floats) -> Floats:
    """The variance of `score`, which is -df^2 times the second derivative in df at every x."""
    a = df / 2
    series = 0.5 + np.polyval(_BERNOULLI, np.maximum(a, 10) ** -2.0) / np.maximum(a, 10)
    return np.where(a < 10, 1 - a + a * a * special.polygamma(1, a + 1), series)


@np.errstate(all="ignore")
def mean_over_radius(terms: Terms, rows: Mixtures, count: int) -> tuple[Floats, bool]:
    """The means of `count` terms over exp(rows.log_unit), and whether all have converged."""
    rounding = 1e-15 * abs(rows.log_unit)
    tolerance = np.fmin(np.maximum(rows.tolerance, rounding + _FINEST), _LOOSEST)
    rows = rows._replace(tolerance=tolerance)
    means, settled = np.zeros((len(rows.df), count)), True
    size = max(_ENTRIES // count, 1)
    for degree, chosen in (32, tolerance < _ROUGH), (12, tolerance >= _ROUGH):
        indices = np.flatnonzero(chosen)
        for start in range(0, len(indices), size):
            group = indices[start : start + size]
            means[group], converged = _refine(terms, rows, group, degree, count)
            settled = settled and converged
    return means, settled


@cache
def _rule(degree: int) -> tuple[Floats, Floats]:
    """Nodes on [0, 1], ends included. Their weights, then those of the last two coefficients."""
    nodes, even = chebyshev.chebpts2(degree + 1), np.arange(0, degree + 1, 2)
    coefficients = np.linalg.inv(chebyshev.chebvander(nodes, degree))
    return (1 + nodes) / 2, np.vstack([1 / (1 - even**2) @ coefficients[::2], coefficients[-2:]])


def _first_cuts(rows: Mixtures, row: int) -> Floats:
    df, depth = rows.df[row], _DEPTH - rows.log_unit[row]
    left, right = span(df, depth + np.log1p(depth))
    # A face at S a - b has the density S^(df + 1) exp(-df S^2 / 2 - (S a - b)^2 / 2).
    a = np.concatenate([rows.lower[row], rows.upper[row], [0]])
    b = np.concatenate([rows.delta[row], rows.delta[row], [0]])[np.isfinite(a)]
    a = a[np.isfinite(a)]
    size = np.hypot(np.sqrt(df), a)
    tilt = np.arcsinh(a / size * b / (2 * np.sqrt(df + 1)))
    peaks = tilt + np.log(np.sqrt(df + 1) / size)
    peaks[-1] = 0
    widths = 1 / (np.sqrt(df + 1) * np.hypot(1, np.exp(tilt)))
    # On a binary grid, peaks that lie close together share their cuts.
    cells = 2.0 ** np.round(np.log2(4 * widths))
    cuts = (np.round(peaks / cells) + np.array([[-1], [0], [1], [-4], [4]])) * cells
    cuts = np.append(cuts[:3], cuts[3:, cells < cells[-1] / 4])  # a spike's feet too
    reach = cells[-1] * 3.0 ** np.arange(1, 2 + np.log((right - left) / cells[-1]))
    cuts = np.concatenate([cuts, cuts.min() - reach, cuts.max() + reach])
    return np.unique(np.clip(np.append(cuts, [left, right]), left, right))


def _refine(
    terms: Terms, rows: Mixtures, group: Indices, degree: int, count: int
) -> tuple[Floats, bool]:
    nodes, weights = _rule(degree)
    cuts = [_first_cuts(rows, row) for row in group]
    owner = np.repeat(np.arange(len(group)), [len(own) - 1 for own in cuts])
    ends = np.concatenate([np.column_stack([own[:-1], own[1:]]) for own in cuts])
    log_peak = np.log(peak_density(rows.df[group])) - rows.log_unit[group]
    tolerance, has_mass = rows.tolerance[group], rows.log_mean[group] > -np.inf
    steepness = abs(rows.delta[group]).max(axis=1)
    # Of each panel so far: its integrals, their misfit, and the height of its highest node.
    sums, misfit, height = np.empty((0, count)), np.empty(0), np.empty(0)
    for rounds_left in range(_MOST_ROUNDS, -1, -1):
        new, width = owner[len(sums) :], np.diff(ends[len(sums) :])
        x = ends[len(sums) :, :1] + width * nodes
        log_weight = log_peak[new, None] - fall(x, rows.df[group[new], None])
        logs, errors, values = terms(group[new].repeat(len(nodes)), x.ravel(), log_weight.ravel())
        values = values.reshape(*x.shape, count)
        moments = np.einsum("kj,ijc->kic", weights, values) * width
        # Rounding a limit matters on the steep slopes that a large delta makes.
        jitter = 1e-15 * np.minimum(steepness[new, None], 1 / width)
        noise = (abs(values).max(axis=2) * (np.fmin(errors, 1).reshape(x.shape) + jitter)).mean(1)
        excess = abs(moments[1:]).sum(axis=0).max(axis=1) - 4 * noise * width[:, 0]
        sums, misfit = np.concatenate([sums, moments[0]]), np.append(misfit, excess)
        height = np.append(height, (logs.reshape(x.shape) + log_weight).max(axis=1))

        means, highest = np.zeros((len(group), count)), np.full(len(group), -np.inf)
        np.add.at(means, owner, sums)
        np.maximum.at(highest, owner, height)
        allowed = tolerance * np.bincount(owner, abs(sums).max(axis=1))
        lost = has_mass & (means[:, 0] < 0.5)  # then the one peak is next to the highest node
        halve = np.where(lost[owner], height >= highest[owner] - 1, misfit > allowed[owner])
        halve &= (np.bincount(owner) < _MOST_PANELS)[owner]
        if not rounds_left or not halve.any():
            break
        left, right = ends[halve].T
        halves = np.column_stack([left, (left + right) / 2, (left + right) / 2, right])
        ends = np.concatenate([ends[~halve], halves.reshape(-1, 2)])
        owner = np.append(owner[~halve], owner[halve].repeat(2))
        sums, misfit, height = sums[~halve], misfit[~halve], height[~halve]
    return means, not lost.any() and bool((misfit <= 1e3 * allowed[owner]).all())
