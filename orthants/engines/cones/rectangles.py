"""From a problem to signed orthants, and from their cones to an estimate."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from orthants._core.errors import LimitError
from orthants._core.memory import check_memory
from orthants._core.monitor import Monitor
from orthants._core.problem import Band, Estimate, Floats, Problem, Request, blank_estimate
from orthants.engines.cones._tally import Tally
from orthants.engines.cones.dissection import (
    Dissection,
    Method,
    check_dimension,
    dissect,
    instability_message,
)
from orthants.engines.cones.steps import STEP, Integrator, Steps

MOST_CONES = 4_000_000
_FAR = 40.0  # a limit beyond this many standard deviations is infinite in double precision
_EPSILON = 2.3e-16
_BAND_OF = {"craig": "ar", "miwa": "ma"}


@dataclass(frozen=True, slots=True)
class Scheme:
    """What tells one engine from the other."""

    method: Method
    start: int | None
    threshold: float
    integrator: Callable[[int], Integrator]  # from the number of registers
    register_bytes: float
    band_steps: Callable[[Floats, Floats, Floats], Steps]  # from rho, lower and width


def solve(
    problem: Problem, scheme: Scheme, request: Request, ready: Dissection | None = None
) -> Estimate:
    """`ready` is the dissection of a matrix that all rows share, where the caller has it."""
    n, p = problem.lower.shape
    corr = problem.corr
    band = corr if isinstance(corr, Band) and _is_one_cone(problem, corr, scheme) else None
    registers = p if band is None else 1
    check_dimension(registers, scheme.method)  # before a band is made dense
    check_memory(
        (registers + 4) * scheme.register_bytes + p * STEP.itemsize,
        request.memory,
        f"{scheme.method.title()}'s method on this grid",
        "use fewer points",
    )
    integrator = scheme.integrator(registers)
    estimate = blank_estimate(n, p, derivatives=False)
    for row in range(n):
        signs, lower, width = _orient(problem.lower[row], problem.upper[row], problem.width[row])
        total = _Sum(integrator, Tally(registers, integrator.reach), request.monitor, row, n)
        if band is not None:
            rho = band.rho[row % len(band)] * signs[1:] * signs[:-1]
            total.add_cone(scheme.band_steps(rho, lower, width))
        else:
            if ready is None or len(corr) > 1:
                ready = _dissect_row(problem.take(slice(row, row + 1)), scheme)
            instability = total.add_rectangle(ready, signs, lower, width)
            estimate.trouble = estimate.trouble or instability_message(instability)
        estimate.value[row], estimate.error[row], estimate.scale[row] = total.result()
    return estimate


def _is_one_cone(problem: Problem, band: Band, scheme: Scheme) -> bool:
    return band.kind == _BAND_OF[scheme.method] and (
        band.kind == "ar" or bool(np.isinf(problem.width).all())
    )


def _orient(lower: Floats, upper: Floats, width: Floats) -> tuple[Floats, Floats, Floats]:
    """Signs that make each nearer limit the lower one; that limit, finite; and the width."""
    signs = np.where(lower < -upper, -1.0, 1.0)
    near, far = np.maximum(lower, -upper), np.maximum(upper, -lower)
    return signs, np.minimum(np.maximum(near, -_FAR), _FAR), np.where(far > _FAR, np.inf, width)


def _dissect_row(problem: Problem, scheme: Scheme) -> Dissection:
    p = problem.dimension
    # What arrives may be one block of the user's problem, too small to hold their start.
    start = scheme.start if scheme.start is not None and scheme.start < p else None
    return dissect(problem.matrices()[0], scheme.method, start, scheme.threshold, MOST_CONES)


def _check_cones(dissection: Dissection, two_sided: int) -> None:
    cones = dissection.cones * 2.0**two_sided
    if cones > MOST_CONES:
        p = len(dissection.faces)
        size = f"{cones:.3g}" if cones < math.inf else f"up to {p - 1}!"
        if two_sided:
            size += f" ({two_sided} two-sided limits each double them)"
        raise LimitError(
            f"{dissection.method.title()} needs too many cones for this problem in {p} dimensions: "
            f"{size}, and the limit is {MOST_CONES:,}. Use Sweep(), Tree() or GenzBretz()"
        )


@dataclass(slots=True)
class _Sum:
    """One row's cones, integrated in chunks short enough to be interrupted."""

    integrator: Integrator
    tally: Tally
    monitor: Monitor
    row: int
    rows: int

    @property
    def chunk(self) -> int:
        return min(max(2**18 // self.integrator.points, 1), 1024)

    def add_cone(self, steps: Steps) -> None:
        for first in range(0, len(steps), self.chunk):
            self._add(steps[first : first + self.chunk], 1, first / len(steps))

    def add_rectangle(
        self, dissection: Dissection, signs: Floats, lower: Floats, width: Floats
    ) -> float:
        """Add an orthant at each corner, by inclusion and exclusion; return the instability."""
        bounded = np.flatnonzero(width < np.inf)
        _check_cones(dissection, len(bounded))
        p, cones = len(lower), dissection.cones * 2 ** len(bounded)
        steps = np.empty(int(min(self.chunk, p * dissection.cones)), STEP)
        instability = 0.0
        for at_far_end in itertools.product((0, 1), repeat=len(bounded)):
            corner = lower.copy()
            corner[bounded] += width[bounded] * at_far_end
            walk, distance = dissection.walk(corner, signs)
            while count := walk.fill(steps):
                self._add(steps[:count], (-1) ** sum(at_far_end), self.tally.cones / cones)
            # Miwa's cones turn about their apex, which the mass feels times its distance.
            lever = 1 + distance if dissection.method == "miwa" else 1
            rounding = p * (1 + abs(corner).max()) / dissection.clearance.min()  # of A and V
            rounding += dissection.cones * distance  # of the cones' limits
            self.tally.add_error(_EPSILON * rounding + walk.neglected * lever)
            instability = max(instability, walk.instability)
        return instability

    def result(self) -> tuple[float, float, float]:
        value, error, scale = self.tally.value, self.tally.error, self.tally.scale
        log_error = scale + math.log(error)
        if value <= 0:  # nothing is known but the bound, so let that set the scale
            return 0.0, 1.0, min(log_error, 0.0)
        if log_error > 0:  # no probability is off by more than one
            return value * math.exp(scale), 1.0, 0.0
        return value, error, scale

    def _add(self, steps: Steps, sign: int, done: float) -> None:
        self.monitor.tick((self.row + done) / self.rows)
        self.integrator.run(steps)
        self.tally.add(steps, sign)
