from orthants._problem import Estimate, Floats, Problem
from orthants.engines.sweep._curve import Curve
from orthants.engines.sweep._team import Team

def sweep_cones(
    problem: Problem, estimate: Estimate, team: Team, tolerance: float, curve: Curve | None
) -> None: ...
def cone_costs(problem: Problem, tolerance: float, curve: Curve | None, costs: Floats) -> None: ...
def sweep_small_cone(
    problem: Problem, curve: Curve | None, slopes: Floats | None
) -> tuple[float, float]: ...
