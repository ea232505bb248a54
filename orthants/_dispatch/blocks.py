"""Simplify a problem: drop unbounded coordinates, and split a normal into independent blocks."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from orthants._core.engine import Solver
from orthants._core.problem import Estimate, Floats, Problem, Request, blank_estimate, gather
from orthants._dispatch._labels import label_blocks

Indices = NDArray[np.intp]
Part = tuple[Indices, Indices, Estimate]  # rows (g,), their coordinates (g, k), the answers

# An interval of no width has probability zero but a derivative, which is this interval's.
_SLIVER = 1e-30


def is_simple(problem: Problem, corr: Floats | None) -> bool:
    """Whether no box is empty, and each is bounded in every coordinate and connected by `corr`."""
    return label_blocks(problem.lower, problem.upper, problem.width, corr, None)


def block_labels(problem: Problem, corr: Floats | None) -> Indices:
    labels = np.empty(problem.lower.shape, np.intp)
    label_blocks(problem.lower, problem.upper, problem.width, corr, labels)
    return labels


def solve_by_blocks(solve: Solver, problem: Problem, request: Request) -> Estimate:
    """Give `solve` the blocks of all rows, batched by size, and combine the answers.

    A complement is of boxes that are not empty.
    """
    corr = problem.matrices()
    if len(problem) > 1:  # a row that needs none of this keeps the bits that it has alone
        odd = np.flatnonzero(
            block_labels(problem, corr if problem.df is None else None).any(axis=1)
        )
        if 0 < len(odd) < len(problem):
            simple = np.delete(np.arange(len(problem)), odd)
            by_parts = solve_by_blocks(solve, problem.take(odd), request.for_part())
            both = (odd, by_parts), (simple, solve(problem.take(simple), request))
            return gather(len(problem), both)
    empty = vanishes = (problem.width == 0).any(axis=1)
    if request.derivatives and empty.any():
        sliver = (problem.width == 0) & np.isfinite(problem.lower)
        problem = replace(problem, width=np.where(sliver, _SLIVER, problem.width))
        empty = (problem.width == 0).any(axis=1)

    parts = []
    labels = block_labels(problem, corr if problem.df is None else None)
    for rows, columns, sharing in _blocks_by_size(labels):
        share = request.for_part() if sharing > 1 else replace(request)
        share.abseps, share.releps = request.abseps / sharing, request.releps / sharing
        parts.append((rows, columns, solve(_restrict(problem, corr, rows, columns), share)))

    if request.complement:
        return _unite(parts, len(problem), problem.dimension, request.derivatives)
    product = _multiply(parts, empty, problem.dimension, request.derivatives)
    product.value[vanishes] = product.error[vanishes] = 0
    return product


def _blocks_by_size(labels: Indices) -> Iterator[tuple[Indices, Indices, int]]:
    """Rows, their coordinates, and among how many blocks such a row shares its tolerance."""
    n, p = labels.shape
    rows, columns = np.nonzero(labels >= 0)
    blocks = rows * p + labels[rows, columns]
    order = np.argsort(blocks, kind="stable")
    rows, columns = rows[order], columns[order]
    _, starts, sizes = np.unique(blocks[order], return_index=True, return_counts=True)
    sharing = np.maximum(np.bincount(rows[starts], sizes > 1, n), 1).astype(np.intp)
    kinds = sizes * (p + 1) + sharing[rows[starts]]
    for kind in np.unique(kinds):
        size, count = divmod(int(kind), p + 1)
        chosen = starts[kinds == kind]
        yield rows[chosen], columns[chosen[:, None] + np.arange(size)], count


def _restrict(problem: Problem, corr: Floats, rows: Indices, columns: Indices) -> Problem:
    cells = rows[:, None], columns
    which, kept = rows, columns
    if len(corr) == 1:
        kept = columns[:1] if (columns == columns[0]).all() else columns
        which = np.zeros(len(kept), np.intp)
    return Problem(
        problem.lower[cells],
        problem.upper[cells],
        problem.width[cells],
        corr[which[:, None, None], kept[:, :, None], kept[:, None, :]],
        None if problem.df is None else problem.df[rows],
        None if problem.delta is None else problem.delta[cells],
    )


def _multiply(parts: list[Part], empty: NDArray[np.bool_], p: int, derivatives: bool) -> Estimate:
    n = len(empty)
    whole = blank_estimate(n, p, derivatives)
    # Each factor is taken relative to value + error, which is positive even where the value is not.
    bound, log_bound, fraction = np.ones(n), np.zeros(n), np.where(empty, 0.0, 1.0)
    for rows, _, part in parts:
        value = np.maximum(part.value, 0)
        top = np.where(value + part.error > 0, value + part.error, 1.0)
        with np.errstate(under="ignore", over="ignore"):
            np.multiply.at(bound, rows, top)
        np.add.at(log_bound, rows, np.log(top))
        np.add.at(whole.scale, rows, part.scale)
        np.multiply.at(fraction, rows, value / top)
        np.add.at(whole.error, rows, part.error / top + 2.3e-16 * (value > 0))
        _note(whole, rows, part, 1 / np.maximum(top, 1e-300))
    extreme = ~((bound > 1e-250) & (bound < 1e250))
    bound[extreme] = 1
    whole.scale[extreme] += log_bound[extreme]
    whole.error[extreme] += 2.3e-16 * abs(log_bound[extreme])
    whole.value = bound * fraction
    whole.error *= bound
    if whole.spread is not None:
        whole.spread *= bound
    if derivatives:
        inverses = [
            np.divide(1, e.value, out=np.zeros(len(r)), where=e.value > 0) for r, _, e in parts
        ]
        _product_rule(parts, whole, inverses, whole.value, np.ones(n))
    return whole


def _note(whole: Estimate, rows: Indices, part: Estimate, spread_factor: Floats) -> None:
    """Pass on what a block says of how it was solved."""
    n = len(whole.value)
    whole.trouble = whole.trouble or part.trouble
    whole.algorithm = part.algorithm
    if part.sampled is not None:
        whole.sampled = np.zeros(n) if whole.sampled is None else whole.sampled
        np.maximum.at(whole.sampled, rows, part.sampled)
    if part.spread is not None:
        whole.spread = np.zeros(n) if whole.spread is None else whole.spread
        np.hypot.at(whole.spread, rows, part.spread * spread_factor)


@np.errstate(divide="ignore", under="ignore", invalid="ignore")
def _unite(parts: list[Part], n: int, p: int, derivatives: bool) -> Estimate:
    """The chance of leaving any block, -expm1(sum(log1p(-q))), from that of leaving each."""
    whole = blank_estimate(n, p, derivatives)
    height, log_stay, total = np.full(n, -np.inf), np.zeros(n), np.zeros(n)
    for rows, _, part in parts:
        np.maximum.at(height, rows, np.log(np.maximum(part.value, 0) + part.error) + part.scale)
    tiny = (height < -300) & (height > -np.inf)  # then the chances simply add
    whole.scale[tiny] = np.floor(height[tiny])
    units, stays = [], []
    for rows, _, part in parts:
        shift = np.minimum(part.scale - whole.scale[rows], 709)
        unit, value = np.exp(shift), np.maximum(part.value, 0)
        leave = np.where(tiny[rows], 0, np.minimum(value * unit, 1))
        np.add.at(total, rows, value * unit)
        np.add.at(log_stay, rows, np.log1p(-leave))
        np.add.at(whole.error, rows, (part.error + 2.3e-16 * (2 + abs(shift)) * value) * unit)
        _note(whole, rows, part, unit)
        units.append(unit)
        stays.append(1 - leave)
    whole.value = np.where(tiny, total, 0.0 - np.expm1(log_stay))
    if derivatives:
        inverses = [np.where(s > 0, u / s, 0) for u, s in zip(units, stays, strict=True)]
        _product_rule(parts, whole, inverses, np.exp(log_stay), -np.exp(whole.scale))
    return whole


def _product_rule(
    parts: list[Part], whole: Estimate, inverses: list[Floats], product: Floats, cross: Floats
) -> None:
    """Derivatives of the logarithm of the `product` add over blocks.

    `inverses` turn a block's derivatives into those, and `cross` is the factor on their products.
    """
    assert whole.d_lower is not None
    assert whole.d_upper is not None
    for (rows, columns, part), inverse in zip(parts, inverses, strict=True):
        assert part.d_lower is not None
        assert part.d_upper is not None
        whole.d_lower[rows[:, None], columns] = part.d_lower * inverse[:, None]
        whole.d_upper[rows[:, None], columns] = part.d_upper * inverse[:, None]
    if all(part.d_corr is not None for _, _, part in parts):
        # The derivative in a correlation is the mixed derivative in the two means.
        d_shift = whole.d_lower + whole.d_upper
        d_corr = d_shift[:, :, None] * (cross[:, None] * d_shift)[:, None, :]
        for (rows, columns, part), inverse in zip(parts, inverses, strict=True):
            assert part.d_corr is not None
            cells = rows[:, None, None], columns[:, :, None], columns[:, None, :]
            d_corr[cells] = part.d_corr * inverse[:, None, None]
        whole.d_corr = d_corr * product[:, None, None]
    else:
        whole.d_corr = None
    whole.d_lower *= product[:, None]
    whole.d_upper *= product[:, None]
