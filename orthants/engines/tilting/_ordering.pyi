from collections.abc import Callable
from typing import Any

from orthants._core.problem import Floats

class Ordering:
    def __init__(self, p: int, tick: Callable[[], None]) -> None: ...
    def arrays(
        self,
        corr: Floats,
        lower: Floats,
        upper: Floats,
        width: Floats,
        delta: Floats | None,
        df: float,
        leading: int,
    ) -> tuple[Any, Any, Any, Any, Any, Any, Any, Any]: ...
