"""The tilt that makes the largest importance weight as small as it can be (Botev 2017)."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from orthants._core.monitor import Monitor
from orthants._core.problem import Floats
from orthants.engines.tilting._saddle import Saddle
from orthants.engines.tilting.steps import Steps, likely_radius

MOST_RADII = 60
Radii = TypeVar("Radii", float, Floats)


@dataclass(frozen=True, slots=True)
class Tilt:
    """A proposal for `Steps`, and a bound on its weights.

    Draw z[k] from N(shift[k], 1) truncated to its interval, which has probability P[k] under that
    normal. The weight, whose mean is the probability of the box, has the logarithm

        psi = sum(shift^2 / 2 - shift * z + log(P)).

    For the t, first draw S from the gamma distribution with shape df and mean `radius`, and add
    `log_radius_weight(S)`. Botev and L'Ecuyer's (2015) normal proposal has no bound below df = 1.

    psi <= log_bound holds whether or not the solver converged; if it did, that is psi*. It is minus
    infinity for a box that a singular matrix cannot reach. A failed solver leaves no shift.
    """

    shift: Floats  # (rank,)
    point: Floats  # (rank,): the z of the saddle point
    log_bound: float
    converged: bool
    radius: float = 1.0
    df: float | None = None

    def log_radius_weight(self, s: Floats) -> Floats:
        assert self.df is not None
        return _log_radius_weight(s, self.radius, self.df)


def minimax_tilt(steps: Steps, monitor: Monitor) -> Tilt:
    saddle = Saddle(steps, monitor.tick)
    if steps.df is not None:
        return _tilt_with_radius(saddle, steps, steps.df) or _untilted(steps)
    shift, bound, _, converged = saddle.solve(1.0)
    return Tilt(shift, saddle.point(), bound, True) if converged else _untilted(steps)


def _untilted(steps: Steps) -> Tilt:
    bound = 0.0 if steps.df is None else _log_radius_weight(1.0, 1.0, steps.df)
    return Tilt(np.zeros(steps.rank), np.zeros(steps.rank), bound, False, 1.0, steps.df)


def _tilt_with_radius(saddle: Saddle, steps: Steps, df: float) -> Tilt | None:
    """Maximise the concave psi*(s) + df (log(s) - s^2 / 2), by secants in s^2 within a bracket."""
    s = likely_radius(df, (np.maximum(steps.lower, -steps.upper) * abs(steps.scales)).max())
    low, high, previous = 0.0, math.inf, None
    for _ in range(MOST_RADII):
        shift, bound, slope, converged = saddle.solve(s)
        if bound == -math.inf:  # a non-central box may be within reach at another radius
            return None if steps.delta.any() else Tilt(shift, shift, bound, True, 1.0, df)
        if not (converged and math.isfinite(bound + slope)):
            return None
        gain = s * slope / df
        rise = 1 - s * s + gain
        if abs(rise) < max(0.02 / math.sqrt(max(df, 1.0)), 1e-14):
            radius = s / (1 - rise)  # the proposal whose weight is largest at s
            bound += _log_radius_weight(s, radius, df)
            return Tilt(shift, saddle.point(), bound, True, radius, df)
        low, high = (s, high) if rise > 0 else (low, s)
        guess = math.sqrt(1 + gain) if gain >= 0 else s / math.hypot(s, math.sqrt(-gain))
        if previous is not None and rise != previous[1]:
            ratio = 1 - rise * (1 - (previous[0] / s) ** 2) / (rise - previous[1])
            guess = s * math.sqrt(max(ratio, 0.0))
        if not low < guess < high:
            guess = 4 * low if high == math.inf else math.sqrt(low) * math.sqrt(high) or high / 4
        previous, s = (s, rise), guess
    return None


def _log_radius_weight(s: Radii, radius: float, df: float) -> Radii:
    """Log of the density of S over that of the proposal, arranged so that a huge df is harmless."""
    constant = math.log(2) / 2 + _stirling_error(df) - _stirling_error(df / 2)
    return constant + df * (math.log(radius) + (s - radius) / radius - (s - 1) * (s + 1) / 2)


def _stirling_error(x: float) -> float:
    if x > 1e3:
        return 1 / (12 * x) - (1 / x) ** 3 / 360
    return math.lgamma(x) - (x - 0.5) * math.log(x) + x - math.log(2 * math.pi) / 2
