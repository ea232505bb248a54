"""Derivatives of t probabilities, as means of the normal's over the radius."""

from dataclasses import replace
from itertools import product
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from orthants._api._chain_rule import chain_rule
from orthants._api.docstrings import shares_sections
from orthants._api.evaluation import estimate_rows
from orthants._api.gradient import differentiate, require_mass
from orthants._api.results import report
from orthants._core.algorithm import Algorithm
from orthants._core.errors import own_errstate
from orthants._core.memory import check_memory
from orthants._core.problem import Estimate, Floats, Problem, Request
from orthants._dispatch.radius.integrand import at_radius
from orthants._input.arguments import Standardised, standardise
from orthants._input.controls import read_controls
from orthants._numerics.radius_means import UNSETTLED, Indices, Mixtures, mean_over_radius, score

_NEAR_ONE = 0.999  # past this the opposite chance is differentiated, which keeps its digits
_ROUGH = 1e-8
# A constant over the radius is a step, whose derivative no node could find. It gets this delta.
_STEEPEST, _CONSTANT = 1e6, 1e15


class StudentGradient(NamedTuple):
    """A t probability, or its logarithm, with its derivatives. Batch axes come first in each.

    Attributes
    ----------
    value : Probability or ndarray
    lower, upper, delta : ndarray, shape (..., p)
        Zero at an infinite limit.
    df : float or ndarray, shape (...)
        Zero for the normal.
    sigma : ndarray, shape (..., p, p)
        Symmetric, so that a change dSigma moves the value by ``(sigma * dSigma).sum()``. It is
        None if an explicit `Tree` cannot give it.
    """

    value: Any
    lower: Floats
    upper: Floats
    delta: Floats
    df: Any
    sigma: Any


@shares_sections
def pmvt_grad(
    lower: ArrayLike = -inf,
    upper: ArrayLike = inf,
    delta: ArrayLike = 0,
    df: ArrayLike = 1,
    corr: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    algorithm: Algorithm | str | None = None,
    type: str = "Kshirsagar",
    *,
    log: bool = False,
    complement: bool = False,
    abseps: float | None = None,
    releps: float | None = None,
    maxpts: int | None = None,
    seed: Any = None,
    return_error: bool = False,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Any:
    """`pmvt` with its derivatives in the limits, `delta`, `df` and the scale matrix.

    They are integrals over the radius, and cost a few hundred rows of `pmvnorm_grad`.

    Parameters
    ----------
    {limits}
    delta : array_like, shape (..., p)
        The non-centrality, or the shift.
    df : array_like, shape (...)
        Degrees of freedom, any positive number. 0 and infinity mean the normal.
    {matrices}
    type : {"Kshirsagar", "shifted"}
        As in `pmvt`. The derivatives in `delta` differ between them, at zero too.
    {controls}

    Returns
    -------
    StudentGradient
        With the fields `value`, `lower`, `upper`, `delta`, `df` and `sigma`.

    Examples
    --------
    >>> gradient = pmvt_grad(upper=[0, 0], df=1, corr=[[1, 0.5], [0.5, 1]])
    >>> (gradient.upper * np.pi).round(12)
    array([0.5, 0.5])
    """
    if df is None:
        raise ValueError("df must be a number, got None")
    given = standardise(
        lower, upper, delta, corr, sigma, df=df, type=type, names=("delta", "sigma")
    )
    chosen, request = read_controls(
        algorithm, log, abseps, releps, maxpts, seed, progress, complement
    )
    n, p = given.problem.lower.shape
    check_memory(32.0 * n * p * p, request.memory, f"the gradient of {n} problems", "split it")
    with request.monitor:
        # An algorithm without derivatives is refused here, before any work.
        differentiate(given.problem.take(slice(0)), chosen, request.for_part(), None)
        estimate = estimate_rows(given.problem, chosen, request.for_part(), n_jobs)
        if log:
            require_mass(estimate.value, given.shape, "its logarithm has no gradient")
        slopes = _Slopes(given, estimate, chosen, request, n_jobs).of(type)
    value, error = report(estimate, given.shape, request, log, True)
    shaped: list[Any] = [
        d if d is None else d.reshape(given.shape + d.shape[1:])[()] for d in slopes
    ]
    gradient = StudentGradient(value, *shaped)
    return (gradient, error) if return_error else gradient


class _Slopes:
    """Each row's derivatives are kept side by side: lower, upper, delta, df, then sigma."""

    def __init__(
        self,
        given: Standardised,
        estimate: Estimate,
        algorithm: Algorithm,
        request: Request,
        n_jobs: int | None,
    ) -> None:
        self.given, self.estimate, self.request = given, estimate, request
        self.algorithm, self.n_jobs = algorithm, n_jobs
        self.has_sigma = True

    @own_errstate
    def of(self, type: str) -> list[Any]:
        problem, request = self.given.problem, self.request
        df = problem.df
        assert df is not None
        n, p = problem.lower.shape
        normal, log_value = np.isinf(df), _logarithm(self.estimate)
        log_factor = -log_value if request.log else np.zeros(n)
        near_one = log_value > np.log(_NEAR_ONE)
        sd = np.array(np.broadcast_to(self.given.sd, (n, p)))
        constant = np.zeros((n, p), bool)
        if problem.delta is not None:
            constant = abs(problem.delta) > _CONSTANT
            unit = np.where(constant, abs(problem.delta) / _STEEPEST, 1)
            lower, upper, width = (v / unit for v in (problem.lower, problem.upper, problem.width))
            problem = Problem(lower, upper, width, problem.corr, problem.df, problem.delta / unit)
            sd *= unit

        slopes = np.zeros((n, 3 * p + 1 + p * p))
        if normal.any():
            rows = replace(problem.take(normal), df=None, delta=None)
            estimate = differentiate(rows, self.algorithm, request.for_part(), self.n_jobs)
            slopes[normal] = self._side_by_side(rows, estimate, request.log)
        attained = _attained(self.estimate)
        for opposite, releps in product((False, True), np.unique(attained).tolist()):
            chosen = np.flatnonzero(~normal & (near_one == opposite) & (attained == releps))
            if len(chosen):
                means, log_unit = self._means(problem, chosen, opposite, releps)
                slopes[chosen] = means * np.exp(log_unit + log_factor[chosen])[:, None]

        per_unit = np.divide(1, sd, out=np.zeros_like(sd), where=sd > 0)
        lower, upper, delta = (slopes[:, k * p : (k + 1) * p] * per_unit for k in range(3))
        per_unit[constant] = 0
        sigma = slopes[:, 3 * p + 1 :].reshape(n, p, p) * per_unit[:, None] * per_unit[:, :, None]
        sigma = sigma / 2 + sigma.swapaxes(1, 2) / 2
        shift = 0 - lower - upper if type == "shifted" else delta
        return [lower, upper, shift, slopes[:, 3 * p] / df, sigma if self.has_sigma else None]

    def _side_by_side(self, normal: Problem, estimate: Estimate, log: bool) -> Floats:
        n, p = normal.lower.shape
        *vectors, sigma = chain_rule(normal, np.ones((1, p)), estimate, (n,), log)
        if sigma is None:
            self.has_sigma, sigma = False, np.zeros((n, p * p))
        return np.hstack([*vectors, np.zeros((n, 1)), sigma.reshape(n, p * p)])

    def _means(
        self, whole: Problem, chosen: Indices, opposite: bool, releps: float
    ) -> tuple[Floats, Floats]:
        """Standardised derivatives, that in df being in its logarithm, and their scales."""
        problem, p = whole.take(chosen), whole.dimension
        assert problem.df is not None
        request = self.request.for_part(log=False, complement=self.request.complement != opposite)
        estimate, own = self.estimate, chosen
        if opposite:
            if self.request.log:  # its tolerance was a share of a value near one
                request.abseps, request.releps = request.releps, 0.0
            estimate = estimate_rows(problem, self.algorithm, request.for_part(), self.n_jobs)
            own = np.arange(len(chosen))
        if not (request.abseps or request.releps):
            request.releps = releps
        log_mean = _logarithm(estimate)[own]
        with np.errstate(all="ignore"):
            relative = np.where(log_mean > -inf, (estimate.error / estimate.value)[own], 0)
            tolerance = np.fmax(request.abseps * np.exp(-log_mean), request.releps)
        delta = np.zeros_like(problem.lower) if problem.delta is None else problem.delta
        df = np.maximum(problem.df, 1e-300)
        rows = Mixtures(
            problem.lower, problem.upper, delta, df, log_mean, np.fmax(tolerance, relative / 100)
        )

        def terms(which: Indices, x: Floats, log_weight: Floats) -> tuple[Floats, Floats, Floats]:
            self.request.monitor.tick(which.min() / len(problem))
            t = problem.take(which)
            lower, upper = (at_radius(limit, x) - delta[which] for limit in (t.lower, t.upper))
            width = np.where((lower == inf) | (upper == -inf), 0, at_radius(t.width, x))
            normal = Problem(lower, upper, width, t.corr)
            given = differentiate(normal, self.algorithm, request.for_part(), self.n_jobs)
            logs, given.scale = _logarithm(given), given.scale + log_weight
            # A row that its engine gave up on lies far beyond the mass.
            hopeless = ~(given.error < given.value) & (given.error > 0) & (given.value != 0)
            value = np.where(hopeless, 0, np.exp(logs + log_weight))
            slopes = self._side_by_side(normal, given, False)
            slopes[hopeless | ~np.isfinite(slopes).all(axis=1)] = 0
            slopes[:, : 2 * p] *= np.exp(x)[:, None]
            slopes[:, 3 * p] = value * score(x, df[which])
            errors = np.where(given.value > 0, given.error / given.value, 0)
            return logs, errors, np.column_stack([value, slopes])

        means, settled = mean_over_radius(terms, rows, 3 * p + 2 + p * p)
        if not settled:
            self.estimate.trouble = self.estimate.trouble or UNSETTLED
        return 0 - means[:, 1:] if opposite else means[:, 1:], rows.log_unit


@np.errstate(all="ignore")
def _attained(estimate: Estimate) -> Floats:
    """A power of ten above the relative error of each value that is rough, and zero for the others.

    Where full precision was too dear for the value, it is far too dear at every radius.
    """
    relative = estimate.error / estimate.value
    rough = (relative > _ROUGH) & (relative < 0.1)
    return np.where(rough, np.minimum(10 ** np.ceil(np.log10(relative)), 1e-3), 0)


@np.errstate(divide="ignore")
def _logarithm(estimate: Estimate) -> Floats:
    return np.log(np.maximum(estimate.value, 0)) + estimate.scale
