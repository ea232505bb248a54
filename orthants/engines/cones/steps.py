"""The record that passes from a reconstruction, through an integrator, to the tally."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from orthants._core.problem import Floats

Steps = NDArray[Any]

# The constraint is 0 <= rho * before + sigma * Z - lower <= width, with rho^2 + sigma^2 = 1 and Z a
# new standard normal. `before` is the previous constrained sum for Craig, the previous Z for Miwa.
STEP = np.dtype(
    [
        ("source", np.intc),  # the register that holds the state before; -1 at a cone's start
        ("target", np.intc),  # the register that takes the state after
        ("rho", float),
        ("sigma", float),
        ("lower", float),
        ("width", float),
        ("weight", float),  # the cone's sign at its last step, and zero before
        ("spacing", float),  # Craig's Delta_n / Delta; zero leaves it to the integrator
        ("fine", float),  # filled in: the probability given the earlier constraints,
        ("coarse", float),  # the same from a grid of half the points and a shorter range,
        ("doubt", float),  # and an error of `fine` that their difference could miss
    ],
    align=True,
)


class Integrator(Protocol):
    points: int
    reach: float

    def run(self, steps: Steps, /) -> None:
        """Fill in `fine`, `coarse` and `doubt`. Registers keep their states between calls."""


def single_cone(rho: Floats, sigma: Floats, lower: Floats, width: Floats | float) -> Steps:
    """The steps of one cone, all in one register. `rho` and `sigma` start at the second."""
    steps = np.zeros(len(lower), STEP)
    steps["source"][0], steps["sigma"][0], steps["weight"][-1] = -1, 1, 1
    steps["rho"][1:], steps["sigma"][1:] = rho, sigma
    steps["lower"], steps["width"] = lower, width
    return steps
