from orthants._core.problem import Floats
from orthants.engines.tilting import Steps
from orthants.truncated._stream import Stream

class Proposal:
    def __init__(self, stream: Stream, steps: Steps, shift: Floats) -> None: ...
    def draw(self, radii: Floats, done: float) -> tuple[Floats, Floats]: ...
