from orthants._core.problem import Estimate, Floats, Problem
from orthants.engines.sweep._curve import Curve
from orthants.engines.sweep._workers import Workers

def sweep_polyhedra(
    problem: Problem,
    estimate: Estimate,
    workers: Workers,
    tolerance: float,
    curve: Curve | None,
    variant: int = 0,
    narrow: float = 0,
) -> list[int]: ...
def polyhedron_costs(
    problem: Problem,
    workers: Workers,
    tolerance: float,
    scaling: bool,
    prune: bool,
    enough: float,
    costs: Floats,
) -> None: ...
