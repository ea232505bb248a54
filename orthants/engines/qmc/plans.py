"""The two ways to a probability: by separation of variables, or as one minus a union's."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from orthants._core.monitor import Monitor
from orthants._core.problem import Floats, Problem
from orthants.engines.qmc._integrands import Differentiated, Integrand, Separation, Union
from orthants.engines.qmc.radius import Radius, tail_power
from orthants.engines.tilting import Steps, Tilt, minimax_tilt, separate

LEAST_EXIT = 1e-290  # below it the kernel's normal tail levels off
_NEGLIGIBLE_LINK = 1e-11
_SHARP_SD = 0.3
_RARE_ROOM = 2.5  # standard deviations between the saddle point and a limit
_RADIUS_MARGIN = 0.4
_TIE_BREAK = 1e-13


def point_work(rows: int, steps: int, drawn: int) -> float:
    """Counted work for one point. A unit is a nanosecond at 3 GHz with AVX2."""
    products = (rows - drawn / 2) * drawn
    return 5 + 0.5 * rows + 4 * steps + 5 * drawn + 0.06 * products


@dataclass(frozen=True)
class Tilted:
    """Separation of variables under the minimax tilt."""

    steps: Steps
    tilt: Tilt
    derivatives: bool = False
    complement = False

    @property
    def log_bound(self) -> float:
        """No probability is larger. For the normal, no weight is either."""
        return self.tilt.log_bound

    @cached_property
    def drawn(self) -> int:
        """How many variables a later row depends on."""
        if self.derivatives:
            return self.steps.rank - 1
        links = np.count_nonzero(abs(self.steps.factor) > _NEGLIGIBLE_LINK, axis=0)
        return int(np.flatnonzero(links > np.diff(self.steps.starts)).max(initial=-1)) + 1

    @property
    def work(self) -> float:
        work = point_work(len(self.steps.order), self.steps.rank, self.drawn)
        return 3 * work if self.derivatives else work

    @cached_property
    def integrand(self) -> Integrand:
        if self.derivatives:
            return Differentiated(self.steps, self.tilt.shift)
        return Separation(self.steps, self.tilt.shift, self.drawn, self._radius())

    def _radius(self) -> Radius | None:
        steps, mode = self.steps, self.tilt.radius
        if (df := steps.df) is None:
            return None
        help_below, help_above = steps.delta.clip(0) / mode, (-steps.delta).clip(0) / mode
        distances = np.maximum(steps.lower - help_below, -steps.upper - help_above)
        power = tail_power(df, mode, (distances * abs(steps.scales)).max(initial=0))
        # Scaled exactly to the tilt's mean, the radius gives its largest draws heavy weights.
        log_scale = math.log(mode)
        return Radius(df, log_scale + _RADIUS_MARGIN * min(df**-0.5, 1, abs(log_scale)), power)

    def hidden_share(self, points: int) -> float:
        """The share of the probability that may be lost where so many points are unlikely to go.

        Given that a coordinate is at its limit, the part of it that earlier ones predict is normal.
        What that normal has beyond the points' reach is hidden, unless the limit is met so often
        that it shows in the spread between scramblings. A sharp step can hide a loss anywhere.
        """
        steps = self.steps
        if steps.df is None and not self.drawn:
            return 0.0
        if steps.df is not None or steps.singular or steps.scales.min() < _SHARP_SD:
            return math.inf
        centre = np.einsum("ij,j->i", steps.factor, self.tilt.point)
        room = np.array([steps.upper - centre, centre - steps.lower]).clip(0, 200) * steps.scales
        predicted = room * np.sqrt(1 - steps.scales**2)
        unseen = special.ndtr((predicted + special.ndtri(1 / points)) / steps.scales)
        return float((special.ndtr(-room) * unseen)[room > _RARE_ROOM].sum())

    def moved(self, problem: Problem, monitor: Monitor) -> "Tilted":
        """The same order for other limits. The tilt is a smooth function of them."""
        return tilted(self.steps.with_limits(_with_factors(problem, self.steps.corr)), monitor)


def tilted(steps: Steps, monitor: Monitor, derivatives: bool = False) -> Tilted:
    return Tilted(steps, minimax_tilt(steps, monitor), derivatives)


def factors_first(problem: Problem, loadings: Floats, monitor: Monitor) -> Tilted:
    """Draw common factors before the coordinates, so that the first dimensions matter most."""
    count = loadings.shape[1]
    corr = np.block([[np.eye(count), loadings.T], [loadings, problem.matrices()[0]]])
    return tilted(separate(_with_factors(problem, corr), monitor, count), monitor)


def _with_factors(problem: Problem, corr: Floats) -> Problem:
    """Put unbounded coordinates in front, to fill `corr`."""

    def padded(values: Floats, value: float) -> Floats:
        return np.hstack([np.full((1, len(corr) - problem.dimension), value), values])

    return Problem(
        padded(problem.lower, -np.inf),
        padded(problem.upper, np.inf),
        padded(problem.width, np.inf),
        corr[None],
        problem.df,
        None if problem.delta is None else padded(problem.delta, 0.0),
    )


@dataclass(frozen=True)
class Exits:
    """Each finite limit as an event sign * (Z + delta) > S * limit."""

    coordinates: NDArray[np.intp]
    signs: Floats
    limits: Floats
    delta: Floats
    radius: Radius | None
    total: float  # the sum of their probabilities; approximate for the non-central t


def exits_of(problem: Problem) -> Exits:
    limits = np.concatenate([problem.upper[0], -problem.lower[0]])
    (sides,) = np.nonzero(limits < np.inf)
    limits, coordinates = limits[sides], sides % problem.dimension
    signs = np.where(sides < problem.dimension, 1.0, -1.0)
    delta = np.zeros(len(sides)) if problem.delta is None else signs * problem.delta[0, coordinates]
    if problem.df is None:
        return Exits(coordinates, signs, limits, delta, None, special.ndtr(-limits).sum())
    df = float(problem.df[0])
    # The mode of log(S) given each exit, and Laplace's approximation to the exit's probability.
    length = np.hypot(math.sqrt(df), limits)
    lean = limits / length * delta / 2
    root = np.hypot(lean, math.sqrt(df)) + abs(lean)
    s = np.where(limits < delta, 1.0, np.where(lean > 0, root, df / root) / length)
    if delta.any():
        with np.errstate(over="ignore", divide="ignore"):  # a radius out of range has no chance
            chances = special.ndtr(delta - s * limits) * np.exp(df * (np.log(s) + (1 - s * s) / 2))
    else:
        chances = special.stdtr(df, -limits)
    # A radius drawn too small for any exit that matters would give it unbounded weights.
    widest = np.argmax(s * (chances >= 1e-6 * chances.max()))
    power = tail_power(df, s[widest], limits[widest]) if delta.any() else 1.0
    radius = Radius(df, math.log(s[widest]), power)
    return Exits(coordinates, signs, limits, delta, radius, chances.sum())


@dataclass(frozen=True)
class Complement:
    """One minus the probability of leaving the box, which keeps its accuracy near one."""

    exits: Exits
    corr: Floats
    root: Floats  # root @ root.T = corr
    complement = True

    @property
    def log_bound(self) -> float:
        """Bonferroni's bound on the union."""
        return 0.0 if self.exits.delta.any() else math.log(self.exits.total + LEAST_EXIT)

    @property
    def work(self) -> float:
        count, rank = len(self.exits.limits), self.root.shape[1]
        return 5 + 5 * rank + 4 * count + 0.06 * count * rank + 0.1 * count**2

    @cached_property
    def integrand(self) -> Integrand:
        exits = self.exits
        reach = self.corr[np.ix_(exits.coordinates, exits.coordinates)]
        reach *= exits.signs
        reach *= -exits.signs[:, None]
        reach += 1
        np.reciprocal(reach.clip(1e-17, out=reach), out=reach)
        root = exits.signs[:, None] * self.root[exits.coordinates]
        # Copies of one event must not all claim it.
        delta = exits.delta + _TIE_BREAK * np.arange(len(root))
        return Union(root, reach, exits.limits, delta, exits.radius)

    def hidden_share(self, points: int) -> float:
        return math.inf

    def moved(self, problem: Problem, monitor: Monitor) -> "Complement":
        return replace(self, exits=exits_of(problem))


def complement(exits: Exits, steps: Steps) -> Complement:
    root = np.empty_like(steps.factor)
    root[steps.order] = steps.scales[:, None] * steps.factor
    return Complement(exits, steps.corr, root)


Plan = Tilted | Complement
