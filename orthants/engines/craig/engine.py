"""Craig's engine: the shared sum over cones, with grid propagation as its integrator."""

from functools import partial

import numpy as np

from orthants._core.problem import Estimate, Floats, Problem, Request
from orthants.engines.cones import rectangles
from orthants.engines.cones.dissection import SINGULAR, Dissection, refuse_singular
from orthants.engines.cones.steps import Steps, single_cone
from orthants.engines.craig import Craig
from orthants.engines.craig._propagation import Propagation, plan_backward

_BYTES_PER_POINT = 64  # both grids, with room for finer regions


def solve(
    problem: Problem, algorithm: Craig, request: Request, ready: Dissection | None = None
) -> Estimate:
    scheme = rectangles.Scheme(
        method="craig",
        start=algorithm.start,
        threshold=algorithm.threshold,
        integrator=partial(Propagation, algorithm.G, algorithm.U, algorithm.S),
        register_bytes=_BYTES_PER_POINT * algorithm.G,
        band_steps=partial(_band_steps, algorithm),
    )
    return rectangles.solve(problem, scheme, request, ready)


def _band_steps(algorithm: Craig, rho: Floats, lower: Floats, width: Floats) -> Steps:
    variance = (1 - rho) * (1 + rho)
    if not (variance > SINGULAR).all():
        refuse_singular("craig")
    steps = single_cone(rho, np.sqrt(variance), lower, width)
    plan_backward(steps, algorithm.G, algorithm.S)
    return steps
