from orthants._core.problem import Estimate, Problem, Request
from orthants.engines.tree._structure import Structures

def solve_rows(
    problem: Problem, structures: Structures | None, request: Request, estimate: Estimate
) -> int: ...
