"""Maximum likelihood, exact or pairwise."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from orthants._core.errors import LimitError
from orthants._core.monitor import Monitor
from orthants.probit._ascent import climb
from orthants.probit._calculus import Array
from orthants.probit._diagnosis import degeneracy, has_escaped, singular_maximum
from orthants.probit._likelihood import Evaluation, Likelihood
from orthants.probit._pairwise import PairwiseEvaluation, PairwiseLikelihood
from orthants.probit._start import independent_fit
from orthants.probit._structures import Exchangeable, Structure
from orthants.probit._table import Table

MOST_EXACT_RESPONSES = 16
MAXITER = 200
_BOUNDARY_GAIN = 1e-2
_ALMOST_ZERO = 1e-13  # a correlation that no rounding makes negative
_AT_ZERO = (
    f"boundary: with more than {MOST_EXACT_RESPONSES} responses the exact likelihood takes a "
    "correlation of zero or more, and the best of those is zero; method='pairwise' allows a "
    "negative one. Standard errors ignore the boundary, and are only a guide"
)


@dataclass(frozen=True)
class Optimum:
    """What a fitting method found, in gamma and the free parameters."""

    point: Array
    llf: float
    information: Array
    scores: Array  # of each row of the table
    details: dict[str, float]
    fault: str | None = None  # why there are no standard errors
    finished: bool = True  # false for an EM that stopped short of a proper maximum
    cautions: tuple[str, ...] = ()


def check_exact_size(table: Table, structure: Structure, instead: str) -> None:
    if structure.size and table.most_observed > MOST_EXACT_RESPONSES:
        raise LimitError(
            f"the exact likelihood takes up to {MOST_EXACT_RESPONSES} responses for a subject, "
            f"got {table.most_observed}: {instead}"
        )


def needs_one_factor(table: Table, structure: Structure) -> bool:
    """Whether the exact likelihood is in reach only as an integral over one common factor."""
    return isinstance(structure, Exchangeable) and table.most_observed > MOST_EXACT_RESPONSES


def gain_tolerance(table: Table) -> float:
    """The gain in log-likelihood that is negligible: it moves no estimate by 5e-5 of its error."""
    total = table.weights.sum()
    return max(1e-9 * min(1.0, table.weights.mean()), 1e-20 * total)


def maximise(
    table: Table,
    structure: Structure,
    start: Array,
    maxiter: int | None,
    n_jobs: int | None,
    monitor: Monitor,
    pairwise: bool = False,
) -> Optimum:
    likelihood: Likelihood | PairwiseLikelihood
    if pairwise:
        likelihood = PairwiseLikelihood(table, structure, structure.matrix_of_free, n_jobs, monitor)
    else:
        likelihood = Likelihood(table, structure.matrix_of_free, n_jobs)
    one_factor = not pairwise and needs_one_factor(table, structure)

    def allowed(point: Array) -> bool:
        negative = one_factor and structure.natural(point[table.k :])[0] < 0
        return table.is_ordered(point[: table.k]) and not negative

    if one_factor:
        zero = np.append(independent_fit(table), structure.free(np.array([_ALMOST_ZERO])))
        if (edge := likelihood.at(zero)).gradient[-1] <= 0:
            return replace(_optimum(edge, 0), cautions=(_AT_ZERO,))
        start = start if allowed(start) and likelihood.at(start).value > edge.value else zero
    evaluate: Callable[[Array], Evaluation | PairwiseEvaluation] = likelihood.at
    summit = climb(
        evaluate,
        start,
        allowed=allowed,
        tolerance=gain_tolerance(table),
        maxiter=MAXITER if maxiter is None else maxiter,
        escaped=lambda point: has_escaped(structure, point[table.k :]),
        monitor=monitor,
    )
    top, stationary = summit.top, summit.gain < gain_tolerance(table)
    found = _optimum(top, summit.iterations)
    caution = singular_maximum(table, structure, top.point, top.score_products)
    if caution and summit.gain < _BOUNDARY_GAIN:
        return replace(found, cautions=(caution,))  # the Hessian need not exist there

    cut_short = not stationary and summit.iterations == maxiter
    fault = None if cut_short else degeneracy(table, structure, top.point, top.information)
    if not (fault or stationary):
        fault = f"no convergence in {summit.iterations} iterations: raise maxiter"
    return replace(found, fault=fault) if fault else replace(found, information=top.information)


def _optimum(top: Evaluation | PairwiseEvaluation, iterations: int) -> Optimum:
    return Optimum(top.point, top.value, top.score_products, top.scores, {"iterations": iterations})
