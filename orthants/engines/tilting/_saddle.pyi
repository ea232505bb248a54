from collections.abc import Callable

from orthants._core.problem import Floats
from orthants.engines.tilting.steps import Steps

class Saddle:
    def __init__(self, p: int, tick: Callable[[], None]) -> None: ...
    def fields(self, steps: Steps) -> tuple[Floats, Floats, float, bool, float]: ...

def log_radius_weights(radii: Floats, radius: float, df: float) -> Floats: ...
