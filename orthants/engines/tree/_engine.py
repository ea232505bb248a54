"""The tree's compiled routines on whole problems, and what they cost."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from orthants._core.engine import AFFORDABLE_WORK
from orthants._core.problem import (
    Band,
    Estimate,
    Floats,
    Mask,
    Problem,
    Request,
    blank_estimate,
    gather,
)
from orthants._core.structures import INEXACT_WORK, once_per_matrix
from orthants.engines.tree._rows import solve_rows
from orthants.engines.tree._structure import Structures, Trait, find_structures

WORK_PER_VARIABLE = 3e3
_NO_BID = np.array([np.inf])
# Along a table, a derivative in the matrix is a difference across two intervals.
_TOO_NARROW = 1e-5
_RARE = 3.1  # limits beyond this leave a complement of which subtraction loses three digits
_LOOSE = 1e-6  # a tolerance that a rounded matrix meets

_find_structures = once_per_matrix(find_structures)


def traits_of(corr: Floats) -> NDArray[np.uint8]:
    structures = _find_structures(corr)
    return np.frombuffer(structures.traits if structures else bytes(len(corr)), np.uint8)


def work(problem: Problem, request: Request, enough: float) -> Floats:
    corr, p = problem.corr, problem.dimension
    plain = WORK_PER_VARIABLE * p
    if isinstance(corr, Band):
        return np.array([plain])
    if _find_structures(corr) is None:
        return _NO_BID
    traits = traits_of(corr)
    if len(traits) == 1 and not (request.derivatives or traits.item() & Trait.INEXACT):
        return np.array([plain])
    counted = np.where(traits, plain, np.inf)
    if request.derivatives and request.in_matrix:
        factor = _has(traits, Trait.ONE_FACTOR)
        counted += np.where(factor, 10.0 * p * p, 1e5 * p + 500.0 * p * p)
        if request.complement:
            counted = counted * np.where(_is_rare(problem), 2 * p, 1)
        else:  # sampling every derivative costs more still
            counted = np.minimum(counted, max(0.9 * AFFORDABLE_WORK, plain))
        counted = np.where(_gives_d_corr(problem, traits), counted, np.inf)
    tolerance, inexact = max(request.abseps, request.releps), _has(traits, Trait.INEXACT)
    if tolerance < _LOOSE and inexact.any():  # any engine that is exact for it comes first
        last_resort = INEXACT_WORK if tolerance else 0.9 * min(enough, AFFORDABLE_WORK)
        counted = np.where(inexact, np.maximum(counted, last_resort), counted)
    return counted


def solve(problem: Problem, request: Request) -> Estimate:
    if isinstance(problem.corr, Band):
        return _solve(problem, None, request, problem.corr.rho.shape[1:])
    structures, traits = _find_structures(problem.corr), traits_of(problem.corr)
    if not traits.all():
        raise ValueError(
            "algorithm Tree() needs a Markov chain or tree, a tridiagonal correlation or one "
            "common factor, and this matrix is none of them: leave algorithm out, or use Sweep() "
            "or GenzBretz()"
        )
    if not request.derivatives:
        return _solve(problem, structures, request, ())
    if not (request.in_matrix and _gives_d_corr(problem, traits).all()):
        return _solve(problem, structures, replace(request, in_matrix=False), ())
    rare = _is_rare(problem) & request.complement
    if not rare.any():
        return _solve(problem, structures, request, problem.corr.shape[1:])
    rows = (slice(row, row + 1) for row in range(len(problem)))
    solvers = (_solve_by_boxes if own else solve for own in rare)
    parts = ((row, f(problem.take(row), request)) for row, f in zip(rows, solvers, strict=True))
    return gather(len(problem), parts)


def _solve(
    problem: Problem, structures: Structures | None, request: Request, d_corr: tuple[int, ...]
) -> Estimate:
    n, p = problem.lower.shape
    estimate = blank_estimate(n, p, derivatives=False)
    if request.derivatives:
        estimate.d_lower, estimate.d_upper = np.zeros((n, p)), np.zeros((n, p))
        if request.in_matrix:
            estimate.d_corr = np.zeros((n, *d_corr))
    if solve_rows(problem, structures, request, estimate):
        estimate.trouble = (
            "Tree() found no probability within the limits: it is zero or lost to rounding"
        )
    return estimate


def _solve_by_boxes(problem: Problem, request: Request) -> Estimate:
    """One row's small complement, with `d_corr` from a box for each limit that is first crossed."""
    estimate = solve(problem, replace(request, in_matrix=False))
    p, part = problem.dimension, request.for_part(complement=False)
    estimate.d_corr = np.zeros((1, p, p))
    for j in range(p):
        for beyond in ((-np.inf, problem.lower[0, j]), (problem.upper[0, j], np.inf)):
            if -(min(map(abs, beyond)) ** 2) / 2 < estimate.scale[0] - 40:
                continue
            lower, upper, width = problem.lower.copy(), problem.upper.copy(), problem.width.copy()
            lower[0, j:], upper[0, j:], width[0, j:] = -np.inf, np.inf, np.inf
            lower[0, j], upper[0, j] = beyond
            box = solve(Problem(lower, upper, width, problem.corr), part)
            estimate.d_corr += box.d_corr * np.exp(box.scale[0] - estimate.scale[0])
    return estimate


def _has(traits: NDArray[np.uint8], trait: Trait) -> Mask:
    return (traits & trait.value) > 0


def _is_rare(problem: Problem) -> Mask:
    return np.minimum(-problem.lower, problem.upper).min(axis=1) > _RARE


def _gives_d_corr(problem: Problem, traits: NDArray[np.uint8]) -> Mask:
    wide = problem.width.min(axis=1) >= _TOO_NARROW
    return _has(traits, Trait.SMOOTH) & (wide | _has(traits, Trait.ONE_FACTOR))
