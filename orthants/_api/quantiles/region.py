"""The region {every X <= q} or {every |X| <= q} of one distribution, as q varies."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from orthants._api.quantiles.search import LARGEST, Axis
from orthants._core.problem import Floats, Problem
from orthants._input._scan import scale_limits


class Level(NamedTuple):
    """The chances of staying and of leaving. The smaller has all its digits."""

    inside: float
    outside: float

    @property
    def rises(self) -> bool:
        """Whether the tail grows with q."""
        return self.inside <= self.outside

    @property
    def tail(self) -> float:
        return min(self)

    @property
    def log_inside(self) -> float:
        return math.log(self.inside) if self.rises else math.log1p(-self.outside)


@dataclass(slots=True)
class Region:
    """X = mean + sd * (Z + delta) / S, with every sd positive."""

    corr: Floats  # (1, p, p)
    mean: Floats  # (p,)
    sd: Floats  # (p,)
    df: Floats | None  # (1,), finite
    delta: Floats | None  # (1, p), not all zero
    two_sided: bool

    def at(self, q: float) -> Problem:
        return self._between(-q if self.two_sided else -math.inf, q, self.mean)

    def scaling_centre(self) -> float | None:
        """The q from which all limits grow in proportion, if there is one."""
        centre = 0.0 if self.two_sided else float(self.mean[0])
        return centre if self.delta is None and (self.mean == centre).all() else None

    def at_offset(self, offset: float) -> Problem:
        """The region at `scaling_centre` plus `offset`."""
        return self._between(-offset if self.two_sided else -math.inf, offset, np.zeros(()))

    def guess(self, level: Level) -> tuple[float, Axis]:
        """Where to start the search, and along what axis: both from the margin that binds most."""
        centre, unit = self.mean, self.sd
        if self.delta is not None and self.df is not None:
            centre = centre + unit * self.delta[0]
            unit = unit * np.hypot(1, self.delta[0] / np.sqrt(2 * self.df))
        log_margin = (
            level.log_inside / len(unit) ** 0.8
        )  # between identical and independent margins
        if not self.two_sided:
            return _binding(centre, unit, self._score(log_margin, False))
        centre = abs(centre)
        q, axis = _binding(centre, unit, self._score(log_margin, True))
        if axis.centre > 3 * axis.unit:  # the other limit hardly matters
            q, axis = _binding(centre, unit, self._score(log_margin, False))
            if q > axis.centre / 2:
                return q, axis
        return max(q, axis.unit * level.inside), Axis(0.0, 1e-300)

    def guess_slope(self, level: Level) -> float:
        """How fast the normal score of the level changes along the axis of `guess`, or NaN."""
        (q, axis), tail = self.guess(level), 0.9 * level.tail
        nearby = Level(tail, 1 - tail) if level.rises else Level(1 - tail, tail)
        distance = abs(axis.distance(q, self.guess(nearby)[0]))
        rise = float(special.ndtri(level.tail) - special.ndtri(tail))
        return rise / distance if distance > 1e-12 else math.nan

    def bonferroni(self, level: Level) -> tuple[float, float]:
        """Bounds on the quantile that hold whatever the correlations."""
        if self.delta is not None:
            return -math.inf, math.inf
        least = self._score(level.log_inside, self.two_sided)
        p = len(self.sd)
        most = self._score(math.log1p(-level.outside / p), self.two_sided) if p > 1 else least
        if max(-least, most) >= 1e99:  # where SciPy's inverse saturates
            return -math.inf, math.inf
        slack = 1e-6 * (1 + abs(least) + abs(most))  # and it is not exact
        least, most = least - slack, most + slack
        low, high = (0.0, abs(self.mean)) if self.two_sided else (self.mean, self.mean)
        return float(np.max(low + self.sd * least)), float(np.max(high + self.sd * most))

    def _score(self, log_level: float, two_sided: bool) -> float:
        """The quantile of a standard margin, or of its absolute value."""
        level, rest = math.exp(log_level), -math.expm1(log_level)
        if two_sided and level < 1e-8:
            return level
        tail, sign = (rest / 2, -1) if two_sided else (rest, -1) if level > 0.5 else (level, 1)
        score = special.ndtri(tail) if self.df is None else special.stdtrit(self.df[0], tail)
        return sign * (max(float(score), -1e100) if score <= 1 else -1e100)

    def _between(self, lower: float, upper: float, mean: Floats) -> Problem:
        low, high, width = np.empty((3, 1, len(self.sd)))
        scale_limits(np.array(lower), np.array(upper), mean, self.sd, low, high, width)
        return Problem(low, high, width, self.corr, self.df, self.delta)


def _binding(centre: Floats, unit: Floats, score: float) -> tuple[float, Axis]:
    candidates = centre + unit * score
    j = candidates.argmax()
    return min(max(float(candidates[j]), -LARGEST), LARGEST), Axis(float(centre[j]), float(unit[j]))
