from typing import Any

from orthants._core.algorithm import Algorithm
from orthants._core.problem import Problem

def solve_at_once(
    problem: Problem, derivatives: bool, abseps: float, releps: float
) -> tuple[float, float, Algorithm, Any] | None: ...
