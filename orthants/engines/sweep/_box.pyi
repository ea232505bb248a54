from orthants._core.problem import Estimate, Floats, Problem, Request
from orthants.engines.sweep._workers import Workers

class BoxCurve:
    suits: bool
    def __init__(self, problem: Problem, workers: Workers) -> None: ...
    def read(self, factor: float, tolerance: float) -> tuple[float, float, float] | None: ...

def sweep_boxes(
    problem: Problem,
    estimate: Estimate,
    rows: list[int],
    workers: Workers,
    abseps: float,
    releps: float,
) -> list[int]: ...
def sweep_small_box(
    problem: Problem, slopes: Floats | None, abseps: float, releps: float, most_work: float
) -> tuple[float, float]: ...
def box_costs(problem: Problem, request: Request, costs: Floats) -> int: ...
