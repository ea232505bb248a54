from orthants._core.problem import Floats
from orthants.truncated._stream import Stream

class Walker:
    def __init__(
        self,
        stream: Stream,
        precision: Floats,
        loadings: Floats,
        lower: Floats,
        upper: Floats,
        df: float,
    ) -> None: ...
    def aim(self, root: Floats) -> None: ...
    def walk(
        self, start: Floats, out: Floats, burn_in: int, thinning: int, along_directions: bool
    ) -> None: ...
