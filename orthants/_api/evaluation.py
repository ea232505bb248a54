"""From a standardised problem and the caller's controls to a result."""

from functools import partial
from typing import Any

from orthants._api.results import NORMAL_COMPLETION, Probability, logarithm_of, report
from orthants._api.widening import widen
from orthants._core.algorithm import Algorithm
from orthants._core.errors import own_errstate
from orthants._core.problem import Estimate, Problem, Request
from orthants._dispatch.batch import run
from orthants._dispatch.short import solve_at_once
from orthants._dispatch.solve import engine_of, solve
from orthants._input.arguments import RoundedProblem, Standardised
from orthants._input.controls import read_controls, read_tolerances

# algorithm, log, complement, abseps, releps, maxpts, seed, return_error, n_jobs and progress. A
# plain tuple, since a named one would add a tenth to the time of a small call.
Controls = tuple[Any, ...]
_DEFAULTS = (None, False, False, None, None, None, None, False, None, None)
_PLAIN = (None, False, False), (None, True, False)
_NEAR_ONE = 0.97  # from here the logarithm may need the digits of the complement


def evaluate(given: Standardised, controls: Controls) -> Any:
    if short := at_once(given, controls, False):
        return short[0]
    algorithm, log, complement, *accuracy, return_error, n_jobs, progress = controls
    abseps, releps, maxpts, seed = accuracy
    chosen, request = read_controls(
        algorithm, log, abseps, releps, maxpts, seed, progress, complement
    )
    estimate = estimate_rows(given.problem, chosen, request, n_jobs)
    return report(estimate, given.shape, request, log, return_error)


def at_once(
    given: Standardised, controls: Controls, derivatives: bool
) -> tuple[Probability, Any, float] | None:
    """The short route of a plain, small call: its result, stacked derivatives and probability."""
    if given.shape or type(given.problem) is RoundedProblem:
        return None
    abseps = releps = 0.0
    log = controls[1]
    try:
        if controls != _DEFAULTS:
            if controls[:3] not in _PLAIN or controls[5:] != _DEFAULTS[5:]:
                return None
            abseps, releps = read_tolerances(controls[3], controls[4], log)
    except ValueError:  # a fault among the controls, which their reader explains
        return None
    answer = solve_at_once(given.problem, derivatives, abseps, releps)
    if answer is None:
        return None
    value, error, algorithm, slopes = answer
    if log:
        if not 2 * error < value < _NEAR_ONE:
            return None
        value, error = logarithm_of(value, error)
    return Probability(value, error, NORMAL_COMPLETION, algorithm), slopes, answer[0]


@own_errstate
def estimate_rows(
    problem: Problem, algorithm: Algorithm, request: Request, n_jobs: int | None
) -> Estimate:
    if engine := engine_of(algorithm):
        engine.check(algorithm, problem.dimension)
        if request.derivatives and not engine.gives_derivatives:
            raise ValueError(
                f"algorithm {type(algorithm).__name__} gives no derivatives: use Sweep(), Tree() "
                "or GenzBretz()"
            )
    estimate = run(partial(solve, algorithm=algorithm), problem, request, n_jobs)
    widen(estimate, problem)
    return estimate
