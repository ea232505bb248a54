from orthants._core.problem import Estimate

def rows_short_of(
    estimate: Estimate, absolute: float, relative: float, abseps: float, releps: float
) -> list[int]: ...
def is_final(
    value: float, error: float, absolute: float, relative: float, abseps: float, releps: float
) -> bool: ...
