from typing import Any

from orthants._core.problem import Estimate, Floats, Problem

def chain_rule(
    problem: Problem, deviations: Floats, estimate: Estimate, batch: tuple[int, ...], log: bool
) -> tuple[Floats, Floats, Floats, Any]: ...
def chain_rule_at_once(
    problem: Problem, deviations: Floats, slopes: Floats, factor: float
) -> tuple[Floats, Floats, Floats, Floats]: ...
