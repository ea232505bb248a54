from enum import IntEnum
from typing import Any

from orthants._core.problem import Floats

class Finding(IntEnum):
    SOUND = 0
    FAULTY = 1
    NOT_CLEARLY_DEFINITE = 2

def scale_matrices(
    given: Floats, unit: bool, tolerance: float, ridge: float, corr: Floats, sd: Floats
) -> Finding: ...
def scale_limits(
    lower: Floats,
    upper: Floats,
    mean: Floats,
    sd: Floats,
    scaled_lower: Floats,
    scaled_upper: Floats,
    scaled_width: Floats,
) -> bool: ...
def scale_plain_problem(
    lower: Any, upper: Any, mean: Any, matrix: Any, unit: bool, tolerance: float, ridge: float
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats] | None: ...
