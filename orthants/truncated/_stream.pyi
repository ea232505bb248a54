from numpy.random import Generator

from orthants._core.monitor import Monitor

class Stream:
    share_start: float
    share: float
    def __init__(self, generator: Generator, monitor: Monitor) -> None: ...
