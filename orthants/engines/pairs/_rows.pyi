from orthants._core.problem import Estimate, Floats, Problem, Request
from orthants.engines.pairs._detection import Groups

REFUSAL: str

def count_work(problem: Problem, groups: Groups, request: Request) -> Floats: ...
def solve_rows(
    problem: Problem, groups: Groups, peaks: Floats | None, request: Request, estimate: Estimate
) -> None: ...
def scale_row(
    problem: Problem, groups: Groups, peaks: Floats | None, request: Request, factors: Floats
) -> Floats: ...
