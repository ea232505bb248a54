"""Progress and interruption of long computations."""

import sys
import time
from contextlib import suppress
from threading import Lock
from typing import Any

QUIET_SECONDS = 2.0
_BROKEN_STREAM = (AttributeError, OSError, ValueError)  # None, a broken pipe, a closed file


class Monitor:
    """Hears from running work, shows its progress, and stops it.

    Long loops call `tick` every few hundredths of a second; kernels take the GIL to do so. Running
    any Python lets Ctrl-C through in the main thread. Other threads stop at their next tick after
    the monitor has been closed.
    """

    __slots__ = ("_advice", "_bar", "_closed", "_progress", "_started")
    _bar_lock = Lock()

    def __init__(self, progress: bool | None = False, advice: str = "") -> None:
        """`advice` stands beside the bar of a call that has outlasted the quiet seconds."""
        self._progress, self._advice = progress, advice
        self._started = time.monotonic()
        self._bar: Any = None
        self._closed = False

    def tick(self, done: float | None = None) -> None:
        """Report the fraction of the work that is done, where it is known."""
        if self._closed:
            raise KeyboardInterrupt
        if self._progress is not False:
            self._show(done)

    def part(self, start: float = 0.0, share: float = 0.0) -> "Monitor":
        """A monitor for a piece of this work. It stops with the whole.

        Its progress shows only if it is known to be the `share` of the whole that follows `start`.
        """
        return _Part(self, start, share)

    def afresh(self) -> "Monitor":
        """A monitor with the same settings and clock, for the next stage of a call."""
        monitor = Monitor(self._progress, self._advice)
        monitor._started = self._started
        return monitor

    def close(self, finished: bool = False) -> None:
        self._closed = True
        if self._bar is not None:
            with suppress(*_BROKEN_STREAM):
                if finished:
                    self._bar.n = 1.0
                self._bar.close()

    def __enter__(self) -> "Monitor":
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self.close(finished=failure is None)

    def __reduce__(self) -> tuple[Any, ...]:
        return Monitor, ()  # a worker in another process gets a silent one

    def _show(self, done: float | None) -> None:
        late = time.monotonic() - self._started >= QUIET_SECONDS
        if not (late or (self._progress and done is not None)):
            return
        done = min(done or 0.0, 1.0)
        with self._bar_lock:
            try:
                if self._bar is None:
                    self._bar = self._new_bar(done)
                if late and self._advice:
                    self._bar.set_postfix_str(self._advice)
                    self._advice = ""
                self._bar.update(max(done - self._bar.n, 0.0))
            except _BROKEN_STREAM:
                self._progress = False

    def _new_bar(self, done: float) -> Any:
        from tqdm.auto import tqdm

        sys.stderr.flush()  # fails before there is a bar that would fail again when collected
        return tqdm(
            total=1.0,
            initial=done,
            disable=False if self._progress or "ipykernel" in sys.modules else None,
            leave=bool(self._progress),
            miniters=0,  # the clock runs on while the fraction is unknown
            bar_format="{l_bar}{bar}| {elapsed}<{remaining}{postfix}",
        )


class _Part(Monitor):
    __slots__ = ("_share", "_start", "_whole")

    def __init__(self, whole: Monitor, start: float, share: float) -> None:
        super().__init__()
        self._whole, self._start, self._share = whole, start, share

    def tick(self, done: float | None = None) -> None:
        if done is None or not self._share:
            self._whole.tick()
        else:
            self._whole.tick(self._start + self._share * min(done, 1.0))
