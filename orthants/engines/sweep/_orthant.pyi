from orthants._core.problem import Estimate, Floats, Problem
from orthants.engines.sweep._curve import Curve
from orthants.engines.sweep._workers import Workers

def sweep_orthants(
    problem: Problem, estimate: Estimate, workers: Workers, tolerance: float, curve: Curve | None
) -> None: ...
def orthant_costs(
    problem: Problem, tolerance: float, curve: Curve | None, costs: Floats
) -> None: ...
def sweep_small_orthant(
    problem: Problem, curve: Curve | None, slopes: Floats | None
) -> tuple[float, float]: ...
