"""A correlation matrix as a cone, with the first edge and the size of its reconstruction."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NoReturn

import numpy as np

from orthants._core.errors import AccuracyWarning, LimitError, warn
from orthants._core.problem import Floats
from orthants.engines.cones._walk import Walk
from orthants.engines.cones.steps import STEP

Method = Literal["craig", "miwa"]

DEFAULT_THRESHOLD = 1e-12
# A variance given the other variables below this, per dimension, is rounding.
SINGULAR = 2e-15
MOST_DIMENSIONS = 500
_MOST_STARTS = 16
_CHUNK = 256
_UNSTABLE = 1e-8
_COUNTING_WORK = 8e8  # under a second


@dataclass(frozen=True, slots=True)
class Dissection:
    method: Method
    faces: Floats  # A, with A A' = corr
    edges: Floats  # the columns of V = A^-1 as rows of unit length
    clearance: Floats  # faces[i] @ edges[i], the standard deviation given the other variables
    threshold: float
    start: int
    cones: float  # infinite where the count was given up

    def walk(self, corner: Floats, signs: Floats) -> tuple[Walk, float]:
        """A walk over the cones of {signs * X >= corner}, and the distance of their apex."""
        faces, edges = signs[:, None] * self.faces, signs[:, None] * self.edges
        walk = Walk(faces, edges, self.method == "miwa", self.threshold)
        apex = (corner / self.clearance) @ edges
        walk.begin(self.start, apex)
        return walk, math.hypot(*apex.tolist())

    def final_cones(self) -> Iterator[tuple[int, Floats, Floats]]:
        """Each cone's sign, faces as combinations of the variables, and lag-one correlations."""
        p = len(self.faces)
        walk, _ = self.walk(np.zeros(p), np.ones(p))
        inverse = self.edges.T / self.clearance
        steps, new_faces, faces = np.empty(_CHUNK, STEP), np.empty((_CHUNK, p)), np.empty((p, p))
        while count := walk.fill(steps, new_faces):
            if trouble := instability_message(walk.instability):
                warn(trouble, AccuracyWarning)
            for step, face in zip(steps[:count], new_faces, strict=False):
                faces[step["target"]] = face
                if step["weight"]:
                    yield int(step["weight"]), faces @ inverse, (faces[1:] * faces[:-1]).sum(axis=1)


def dissect(
    corr: Floats, method: Method, start: int | None, threshold: float, most_cones: float
) -> Dissection:
    """Count up to `most_cones`. Without a `start`, take the one that gives the fewest."""
    p = len(corr)
    check_dimension(p, method)
    try:
        faces = np.asarray(np.linalg.cholesky(corr), np.float64)
    except np.linalg.LinAlgError:
        refuse_singular(method)
    edges = np.array(np.linalg.inv(faces).T, np.float64, order="C")
    clearance = 1 / np.sqrt((edges * edges).sum(axis=1))
    if not clearance.min() ** 2 > SINGULAR * p:
        refuse_singular(method)
    edges *= clearance[:, None]

    walk = Walk(faces, edges, method == "miwa", threshold)
    if start is None:  # the best is nearly always a leaf or a corner of the graph (section 4.1)
        starts = sorted(range(p), key=walk.neighbours().__getitem__)[:_MOST_STARTS]
    else:
        starts = [start]
    start, cones = starts[0], math.inf
    for candidate in starts:
        count = walk.count(candidate, min(most_cones, cones - 1), _COUNTING_WORK + 4 * p**3)
        if count < cones:
            start, cones = candidate, count
        if cones == 1:
            break
    return Dissection(method, faces, edges, clearance, threshold, start, cones)


def instability_message(instability: float) -> str:
    """Empty while A V is as good as the identity."""
    if instability <= _UNSTABLE:
        return ""
    return (
        f"The reconstruction is unstable: A V is {instability:.1g} from the identity. "
        "Sweep() is safer for so nearly singular a matrix"
    )


def check_dimension(p: int, method: Method) -> None:
    if p > MOST_DIMENSIONS:
        band = "ar_orthant" if method == "craig" else "ma_orthant"
        raise LimitError(
            f"{method.title()} reconstructs at most {MOST_DIMENSIONS} dimensions, got {p}: use "
            f"{band} or Tree() if the matrix has their structure, or else GenzBretz()"
        )


def refuse_singular(method: Method) -> NoReturn:
    raise ValueError(
        f"{method.title()} needs a positive definite matrix, but this one is singular to "
        "rounding: use Sweep() or GenzBretz(), which accept it"
    ) from None
