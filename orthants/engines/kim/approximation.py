"""Equation (7), averaged over orders of the variables, with bounds for its error."""

import numpy as np

from orthants._core.engine import Solver
from orthants._core.errors import LimitError
from orthants._core.memory import check_memory
from orthants._core.problem import Estimate, Floats, Problem, Request
from orthants.engines.kim import Kim
from orthants.engines.kim.bounds import bounds
from orthants.engines.kim.pairs import joint_probabilities
from orthants.engines.kim.regression import distinct_orders, log_conditionals, orders

_ALL_ORDERS_UP_TO = 8
_MOST_WORK = 1e12  # orders times p^3
_ENTRIES_AT_ONCE = 2**19


def solve(problem: Problem, algorithm: Kim, request: Request, exact: Solver) -> Estimate:
    """Normal and central t problems with p >= 2. `exact` solves those with p = 1 and 2."""
    if problem.delta is not None:
        raise ValueError(
            "algorithm Kim does not take Kshirsagar's non-central t: leave delta at 0, or use "
            "type='shifted' or the default algorithm"
        )
    p = problem.dimension
    count = _number_of_orders(p, algorithm.permutations)
    check_memory(
        8 * (16 * p * p + 4 * count + 3 * _ENTRIES_AT_ONCE),
        request.memory,
        f"Kim's approximation in {p} dimensions over {count} orders",
        "use fewer permutations or GenzBretz()",
    )
    group = max(1, _ENTRIES_AT_ONCE // (count * p * p))
    inner = request.for_part(abseps=0.0, releps=0.0, derivatives=False)
    answers = np.empty((4, len(problem)))
    for start in range(0, len(problem), group):
        rows = slice(start, start + group)
        joint = joint_probabilities(problem.take(rows), exact, inner)
        with np.errstate(divide="ignore"):
            logs = _log_approximations(joint, count, request, start, len(problem))
            answers[:, rows] = _summary(joint, logs)
    return Estimate(answers[0], answers[1], answers[2], spread=answers[3])


def _number_of_orders(p: int, permutations: int | None) -> int:
    if permutations is None and p > _ALL_ORDERS_UP_TO:
        # The paper recommends a hundred to ten thousand.
        permutations = int(np.clip(10**8 // p**3, 100, 10_000))
    count = int(min(permutations or np.inf, distinct_orders(p)))
    if count * p**3 > _MOST_WORK:
        raise LimitError(
            f"Kim's approximation over {count} orders of {p} variables takes {count * p**3:.2g} "
            f"steps, and the limit is {_MOST_WORK:.0g}: use fewer permutations or GenzBretz()"
        )
    return count


def _log_approximations(
    joint: Floats, count: int, request: Request, rows_done: int, all_rows: int
) -> Floats:
    """The logarithm of equation (7) for each row and order."""
    value, error, scale = joint
    n, p, _ = value.shape
    log_joint = np.log(np.maximum(value, 0)) + scale
    top = log_joint.max(axis=(1, 2), keepdims=True)
    top = np.where((top > -np.inf) & (top < -200), top, 0)  # ratios outlast an underflow
    factor = np.exp(np.minimum(scale - top, 700))
    value, error, unit = value * factor, error * factor, np.exp(top)
    logs, done = np.empty((n, count)), 0
    for order in orders(p, count, request.seed, max(1, _ENTRIES_AT_ONCE // (p * p))):
        conditionals = log_conditionals(value, error, unit, order, request.monitor)
        logs[:, done : done + len(order)] = log_joint[:, order[:, 0], order[:, 1]] + conditionals
        done += len(order)
        request.monitor.tick((rows_done + n * done / count) / all_rows)
    return logs


def _summary(joint: Floats, logs: Floats) -> tuple[Floats, ...]:
    """Value, error, scale and spread."""
    value, error, scale = joint
    if value.shape[1] == 2:
        return value[:, 0, 1], error[:, 0, 1], scale[:, 0, 1], np.zeros(len(value))
    lower, upper = bounds(value * np.exp(scale), error * np.exp(scale))
    rarest_pair = (np.log(np.maximum(value, 0) + error) + scale).min(axis=(1, 2))
    log_upper = np.minimum(np.log(np.maximum(upper, 0)), rarest_pair)
    logs = np.where(log_upper[:, None] > -np.inf, logs, -np.inf)  # two intervals exclude each other

    # The error, which can dwarf the value, has to fit the same scale.
    top = np.maximum(logs.max(axis=1), log_upper - 600)
    scale = np.where((top > -np.inf) & (top < -200), top, 0)
    approximations = np.exp(logs - scale[:, None])
    mean = approximations.mean(axis=1)
    ends = np.exp(np.array([np.log(lower), log_upper]) - scale)
    error = abs(ends - mean).max(axis=0)
    # With a lower bound of zero the logarithm has none, however remote the scale.
    error = np.where((lower == 0) & (scale < -1e4), np.maximum(error, -scale * mean), error)
    return mean, error, scale, approximations.std(axis=1)
