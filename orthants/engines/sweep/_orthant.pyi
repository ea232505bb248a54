from orthants._core.problem import Estimate, Floats, Problem, Request
from orthants.engines.sweep._curve import Curve
from orthants.engines.sweep._workers import Workers

def sweep_orthants(
    problem: Problem, estimate: Estimate, workers: Workers, tolerance: float, curve: Curve | None
) -> None: ...
def orthant_costs(problem: Problem, request: Request, costs: Floats) -> int: ...
def sweep_small_orthant(
    problem: Problem, slopes: Floats | None, tolerance: float, most_work: float
) -> tuple[float, float]: ...
