"""The complement of a central t as a sum over faces, for a region that holds the centre.

Let the region grow about the centre. A point outside is met by exactly one face, so with a the
distance of a face, f the density of one coordinate, and G(t) the chance of lying on the face given
that its coordinate is t,

    1 - P = sum over faces of the integral from a to infinity of f(t) G(t) dt.                (1)

Given t, the other coordinates are a t with df + 1 degrees of freedom, whose limits are all in
proportion to r = t / sqrt(1 + t^2 / df). So one curve gives G, for any number of rows that differ
by a factor, and its absolute accuracy is enough. With v = df / 2 log(1 + t^2 / df),

    f(t) dt = constant exp(-v) dv / r,                                                        (2)

which suits Gauss-Laguerre quadrature once the face is a few units of v away.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial.laguerre import laggauss
from scipy import special

from orthants._core.engine import Curve
from orthants._core.problem import Estimate, Floats, Problem, Request
from orthants._dispatch.complement.shapes import CurveMaker, shapes, unanswered
from orthants._dispatch.complement.subtraction import ROUNDING
from orthants._numerics.radius_density import beta_reciprocal, log_kernel

_FINE, _COARSE = laggauss(16), laggauss(11)
_NODES = np.concatenate([_FINE[0], _COARSE[0]])
_LEAST_VARIANCE = 1e-4  # given a face; below it, rounding spoils the conditional correlations
_NORMAL_DF = 1e20


class _Face(NamedTuple):
    distance: float
    copies: int
    lower: Floats  # these three are of the other coordinates, given this one
    upper: Floats
    corr: Floats


@np.errstate(all="ignore")
def by_faces(make_curve: CurveMaker, problem: Problem, request: Request) -> Estimate:
    """The error is infinite in a row that has no curve."""
    estimate = unanswered(problem)
    for rows, unit, sizes, distortions in shapes(problem):
        assert unit.df is not None
        region = _merged(unit.lower[0], unit.upper[0], unit.matrices()[0], 8 * ROUNDING)
        sums = _sum(make_curve, region, min(unit.df[0], _NORMAL_DF), sizes, request)
        if sums is not None:
            value, error, scale = sums
            error += value * (16 * ROUNDING + 4 * distortions * (1 - scale))
            estimate.value[rows], estimate.error[rows], estimate.scale[rows] = value, error, scale
    return estimate


def _merged(lower: Floats, upper: Floats, corr: Floats, slack: float) -> tuple[Floats, ...]:
    """One interval for each set of coordinates that are equal or opposite."""
    first = (abs(corr) >= 1 - slack).argmax(axis=1)
    kept = np.flatnonzero(first == np.arange(len(first)))
    if len(kept) == len(first):
        return lower, upper, corr
    while (first != first[first]).any():
        first = first[first]
    same = corr[np.arange(len(first)), first] > 0
    low, high = lower.copy(), upper.copy()
    np.maximum.at(low, first, np.where(same, lower, -upper))
    np.minimum.at(high, first, np.where(same, upper, -lower))
    return low[kept], high[kept], corr[np.ix_(kept, kept)]


def _sum(
    make_curve: CurveMaker, region: tuple[Floats, ...], df: float, sizes: Floats, request: Request
) -> tuple[Floats, Floats, Floats] | None:
    """Equation (1) for each size of a region whose nearest face is at distance one."""
    lower, upper, corr = region
    variances = (1 - corr) * (1 + corr) + np.eye(len(corr))
    if variances.min() < _LEAST_VARIANCE:
        return None
    inner = request.for_part(complement=False, log=False, abseps=request.releps / (8 * len(corr)))
    inner.releps = 0.0
    negligible = max(inner.abseps, 8 * ROUNDING)
    least = df / 2 * log_kernel(sizes, np.array(df))
    value, error = np.zeros((2, len(sizes)))
    for distance, copies, low, high, given in _distinct(_faces(lower, upper, corr)):
        request.monitor.tick()
        start = df / 2 * log_kernel(sizes * distance, np.array(df))
        r = np.sqrt(-df * np.expm1(-2 / df * (start[:, None] + _NODES)))
        weights = copies * np.exp(least - start)[:, None] / r
        factors = r * (np.sqrt(1 + 1 / df) / distance)
        # Bonferroni's bound, where the face is smallest, may leave nothing to compute. A limit
        # that cuts off the face's centre makes it exceed one half.
        first = np.sqrt(-(df + 1) * np.expm1(-2 / df * start)) / distance
        beyond = special.stdtr(df + 1, np.outer(first, np.concatenate([low, -high])))
        doubt = np.minimum(2 * beyond.sum(axis=1), 1)
        inside, missed = np.ones_like(r), np.repeat(doubt[:, None], len(_NODES), axis=1)
        rows = doubt * np.exp(least - start) > negligible
        if rows.any():
            if (curve := _curve(make_curve, low, high, given, df + 1, inner)) is None:
                return None
            on_face, _, _, errors = curve(factors[rows].ravel())
            inside[rows] = on_face.reshape(-1, len(_NODES))
            missed[rows] = errors.reshape(-1, len(_NODES))
        missed += 8 * ROUNDING * len(corr) / variances.min() + 2.0**-44 * (copies > 2)
        fine, coarse = np.split(weights * inside, [len(_FINE[0])], axis=1)
        term = (fine * _FINE[1]).sum(axis=1)
        value += term
        error += abs(term - (coarse * _COARSE[1]).sum(axis=1))
        error += ((weights * missed)[:, : len(_FINE[0])] * _FINE[1]).sum(axis=1)
    constant = beta_reciprocal(np.array([df])) / np.sqrt(df)
    return value * constant, error * constant, -least


def _distinct(faces: Iterator[_Face]) -> Iterable[_Face]:
    """Faces that are equal to rounding, as in a balanced design, count as copies of the first."""
    kinds: dict[tuple[float, bytes], _Face] = {}
    for face in faces:
        entries = np.concatenate([face.lower, face.upper, face.corr.ravel()])
        key = face.distance, (np.rint(entries * 2.0**44) + 0.0).tobytes()
        first = kinds.get(key)
        kinds[key] = face if first is None else first._replace(copies=first.copies + face.copies)
    return kinds.values()


def _faces(lower: Floats, upper: Floats, corr: Floats) -> Iterator[_Face]:
    p, mirrored = len(corr), bool((lower == -upper).all())
    # Through a root, a singular matrix stays singular to rounding.
    variances, axes = np.linalg.eigh(corr)
    real = variances > 4 * ROUNDING * p * variances[-1] ** 0.5
    root = axes[:, real] * np.sqrt(variances[real])
    for j in range(p):
        others = np.arange(p) != j
        rho, normal = corr[j, others], root[j] / np.linalg.norm(root[j])
        sd = np.sqrt((1 - rho) * (1 + rho))
        rest = root[others] - np.outer(root[others] @ normal, normal)
        rest /= np.linalg.norm(rest, axis=1, keepdims=True)
        given = np.clip(rest @ rest.T, -1, 1)
        np.fill_diagonal(given, 1)
        for limit in (upper[j],) if mirrored else (upper[j], lower[j]):
            if np.isfinite(limit):
                gaps = np.array([lower[others], upper[others]]) - rho * limit
                gaps[abs(gaps) < 4 * ROUNDING * abs(limit)] = 0
                low, high = gaps / sd
                face = _merged(low, high, given, 16 * ROUNDING) if p > 1 else (low, high, given)
                if (face[0] < face[1]).all():
                    yield _Face(abs(limit), 1 + mirrored, *face)


def _curve(
    make_curve: CurveMaker, lower: Floats, upper: Floats, corr: Floats, df: float, request: Request
) -> Curve | None:
    bounded = np.flatnonzero((lower > -np.inf) | (upper < np.inf))
    face = Problem(lower[None], upper[None], (upper - lower)[None], corr[None], np.array([df]))
    face = face.margin(bounded)
    if len(bounded) > 1:
        return make_curve(face, request)

    def interval(factors: Floats) -> tuple[Floats, ...]:
        below, above = special.stdtr(df, np.outer([face.lower[0], -face.upper[0]], factors))
        inside = 1 - below - above
        return inside, 1 - inside, np.full_like(inside, np.nan), np.full_like(inside, 1e-14)

    return interval
