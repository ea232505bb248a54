from collections.abc import Callable

from orthants._problem import Floats
from orthants._tilting.steps import Steps

class Saddle:
    def __init__(self, steps: Steps, tick: Callable[[], None]) -> None: ...
    def solve(self, radius: float) -> tuple[Floats, float, float, bool]: ...
