"""The loadings that explain a correlation matrix outside given blocks."""

import numpy as np

from orthants._core.problem import Floats, Mask
from orthants.engines.factors.structure import EPSILON, SLACK, Indices

MOST_FACTORS = 3

_MOST_UNKNOWNS = 150  # for Newton's method, whose steps cost their cube
_MOST_STEPS = 40
_MOST_CANDIDATES = 64  # for pivots, among the variables that a first search favours


def fit(corr: Floats, labels: Indices) -> tuple[Floats, Floats]:
    """Loadings, and `corr` less what they explain. Variables with equal labels form a block."""
    apart = labels[:, None] != labels
    loadings = _factor(_complete(corr, labels, apart))
    return _polish(corr, apart, loadings)


def _cross(between: Floats, labels: Indices) -> tuple[list[int], list[int]]:
    """Rows and columns from different blocks that span the matrix, by complete pivoting."""
    rows: list[int] = []
    columns: list[int] = []
    left, known = between, labels[:, None] != labels
    for _ in range(MOST_FACTORS):
        row, column = divmod(int(abs(left).argmax()), len(left))
        if abs(left[row, column]) <= SLACK:
            break
        rows.append(row)
        columns.append(column)
        known[labels == labels[column]] = known[:, labels == labels[row]] = False
        left = known * (left - np.outer(left[:, column], left[row] / left[row, column]))
    return rows, columns


def _complete(corr: Floats, labels: Indices, apart: Mask) -> Floats:
    """Fill each block I with corr[I, B] corr[A, B]^-1 corr[A, I], for A and B that avoid it."""
    between = corr * apart

    def fill(wanted: Mask, rows: Indices, columns: Indices) -> None:
        (own,) = np.nonzero(wanted)
        i, j = np.nonzero(~apart[own])
        solved = np.linalg.solve(corr[np.ix_(rows, columns)], corr[rows])
        whole[own[i], j] = (corr[np.ix_(own[i], columns)] * solved.T[j]).sum(axis=1)

    whole = between.copy()
    rows, columns = (np.array(side, np.intp) for side in _cross(between, labels))
    touched = np.isin(labels, labels[[*rows, *columns]])
    fill(~touched, rows, columns)
    candidates = _best_substitutes(between, rows, columns)
    for label in np.unique(labels[touched]):
        rest = candidates[labels[candidates] != label]
        rows, columns = (rest[side] for side in _cross(between[np.ix_(rest, rest)], labels[rest]))
        fill(labels == label, rows, columns)
    return whole


def _best_substitutes(between: Floats, rows: Indices, columns: Indices) -> Indices:
    """The pivots, and the variables that could best stand in for each of them."""
    if len(between) <= _MOST_CANDIDATES or not len(rows):
        return np.arange(len(between))
    core = between[np.ix_(rows, columns)]
    shares = [np.linalg.solve(core, between[rows]), np.linalg.solve(core.T, between[columns])]
    best = np.argsort(-abs(np.vstack(shares)), axis=1)[:, : _MOST_CANDIDATES // (2 * len(rows))]
    return np.unique([*rows, *columns, *best.ravel()])


def _factor(low_rank: Floats) -> Floats:
    """Cholesky's first columns, with pivoting."""
    loadings = np.zeros((len(low_rank), 0))
    for _ in range(MOST_FACTORS):
        left = low_rank.diagonal() - np.square(loadings).sum(axis=1)
        pivot = left.argmax()
        if left[pivot] <= SLACK:
            break
        column = (low_rank[pivot] + low_rank[:, pivot]) / 2 - loadings @ loadings[pivot]
        loadings = np.column_stack([loadings, column / np.sqrt(left[pivot])])
    return loadings if loadings.size else np.zeros((len(low_rank), 1))


def _polish(corr: Floats, apart: Mask, loadings: Floats) -> tuple[Floats, Floats]:
    """Least squares on the entries between blocks, for as long as that makes good progress."""

    def misfit(loadings: Floats) -> tuple[Floats, float]:
        residual = (corr - loadings @ loadings.T) * apart
        return residual, float(np.linalg.norm(residual))

    residual, size = misfit(loadings)
    step = _newton_step if loadings.size <= _MOST_UNKNOWNS else _gradient_step
    for _ in range(_MOST_STEPS):
        if size <= len(corr) * EPSILON / 4:
            break
        trial = loadings + step(loadings, residual, apart, size)
        trial_residual, trial_size = misfit(trial)
        before = size
        if trial_size < size:
            loadings, residual, size = trial, trial_residual, trial_size
        if not trial_size < 0.8 * before:
            break
    return loadings, corr - loadings @ loadings.T


def _newton_step(loadings: Floats, residual: Floats, apart: Mask, size: float) -> Floats:
    """Gauss-Newton, damped because rotations of the factors change nothing."""
    p, rank = loadings.shape
    normal = np.einsum("ij,ja,ib->iajb", apart, loadings, loadings)
    own = np.arange(p)
    normal[own, :, own] = np.einsum("ij,ja,jb->iab", apart, loadings, loadings)
    damped = normal.reshape(p * rank, -1) + (1e-12 + size**2) * np.eye(p * rank)
    return np.linalg.solve(damped, (residual @ loadings).ravel()).reshape(p, rank)


def _gradient_step(loadings: Floats, residual: Floats, apart: Mask, size: float) -> Floats:
    """Newton's step if no entry were hidden in a block, as few are in a large matrix."""
    inverse = np.linalg.pinv(loadings)
    step = residual @ inverse.T
    return step - loadings @ (inverse @ step) / 2
