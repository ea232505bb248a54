"""Miwa's engine: the shared sum over cones, with the recursion as its integrator."""

from functools import partial

import numpy as np

from orthants._core.problem import Estimate, Floats, Problem, Request
from orthants.engines.cones import rectangles
from orthants.engines.cones.dissection import (
    DEFAULT_THRESHOLD,
    SINGULAR,
    Dissection,
    refuse_singular,
)
from orthants.engines.cones.steps import Steps, single_cone
from orthants.engines.miwa import Miwa
from orthants.engines.miwa._recursion import Recursion, factor_band

_BYTES_PER_POINT = 64  # both grids, with room for finer regions


def solve(
    problem: Problem, algorithm: Miwa, request: Request, ready: Dissection | None = None
) -> Estimate:
    scheme = rectangles.Scheme(
        method="miwa",
        start=None,
        threshold=DEFAULT_THRESHOLD,
        integrator=partial(Recursion, algorithm.steps),
        register_bytes=_BYTES_PER_POINT * algorithm.steps,
        band_steps=_band_steps,
    )
    return rectangles.solve(problem, scheme, request, ready)


def _band_steps(rho: Floats, lower: Floats, width: Floats) -> Steps:
    below, diagonal = np.empty_like(rho), np.empty_like(rho)
    if not factor_band(rho, below, diagonal, SINGULAR * len(lower)):
        refuse_singular("miwa")
    return single_cone(below, diagonal, lower, width)
