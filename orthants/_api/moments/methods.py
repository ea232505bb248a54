"""Moments from the derivatives of the log probability, and where those cancel, by conditioning.

They cancel when a coordinate is confined to a sliver of its own spread, between narrow limits or
pressed against one. Gauss's rule then runs over that coordinate, and the others start afresh.
"""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.polynomial.laguerre import laggauss
from numpy.polynomial.legendre import leggauss

from orthants._api._chain_rule import chain_rule
from orthants._api.results import unscale
from orthants._core.errors import LimitError
from orthants._core.memory import check_memory, memory_limit
from orthants._core.problem import Estimate, Floats, Problem
from orthants._input.arguments import Standardised, standardise
from orthants._input.constraints import merge_parallel

_NARROW = 0.05  # a width, on the scale over which the density changes
_ALWAYS_NARROW = 1e-5  # even across a kink, the rule then errs less than the derivatives would
_MOST_NARROW = 10
_DUST = 1e-15  # a variance that is rounding
_FAIR = 1e-5  # of a variance: a doubt that is not worth conditioning
_MOST_WORK = 2**22  # rows times 2^(bounded coordinates), that conditioning may make of one row
_TOUCHING = 1e-11  # a constant this close to its limits was meant to be within them
_SCRATCH = 200  # p by p matrices that a row may need, conditioned at twenty nodes
_FOLDS = 40  # of an exponential density, beyond which nothing is left
_SHORT, _LEGENDRE, _LAGUERRE = leggauss(4), leggauss(20), laggauss(20)

Differentiate = Callable[[Problem], Estimate]


class Summary(NamedTuple):
    log_mass: Floats  # (n,); a density in the coordinates whose limits are equal
    mean: Floats  # (n, p)
    cov: Floats  # (n, p, p)
    doubt: Floats  # (n,): about the worst relative error of a variance

    def place(self, rows: np.ndarray, part: "Summary", taken: np.ndarray | slice) -> None:
        for target, source in zip(self, part, strict=True):
            target[rows] = source[taken]


class _Rule(NamedTuple):
    """Nodes origin + step for one coordinate of each row."""

    origin: Floats  # (n, 1)
    step: Floats  # (n, nodes)
    log_weight: Floats


def summarise(given: Standardised, solve: Differentiate, copies: int = 1) -> Summary:
    """In the user's units. Conditioning has made `copies` rows of each of the user's."""
    problem, sd = given.problem, given.sd
    n, p = problem.lower.shape
    check_memory(16.0 * n * p * p, memory_limit(), f"the covariance of {n} problems", "split it")
    whole = Summary(np.empty(n), np.empty((n, p)), np.empty((n, p, p)), np.empty(n))
    size = max(memory_limit() // (8 * _SCRATCH * p * p), 1)
    for start in range(0, n, size):
        chunk = merge_parallel(problem.take(slice(start, start + size)))
        narrowest = _narrow_coordinates(chunk)
        for j in np.unique(narrowest):
            (rows,) = np.nonzero(narrowest == j)
            part = chunk.take(rows)
            if j < 0:
                summary = _by_derivatives(part, solve, copies)
            else:
                summary = _by_conditioning(part, j, _across(part, j, *_SHORT), solve, copies)
            whole.place(start + rows, summary, slice(None))
    whole.cov[...] *= sd[:, :, None] * sd[:, None, :]
    return whole._replace(mean=given.mean + sd * whole.mean)


def _bounded(problem: Problem) -> np.ndarray:
    return np.isfinite(problem.lower) | np.isfinite(problem.upper)


def _narrow_coordinates(problem: Problem) -> np.ndarray:
    """Each row's narrowest coordinate, or -1 if none is narrow."""
    if not (problem.width < _NARROW).any():
        return np.full(len(problem), -1)
    bounded, eye = _bounded(problem), np.eye(problem.dimension)
    corr = np.where(bounded[:, :, None] & bounded[:, None, :], problem.matrices(), eye)
    precision = abs(np.linalg.inv(corr + 1e-12 * eye))
    offset = np.minimum(abs(np.clip(0, problem.lower, problem.upper)), 1e100)
    # Four nodes follow an exponential ten times farther than they follow the curvature.
    rate = np.sqrt(np.diagonal(precision, 0, 1, 2)) + (precision @ offset[..., None])[..., 0] / 10
    rate = np.minimum(rate, _NARROW / _ALWAYS_NARROW + offset)
    width = np.where(np.isfinite(problem.lower), np.minimum(problem.width, 1) * rate, inf)
    count = (width < _NARROW).sum(axis=1).max()
    if count > _MOST_NARROW:
        raise LimitError(
            f"lower and upper nearly meet in {count} coordinates, and the limit is {_MOST_NARROW}: "
            "condition on some of them, or use rtmvnorm"
        )
    return np.where(width.min(axis=1) < _NARROW, width.argmin(axis=1), -1)


def _by_derivatives(problem: Problem, solve: Differentiate, copies: int) -> Summary:
    """The mean is corr grad(log P), and the covariance corr + corr hessian(log P) corr."""
    n, p = problem.lower.shape
    estimate = solve(problem)
    log_mass, noise = unscale(estimate, log=True)
    possible = log_mass > -inf
    estimate.value[~possible] = inf  # an empty region's moments get no weight
    at_lower, at_upper, slope, by_sigma = chain_rule(problem, np.ones((1, p)), estimate, (n,), True)
    corr = problem.matrices()
    mean = (corr @ slope[..., None])[..., 0]
    cov = corr + 2 * corr @ by_sigma @ corr - mean[:, :, None] * mean[:, None, :]
    mean = np.where(possible[:, None], np.clip(mean, problem.lower, problem.upper), mean)
    variances = np.diagonal(cov, 0, 1, 2)

    # A variance is a difference of terms as large as `size`, each as noisy as the probability.
    density = np.maximum(-at_lower, at_upper)
    size = np.minimum(abs(corr) @ density[..., None], 1e100)[..., 0] ** 2
    blur = size * np.minimum(noise, 1e-15 * (4 + size.max(axis=1)))[:, None]
    doubt = np.where(possible, (blur / np.maximum(variances, 0.1 * blur + 1e-300)).max(axis=1), 0)
    improvable = copies * len(_LAGUERRE[0]) <= _MOST_WORK * 0.5 ** _bounded(problem).sum(axis=1)
    if estimate.sampled is not None:  # such a row's derivatives share their noise with P
        doubt = np.where(estimate.sampled > 0, variances.min(axis=1) < 0, doubt)
        improvable &= estimate.sampled == 0
    summary = Summary(log_mass, mean, _symmetric(cov), doubt)
    pressed = np.where(improvable & (doubt > _FAIR), density.argmax(axis=1), -1)
    for j in np.unique(pressed[pressed >= 0]):
        (rows,) = np.nonzero(pressed == j)
        part = problem.take(rows)
        rule = _from_limit(part, j, -at_lower[rows, j], at_upper[rows, j])
        _improve(summary, rows, _by_conditioning(part, j, rule, solve, copies))
    return summary


def _improve(summary: Summary, rows: np.ndarray, other: Summary) -> None:
    """A rule that misses the known probability has missed the moments as well."""
    doubt = np.maximum(other.doubt, 30 * abs(other.log_mass - summary.log_mass[rows]))
    better = doubt < summary.doubt[rows]
    summary.place(rows[better], other._replace(doubt=doubt), better)


def _symmetric(matrices: Floats) -> Floats:
    return (matrices + matrices.swapaxes(1, 2)) / 2


def _across(problem: Problem, j: int, nodes: Floats, weights: Floats) -> _Rule:
    width = problem.width[:, j, None]
    log_weight = np.log(np.where(width > 0, width, 1.0)) + np.log(weights / 2)
    return _Rule(problem.lower[:, j, None], width * (nodes + 1) / 2, log_weight)


def _from_limit(problem: Problem, j: int, at_lower: Floats, at_upper: Floats) -> _Rule:
    """The margin is log-concave, so its density at the fuller limit is about its rate of decay."""
    rate, upward = np.maximum(at_lower, at_upper)[:, None], (at_lower >= at_upper)[:, None]
    nodes, weights = _LAGUERRE
    away = _Rule(
        np.where(upward, problem.lower[:, j, None], problem.upper[:, j, None]),
        np.where(upward, nodes, -nodes) / rate,
        np.log(weights / rate) + nodes,
    )
    short = problem.width[:, j, None] * rate < _FOLDS
    across = _across(problem, j, *_LEGENDRE)
    return _Rule(*(np.where(short, a, b) for a, b in zip(across, away, strict=True)))


def _covariance_given(corr: Floats, j: int) -> Floats:
    """Through a square root, since a Schur complement near zero can round to an indefinite one."""
    variances, axes = np.linalg.eigh(corr)
    root = axes * np.sqrt(np.where(variances > _DUST * len(corr[0]), variances, 0))[:, None]
    known = root[:, j, None] / np.linalg.norm(root[:, j, None], axis=2, keepdims=True)
    root -= (root * known).sum(axis=2, keepdims=True) * known
    root *= (root**2).sum(axis=2, keepdims=True) > _DUST
    return root @ root.swapaxes(1, 2)


def _by_conditioning(
    problem: Problem, j: int, rule: _Rule, solve: Differentiate, copies: int
) -> Summary:
    """Mix the moments given coordinate j at each node."""
    p, (origin, step, log_weight) = problem.dimension, rule
    x = origin + step
    log_weight = log_weight - step * (origin + step / 2)
    mean, cov, doubt = np.zeros((*x.shape, p)), np.zeros((*x.shape, p, p)), np.zeros(x.shape)
    mean[..., j] = step
    if p > 1:
        rest = np.delete(np.arange(p), j)
        corr = problem.matrices()
        residual = _covariance_given(corr, j)[:, None, rest[:, None], rest]
        lower, upper = problem.lower[:, None, rest], problem.upper[:, None, rest]
        centres = corr[:, None, rest, j] * x[..., None]
        within = np.clip(centres, lower, upper)
        touching = abs(within - centres) < _TOUCHING * (1 + abs(centres))
        fixed = (np.diagonal(residual, 0, 2, 3) == 0) & (problem.width[:, j, None, None] == 0)
        given = standardise(
            lower, upper, np.where(touching & fixed, within, centres), None, residual
        )
        others = summarise(given, solve, copies * x.shape[1])
        log_weight += others.log_mass.reshape(x.shape)
        mean[..., rest] = others.mean.reshape(*x.shape, p - 1)
        cov[..., rest[:, None], rest] = others.cov.reshape(*x.shape, p - 1, p - 1)
        rounding = abs(np.nan_to_num(log_weight, neginf=0)) + np.minimum(abs(x), 1e100) ** 2
        doubt = others.doubt.reshape(x.shape) + 1e-15 * rounding

    total = np.logaddexp.reduce(log_weight, axis=1)
    weight = np.exp(log_weight - np.where(total > -inf, total, 0)[:, None])
    weight /= np.maximum(weight.sum(axis=1, keepdims=True), 1e-300)
    centre = np.einsum("nk,nki->ni", weight, mean)
    mean -= centre[:, None]
    centre[:, j] += origin[:, 0]
    spread = np.einsum("nk,nkij->nij", weight, cov + mean[..., None] * mean[..., None, :])
    with np.errstate(over="ignore"):
        total += -(origin[:, 0] ** 2 + np.log(2 * np.pi)) / 2
    return Summary(total, centre, spread, (weight * doubt).sum(axis=1))
