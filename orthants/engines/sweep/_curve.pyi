from numpy.typing import ArrayLike

from orthants._core.problem import Floats

class Curve:
    def __init__(self, whole: bool) -> None: ...
    def __call__(self, factors: ArrayLike) -> tuple[Floats, Floats, Floats, Floats]: ...
