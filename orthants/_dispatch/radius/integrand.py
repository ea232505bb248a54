"""The normal probability g of one row at the radius s = exp(x), and the density f of x."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from orthants._core.problem import Floats, Problem
from orthants._numerics.radius_density import fall, peak_density

EPSILON = 2.0**-52
FULL_PRECISION = 1e-15
_SIXTEENTHS = np.linspace(0, 1, 17)


class Integral(NamedTuple):
    """Value and error, each to be multiplied by exp(scale)."""

    value: float
    error: float
    scale: float


def at_radius(limits: Floats, x: Floats) -> Floats:
    """Limits times exp(x), a row for each x. Infinite ones stay so where exp(x) is zero."""
    return np.where(np.isinf(limits), limits, limits * np.exp(x)[:, None])


def log_ceiling(lower: Floats, upper: Floats, complement: bool) -> Floats:
    """A bound on the logarithm of each normal probability: its least likely half-space.

    For a complement it is the likeliest half-space outside, as many times as there can be faces.
    """
    if complement:
        likeliest = special.log_ndtr(np.maximum(lower, -upper).max(axis=1))
        return np.minimum(likeliest + math.log(2 * lower.shape[1]), 0)
    return special.log_ndtr(np.minimum(upper, -lower).min(axis=1))


@dataclass(slots=True)
class Integrand:
    """What is known of one row without solving a normal problem.

    The region is convex in (Z, s), so g is log-concave in s (Prekopa), and f g has one peak. A
    complement is not, but it lies between the largest and the sum of its faces' margins, which are.
    """

    lower: Floats
    upper: Floats
    delta: Floats
    corr: Floats
    df: float
    log_peak: float
    noncentrality: float  # the Mahalanobis length of delta
    complement: bool
    shift: float = 0.0  # the logarithm of a factor on the limits, which moves the density instead

    def log_density(self, x: Floats) -> Floats:
        return self.log_peak - fall(x - self.shift if self.shift else x, self.df)

    def log_ceiling(self, x: Floats) -> Floats:
        lower, upper = at_radius(self.lower, x), at_radius(self.upper, x)
        return log_ceiling(lower - self.delta, upper - self.delta, self.complement)

    def peaks_of_faces(self) -> Floats:
        """Where f times a face's margin peaks, for the faces that matter; the highest first."""
        slopes = np.concatenate([self.lower, -self.upper])
        finite = np.isfinite(slopes)
        slopes, shifts = slopes[finite], np.concatenate([-self.delta, self.delta])[finite]
        if not len(slopes):
            return np.zeros(1)
        left, length, faces = np.full(len(slopes), -800.0), 1150.0, np.arange(len(slopes))
        while length > 0.01 / (math.sqrt(self.df) + abs(shifts).max() + 1):
            x = left[:, None] + length * _SIXTEENTHS
            margins = special.log_ndtr(slopes[:, None] * np.exp(x) + shifts[:, None])
            heights = self.log_density(x) + margins
            best = heights.argmax(axis=1)
            left, length = x[faces, best] - length / 16, length / 8
        heights, peaks = heights[faces, best], x[faces, best]
        order = np.argsort(-heights)
        return peaks[order[heights[order] >= heights.max() - 50]]

    def centre(self) -> float:
        """Roughly the peak of f g, which a region far from the origin pulls towards small radii."""
        distance = max(0.0, self.lower.max(), -self.upper.min())
        if self.complement:
            distance = max(0.0, min(-self.lower.max(), self.upper.min()))
        distance = min(distance * math.exp(self.shift), 1e308)
        pull = math.log(math.hypot(math.sqrt(self.df), distance)) - math.log(self.df) / 2
        return self.shift - (pull if pull > 1 else math.log1p(distance * distance / self.df) / 2)


def integrands(problem: Problem, complement: bool) -> list[Integrand]:
    assert problem.df is not None
    matrices, df = problem.matrices(), np.maximum(problem.df, 1e-300)  # 1 / df must be finite
    if problem.delta is None:
        delta, lengths = np.zeros_like(problem.lower), np.zeros(len(problem))
    else:
        delta = problem.delta
        variances, axes = np.linalg.eigh(matrices)
        # Rounding may leave a little of delta along an axis without variance; more makes kinks.
        variances[variances < 8 * EPSILON * problem.dimension] = 1e-26
        lengths = np.sqrt(((delta[:, :, None] * axes).sum(axis=1) ** 2 / variances).sum(axis=1))
    columns = (
        problem.lower,
        problem.upper,
        delta,
        np.broadcast_to(matrices, (len(problem), *matrices.shape[1:])),
        df.tolist(),
        np.log(peak_density(df)).tolist(),
        lengths.tolist(),
        [complement] * len(problem),
    )
    return [Integrand(*row) for row in zip(*columns, strict=True)]
