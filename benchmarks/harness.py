"""What the benchmarks share: clocks, R peers, peak memory, tables and figures."""

import math
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from rbridge._peers import Timing, run_peer, run_python

ROOT = Path(__file__).resolve().parent.parent
FIGURES = ROOT / "vignettes" / "figures"
BUDGET = 0.3  # seconds spent on one timing, unless a single call needs more


def time_python(function: Callable[[], Any], budget: float = BUDGET) -> Timing:
    """The `.value` of a first call, and the best `.seconds` of those that fit in `budget`."""
    return run_python(function, budget)


def time_r(function: str, /, *, budget: float = BUDGET, **arguments: Any) -> Timing:
    """Time an R function by the rule of `time_python`, with the clock inside R.

    `function` is "mvtnorm::pmvnorm", "tmvtnorm::rtmvnorm" or the source of an R function. The
    arguments are numbers, arrays, strings, dicts, or `GenzBretz`, `Miwa` and `TVPACK` objects,
    which become mvtnorm's. `seed` goes to `set.seed`. With `budget=0` there is one call.
    """
    return run_peer(function, budget=budget, **arguments)


def in_turn(*timers: Callable[[], Timing], rounds: int = 5) -> list[Timing]:
    """Each timer's best over several rounds, so that a slow spell of the machine hits all alike."""
    timings = zip(*([timer() for timer in timers] for _ in range(rounds)), strict=True)
    return [min(own, key=lambda timing: timing.seconds) for own in timings]


def python_in_turn(*functions: Callable[[], Any], rounds: int = 8) -> list[Timing]:
    return in_turn(*(partial(run_python, f, BUDGET / rounds) for f in functions), rounds=rounds)


def peak_memory(snippet: str, setup: str = "import orthants") -> int:
    """Bytes by which `snippet` lifts the peak resident size of a fresh process after `setup`."""
    # Linux hands ru_maxrss down from the parent process, but starts VmHWM afresh, and
    # resets it when told 5.
    program = """
import re, sys
def peak():
    with open("/proc/self/status") as status:
        return int(re.search(r"VmHWM:\\s*(\\d+)", status.read())[1]) * 1024
names = {"__name__": "__main__"}
exec(sys.argv[1], names)
with open("/proc/self/clear_refs", "w") as peaks:
    peaks.write("5")
before = peak()
exec(sys.argv[2], names)
print(peak() - before)
"""
    command = [sys.executable, "-c", program, setup, snippet]
    return int(subprocess.check_output(command, cwd=ROOT, text=True).split()[-1])


def number(value: float, digits: int = 3) -> str:
    """Few digits and a short exponent: 0.123, 45.6, 7,890, 1.2e-15."""
    if math.isnan(value):
        return "n/a"
    if value == 0 or math.isinf(value):
        return f"{value:g}"
    if not 1e-3 <= abs(value) < 1e6:
        mantissa, exponent = f"{value:.{max(digits - 2, 0)}e}".split("e")
        return f"{mantissa}e{int(exponent)}"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 10**digits else f"{rounded:.{digits}g}"


def seconds(value: float) -> str:
    return _with_unit(value, {"s": 1, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9})


def size(count: float) -> str:
    return _with_unit(count, {"GB": 1e9, "MB": 1e6, "kB": 1e3, "B": 1})


def _with_unit(value: float, units: dict[str, float]) -> str:
    unit = next((unit for unit in units if value >= units[unit]), list(units)[-1])
    return f"{number(value / units[unit])} {unit}" if math.isfinite(value) else number(value)


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """A Markdown table. Floats go through `number`, and None leaves its cell empty."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(_cell, line)) + " |" for line in lines)


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{int(value):,}"
    if isinstance(value, Real):
        return number(float(value))
    return str(value).replace("|", r"\|")


def save_figure(figure: Any, filename: str, caption: str) -> str:
    """Save and close a matplotlib figure, as "name.svg" or "name.png"; return its Markdown."""
    from matplotlib import pyplot

    FIGURES.mkdir(parents=True, exist_ok=True)
    # Text stays text, and neither a date nor random ids make equal figures differ.
    with pyplot.rc_context({"svg.fonttype": "none", "svg.hashsalt": filename}):
        figure.savefig(FIGURES / filename, dpi=100, bbox_inches="tight", metadata={"Date": None})
    pyplot.close(figure)
    return f"![{caption}]({FIGURES.name}/{filename})"
