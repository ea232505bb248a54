"""Progress and interruption of long computations."""

import sys
import time
from threading import Lock
from typing import Any

QUIET_SECONDS = 2.0


class Monitor:
    """Hears from running work, shows its progress, and stops it.

    Long loops call `tick` every few hundredths of a second; kernels take the GIL to do so. Running
    any Python lets Ctrl-C through in the main thread. Other threads stop at their next tick after
    the monitor has been closed.
    """

    __slots__ = ("_bar", "_closed", "_progress", "_started")
    _bar_lock = Lock()

    def __init__(self, progress: bool | None = False) -> None:
        self._progress = progress
        self._started = time.monotonic()
        self._bar: Any = None
        self._closed = False

    def tick(self, done: float | None = None) -> None:
        """Report the fraction of the work that is done, where it is known."""
        if self._closed:
            raise KeyboardInterrupt
        if done is not None and self._progress is not False:
            self._show(min(done, 1.0))

    def part(self) -> "Monitor":
        """A monitor for a piece of this work: it stops with the whole, and shows nothing."""
        return _Part(self)

    def close(self) -> None:
        self._closed = True
        if self._bar is not None:
            self._bar.close()

    def __enter__(self) -> "Monitor":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Monitor, ()  # a worker in another process gets a silent one

    def _show(self, done: float) -> None:
        if self._progress is None and time.monotonic() - self._started < QUIET_SECONDS:
            return
        with self._bar_lock:
            if self._bar is None:
                from tqdm.auto import tqdm

                in_notebook = "ipykernel" in sys.modules
                self._bar = tqdm(
                    total=1.0,
                    initial=done,
                    disable=False if self._progress or in_notebook else None,
                    leave=bool(self._progress),
                    bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
                )
            self._bar.update(max(done - self._bar.n, 0.0))


class _Part(Monitor):
    __slots__ = ("_whole",)

    def __init__(self, whole: Monitor) -> None:
        super().__init__()
        self._whole = whole

    def tick(self, done: float | None = None) -> None:
        self._whole.tick()
