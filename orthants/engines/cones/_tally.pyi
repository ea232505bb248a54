from orthants.engines.cones.steps import Steps

class Tally:
    value: float
    error: float
    scale: float
    cones: int
    def __init__(self, registers: int, reach: float) -> None: ...
    def add(self, steps: Steps, sign: float) -> None: ...
    def add_error(self, error: float) -> None: ...
