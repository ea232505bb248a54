from orthants._core.problem import Estimate, Floats, Problem

FINAL: tuple[float, float]
FINAL_FOR_BOX: float

def rows_short_of(
    estimate: Estimate, absolute: float, relative: float, abseps: float, releps: float
) -> list[int]: ...
def first_bounds(p: int, normal: bool, plane: bool) -> tuple[float, float]: ...
def first_answer(
    problem: Problem, slopes: Floats | None, abseps: float, releps: float, most_work: float
) -> tuple[float, float] | None: ...
