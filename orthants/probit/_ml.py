"""Exact maximum likelihood."""

from dataclasses import dataclass, replace

from orthants._core.errors import LimitError
from orthants._core.monitor import Monitor
from orthants.probit._ascent import climb
from orthants.probit._calculus import Array
from orthants.probit._diagnosis import degeneracy, has_escaped, singular_maximum
from orthants.probit._likelihood import Likelihood
from orthants.probit._structures import Structure
from orthants.probit._table import Table

MOST_EXACT_RESPONSES = 16
MAXITER = 200
_BOUNDARY_GAIN = 1e-2


@dataclass(frozen=True)
class Optimum:
    """What a fitting method found, in gamma and the free parameters."""

    point: Array
    llf: float
    information: Array
    score_products: Array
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
) -> Optimum:
    summit = climb(
        Likelihood(table, structure.matrix_of_free, n_jobs).at,
        start,
        tolerance=gain_tolerance(table),
        maxiter=MAXITER if maxiter is None else maxiter,
        escaped=lambda point: has_escaped(structure, point[table.k :]),
        monitor=monitor,
    )
    top, stationary = summit.top, summit.gain < gain_tolerance(table)
    details: dict[str, float] = {"iterations": summit.iterations}
    found = Optimum(top.point, top.value, top.score_products, top.score_products, details)
    caution = singular_maximum(table, structure, top.point, top.score_products)
    if caution and summit.gain < _BOUNDARY_GAIN:
        return replace(found, cautions=(caution,))  # the Hessian need not exist there

    cut_short = not stationary and summit.iterations == maxiter
    fault = None if cut_short else degeneracy(table, structure, top.point, top.information)
    if not (fault or stationary):
        fault = f"no convergence in {summit.iterations} iterations: raise maxiter"
    return replace(found, fault=fault) if fault else replace(found, information=top.information)
