import numpy as np
from numpy.typing import NDArray

from orthants._core.problem import Floats
from orthants.engines.qmc.radius import Radius
from orthants.engines.tilting import Steps

POINTS_IN_BLOCK: int
NO_SCALE: float

class Integrand:
    dimensions: int
    def sums(
        self, directions: NDArray[np.uint32], keys: NDArray[np.uint32], start: int, stop: int
    ) -> Floats: ...

class Separation(Integrand):
    def __init__(self, steps: Steps, shift: Floats, drawn: int, radius: Radius | None) -> None: ...

class Differentiated(Separation):
    d_factor: memoryview
    d_lower: memoryview
    d_upper: memoryview
    total: float
    def __init__(self, steps: Steps, shift: Floats) -> None: ...

class Union(Integrand):
    def __init__(
        self, root: Floats, reach: Floats, limits: Floats, delta: Floats, radius: Radius | None
    ) -> None: ...
