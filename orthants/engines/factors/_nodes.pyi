from typing import Any

from numpy.typing import NDArray

from orthants._core.problem import Floats

NODES_PER_CELL: int
LARGEST_INDEX: int

def log_inside(table: Floats, points: Floats, depths: Floats) -> Floats: ...
def block_derivatives(
    table: Floats, points: Floats, depths: Floats, lifts: Floats, out: Floats
) -> None: ...

class Flood:
    visited: int
    peak: float
    def __init__(
        self,
        table: Floats,
        prior_precision: Floats,
        lift: float | None,
        lattice: Any,
        seeds: NDArray[Any],
        depth: float,
        margin: float,
    ) -> None: ...
    def advance(self, cells: int) -> bool: ...
    def found(self) -> tuple[NDArray[Any], Floats, NDArray[Any]]: ...
