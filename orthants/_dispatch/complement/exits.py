"""The complement as a sum of disjoint boxes: in the j-th, coordinate j is the first to be outside.

The boxes have 1, 2, ..., p dimensions, so together they cost little more than the last.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orthants._core.engine import Solver
from orthants._core.memory import check_memory
from orthants._core.problem import Estimate, Floats, Mask, Problem, Request, blank_estimate
from orthants._dispatch.complement.margins import (
    largest_margin,
    nearest_face,
    rounded_down,
    solve_each_to,
)
from orthants._dispatch.complement.subtraction import ROUNDING

_FULL_PRECISION = 1e-12
_FARTHEST = 1e150  # its square is finite


class Exit(NamedTuple):
    rows: NDArray[np.intp]
    box: Problem
    upward: bool
    neglected: Floats  # for every row of the problem, as a share of its largest margin


def by_first_exits(solve: Solver, problem: Problem, request: Request) -> Estimate:
    n, p = problem.lower.shape
    inner = request.for_part(complement=False, log=False, abseps=0.0, releps=request.releps / 2)
    floors = np.zeros(n)
    if p > 1:  # a box that is far less likely than the nearest face needs few digits
        share = (request.releps / 4 or _FULL_PRECISION) / p
        floors = rounded_down(share * largest_margin(problem), 8)
        inner.releps = inner.releps or _FULL_PRECISION

    total, neglected = blank_estimate(n, p, request.derivatives), np.zeros(n)
    total.scale[:] = -np.inf
    mirrored = _mirrored(problem)
    for rows, box, upward, left_out in first_exits(problem, request):
        neglected += left_out
        if len(rows):
            part = solve_each_to(solve, box, inner, "abseps", floors[rows])
            _add(total, rows, part, box.dimension, upward)
        request.monitor.tick()
    total.scale[total.scale == -np.inf] = 0
    total.error += (neglected + ROUNDING * p) * total.value
    _add_mirror_images(total, mirrored)
    return total


def first_exits(problem: Problem, request: Request) -> Iterator[Exit]:
    """The boxes, less the mirror images and the limits that cannot matter."""
    n, p = problem.lower.shape
    needed = 8.0 * p * (3 * len(problem.corr) * p + 16 * n)
    check_memory(needed, request.memory, "the complement", "split the batch")
    problem = replace(problem, corr=problem.matrices())
    mirrored, nearest = _mirrored(problem), np.clip(nearest_face(problem), 0, _FARTHEST)
    # A derivative is wanted for its own sake, however small.
    prunes = p > 1 and problem.df is None and not request.derivatives
    negligible = max(request.releps / 16, ROUNDING) / (p * p)
    for j in range(p):
        head = problem.margin(np.arange(j + 1))
        for upward in (True, False):
            distance = head.upper[:, j] if upward else -head.lower[:, j]
            wanted = (distance < np.inf) & (upward | ~mirrored)
            if not wanted.any():
                continue
            lower, upper, width = head.lower.copy(), head.upper.copy(), head.width.copy()
            lower[:, j], upper[:, j] = (distance, np.inf) if upward else (-np.inf, -distance)
            width[:, j] = np.inf
            neglected = np.zeros(n)
            if prunes:
                own = _share(distance, nearest)
                neglected += np.where(wanted & (own < negligible), own, 0)
                wanted &= own >= negligible
                rho = head.matrices()[:, j, :j] * (1 if upward else -1)
                for limits, sign in ((upper[:, :j], 1), (lower[:, :j], -1)):
                    corner = _corner(distance[:, None], sign * limits, sign * rho)
                    both = _share(corner, nearest[:, None])
                    dropped = both < negligible
                    neglected += (both * dropped).sum(axis=1) * wanted
                    limits[dropped], width[:, :j][dropped] = sign * np.inf, np.inf
            rows = np.flatnonzero(wanted)
            box = replace(head, lower=lower, upper=upper, width=width).take(rows)
            yield Exit(rows, box, upward, neglected * (1 + mirrored))


def _mirrored(problem: Problem) -> Mask:
    return (problem.lower == -problem.upper).all(axis=1) & (problem.delta is None)


def _share(distance: Floats, nearest: Floats) -> Floats:
    """A bound on the chance of a half-space, over that of the nearest one."""
    with np.errstate(under="ignore"):
        bound = np.exp((nearest**2 - np.clip(distance, 0, _FARTHEST) ** 2) / 2)
    return np.where(distance < np.inf, bound, 0)


def _corner(a: Floats, b: Floats, rho: Floats) -> Floats:
    """The distance of {X > a, Y > b} from the centre, for standard normals of correlation rho."""
    near, far = np.minimum(np.minimum(a, b), _FARTHEST), np.maximum(np.maximum(a, b), 0)
    gap = np.maximum(near - rho * np.minimum(far, _FARTHEST), 0)
    return np.hypot(far, gap / np.sqrt(np.maximum((1 - rho) * (1 + rho), 0) + 8 * ROUNDING))


def _add(total: Estimate, rows: NDArray[np.intp], part: Estimate, size: int, upward: bool) -> None:
    """Add a box in the first `size` coordinates, on the larger of the two scales."""
    with np.errstate(all="ignore"):
        height = np.log(np.maximum(part.value, 0) + part.error) + part.scale
        height = np.where(height > -300, 0, np.floor(height))  # a whole number rounds nothing
        scale = np.maximum(total.scale[rows], height)
        old = np.where(scale > -np.inf, np.exp(total.scale[rows] - scale), 0)
        new = np.where(height > -np.inf, np.exp(np.minimum(part.scale - scale, 709)), 0)
        rounding = ROUNDING * (2 + abs(part.scale - scale)) * (new != 1)
        total.scale[rows] = scale
        value = np.maximum(part.value, 0) * new
        total.value[rows] = total.value[rows] * old + value
        total.error[rows] *= old
        total.error[rows] += part.error * new + np.where(value > 0, rounding * value, 0)
        if total.d_lower is not None and total.d_upper is not None:
            assert part.d_lower is not None
            assert part.d_upper is not None
            last = size - 1  # the box's lower limit is the region's upper one, or the reverse
            part.d_lower[:, last], part.d_upper[:, last] = (
                (0, part.d_lower[:, last].copy()) if upward else (part.d_upper[:, last].copy(), 0)
            )
            for slopes, more in ((total.d_lower, part.d_lower), (total.d_upper, part.d_upper)):
                slopes[rows] *= old[:, None]
                slopes[rows, :size] += more * new[:, None]
        if total.d_corr is None or part.d_corr is None:
            total.d_corr = None
        else:
            total.d_corr[rows] *= old[:, None, None]
            total.d_corr[rows, :size, :size] += part.d_corr * new[:, None, None]
    total.trouble = total.trouble or part.trouble


def _add_mirror_images(total: Estimate, rows: Mask) -> None:
    total.value[rows] *= 2
    total.error[rows] *= 2
    if total.d_lower is not None and total.d_upper is not None:
        total.d_upper[rows] -= total.d_lower[rows]
        total.d_lower[rows] = -total.d_upper[rows]
    if total.d_corr is not None:
        total.d_corr[rows] *= 2
