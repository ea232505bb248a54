from orthants._core.problem import Floats
from orthants.engines.cones.steps import Steps

def factor_band(rho: Floats, below: Floats, diagonal: Floats, least: float) -> bool: ...

class Recursion:
    points: int
    reach: float
    def __init__(self, points: int, registers: int) -> None: ...
    def run(self, steps: Steps, /) -> None: ...
