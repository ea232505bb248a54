"""Choose a plan for each row, and add points until it is accurate enough or the budget is spent."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from orthants._core.errors import LimitError
from orthants._core.memory import check_memory
from orthants._core.problem import Estimate, Problem, Request, blank_estimate
from orthants.engines.qmc import GenzBretz, derivatives, factors, plans, points
from orthants.engines.qmc.sample import Sample
from orthants.engines.tilting import separate

_DEFAULT_RELEPS = 1e-4
_DEFAULT_WORK = 4e9
_SCRAMBLINGS = 8  # more would make the bound steadier, and the points less even
_FIRST_LENGTH = 64
_MOST_GROWTH = 8
_TRIAL_POINTS = 2048  # at which two plans are compared
# Sums of the probabilities of the exits. Below the first only the complement is to be trusted;
# above the last it is the worse plan. Up to the middle one it is the better, if the exits are few.
_RARE_EXITS, _UNUSUAL_EXITS, _COMMON_EXITS = 0.005, 0.08, 0.4
_FEW_EXITS = 200
_FAR_SHORT, _MOST_PILOTS = 8, 4
_RIDGE = 0.01
_MATRICES = 11  # of p by p, at the peak


def default_algorithm(dimension: int, request: Request) -> GenzBretz:
    """Four significant digits, unless the request says otherwise, within a few seconds' work."""
    work = plans.point_work(dimension, dimension, dimension) * (3 if request.derivatives else 1)
    maxpts = max(int(_DEFAULT_WORK / work), 2 * _SCRAMBLINGS * _FIRST_LENGTH)
    if request.abseps or request.releps:
        return GenzBretz(maxpts, request.abseps, request.releps)
    return GenzBretz(maxpts, 0.0, _DEFAULT_RELEPS)


def solve(problem: Problem, algorithm: GenzBretz, request: Request) -> Estimate:
    _check_size(problem, request)
    n = len(problem)
    estimate = blank_estimate(n, problem.dimension, request.derivatives)
    for row in range(n):
        one, part = problem, request
        if n > 1:
            request.monitor.tick(row / n)
            one, part = problem.take(slice(row, row + 1)), request.for_part()
        sample = _sample(one, algorithm.maxpts, part)
        estimate.value[row], estimate.error[row], estimate.scale[row] = sample.probability()
        if request.derivatives:
            _differentiate(one, sample, part, estimate, row)
    return estimate


def frozen(
    problem: Problem, algorithm: GenzBretz, request: Request
) -> Callable[[Problem], Estimate]:
    """A solver for other limits, on the plan and the points that the one-row `problem` needs.

    Where those prove far too rough, as after a poor first guess at a root, it chooses them anew.
    """
    _check_size(problem, request)
    # With a margin, since the same points may do worse at the root than at the pilot.
    strict = replace(request, abseps=request.abseps / 2, releps=request.releps / 2)
    pilot, pilots = _sample(problem, algorithm.maxpts, strict), 1

    def solve_on_same_points(other: Problem) -> Estimate:
        nonlocal pilot, pilots
        answers = []
        for row in range(len(other)):
            one = other.take(slice(row, row + 1))
            sample = Sample(pilot.plan.moved(one, request.monitor), request)
            sample.grow(pilot.scramblings, pilot.length)
            could_gain = pilot.plan.complement or 2 * len(pilot) <= algorithm.maxpts
            too_rough = sample.shortfall() > _FAR_SHORT * max(pilot.shortfall(), 1)
            if could_gain and too_rough and not sample.exhausted and pilots < _MOST_PILOTS:
                sample = pilot = _sample(one, algorithm.maxpts, strict)
                pilots += 1
            answers.append(sample.probability())
        return Estimate(*np.array(answers).T.copy())

    return solve_on_same_points


def _check_size(problem: Problem, request: Request) -> None:
    p = problem.dimension
    instead = "use Tree() if the matrix is a chain or has one common factor"
    if p > (most := points.MOST_DIMENSIONS - 1 - factors.MOST_FACTORS):
        raise LimitError(f"GenzBretz takes at most {most} dimensions, got {p}: {instead}")
    matrices = _MATRICES + len(problem.corr) + (len(problem) if request.derivatives else 0)
    check_memory(8.0 * matrices * p * p, request.memory, f"GenzBretz in {p} dimensions", instead)


def _sample(problem: Problem, budget: int, request: Request) -> Sample:
    """The final sample of a one-row problem. All points tried on the way count against `budget`."""
    monitor = request.monitor
    steps = separate(problem, monitor)
    exits = plans.exits_of(problem)
    leaving = math.inf if request.derivatives or steps.rank == 1 else exits.total
    few = len(exits.limits) <= _FEW_EXITS
    if leaving < (_UNUSUAL_EXITS if few else _RARE_EXITS):
        best = Sample(plans.complement(exits, steps), request)
    else:
        best = Sample(plans.tilted(steps, monitor, request.derivatives), request)
    _refine(best, min(budget, _TRIAL_POINTS))

    def worth_a_rival(set_up: float) -> bool:
        if _finished(best) or budget < 4 * _TRIAL_POINTS:
            return False
        if request.derivatives or leaving < _RARE_EXITS:
            return False
        needed = min(len(best) * min(best.shortfall(), 1e9) ** 1.5, budget)
        return (needed - 4 * _TRIAL_POINTS) * best.plan.work > set_up

    rival: plans.Plan
    if leaving < _COMMON_EXITS and not best.plan.complement:
        rival = plans.complement(exits, steps)
        if worth_a_rival(8 * _TRIAL_POINTS * rival.work):
            best, budget = _better(best, Sample(rival, request)), budget - _TRIAL_POINTS
    if not steps.singular and worth_a_rival(factors.fitting_work(problem.dimension)):
        loadings = factors.common_factors(steps.corr, monitor)
        if loadings is not None:
            rival = plans.factors_first(problem, loadings, monitor)
            best, budget = _better(best, Sample(rival, request)), budget - _TRIAL_POINTS
    _refine(best, budget, show=True)
    return best


def _better(sample: Sample, rival: Sample) -> Sample:
    _refine(rival, _TRIAL_POINTS)
    return min(sample, rival, key=lambda s: (not _finished(s), s.cost()))


def _finished(sample: Sample) -> bool:
    return sample.exhausted or sample.shortfall() <= 1


def _refine(sample: Sample, budget: int, show: bool = False) -> None:
    """Grow a sample by powers of two, and spend the last of the budget on more scramblings."""
    plan = sample.plan
    if isinstance(plan, plans.Complement):  # its points are dearer than the budget reckons
        usual = plans.point_work(*3 * [len(plan.corr)])
        budget = min(budget, int(max(budget * usual, _DEFAULT_WORK) / plan.work))
    scramblings = min(budget, _SCRAMBLINGS)
    longest = min(1 << (budget // scramblings).bit_length() - 1, points.MOST_POINTS)
    if not sample.length:
        sample.grow(scramblings, min(longest, _FIRST_LENGTH))
    while not _finished(sample) and sample.length < longest:
        # As far as would be needed even if the error fell as one over the number of points.
        growth = 2 ** math.ceil(math.log2(min(sample.shortfall(), _MOST_GROWTH)))
        goal = min(len(sample) * min(sample.shortfall(), 1e9) ** 2, budget)
        length = min(sample.length * growth, longest)
        sample.grow(sample.scramblings, length, goal if show else math.inf)
    more = min(budget // sample.length, points.MOST_SCRAMBLINGS)
    if not _finished(sample) and more > sample.scramblings:
        sample.grow(more, sample.length, budget if show else math.inf)


def _differentiate(
    problem: Problem, sample: Sample, request: Request, estimate: Estimate, row: int
) -> None:
    assert estimate.d_lower is not None
    assert estimate.d_upper is not None
    assert estimate.d_corr is not None
    plan, value = sample.plan, estimate.value[row]
    assert isinstance(plan, plans.Tilted)
    d_lower, d_upper = derivatives.in_limits(plan)
    estimate.d_lower[row], estimate.d_upper[row] = value * d_lower, value * d_upper
    if plan.steps.singular:
        # The points of a singular matrix cannot tell what a rise in rank would do.
        ridged = (1 - _RIDGE) * problem.matrices() + _RIDGE * np.eye(problem.dimension)
        steps = separate(replace(problem, corr=ridged), request.monitor)
        plan = plans.tilted(steps, request.monitor, derivatives=True)
        Sample(plan, request).grow(sample.scramblings, sample.length)
        estimate.trouble = (
            "The matrix is singular: the derivatives in it are rough, taken with the correlations "
            f"shrunk by {_RIDGE:.0%}"
        )
    estimate.d_corr[row] = value * derivatives.in_correlations(plan)
