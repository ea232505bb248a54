from orthants._problem import Estimate, Floats, Problem
from orthants.engines.sweep._curve import Curve
from orthants.engines.sweep._team import Team

def sweep_polyhedra(
    problem: Problem,
    estimate: Estimate,
    team: Team,
    tolerance: float,
    curve: Curve | None,
    variant: int = 0,
    narrow: float = 0,
) -> list[int]: ...
def polyhedron_costs(
    problem: Problem,
    team: Team,
    tolerance: float,
    scaling: bool,
    prune: bool,
    enough: float,
    costs: Floats,
) -> None: ...
