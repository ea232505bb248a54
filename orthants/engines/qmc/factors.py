"""The leading common factors of a correlation matrix."""

import numpy as np

from orthants._core.monitor import Monitor
from orthants._core.problem import Floats, Problem

_MOST_FACTORS = 8
_MOST_ITERATIONS = 60
_GAP = 1.4  # between successive eigenvalues, after the last factor
_LEAST_UNIQUENESS = 1e-3


def factors_first(problem: Problem, monitor: Monitor) -> Problem | None:
    """A one-row problem with its common factors in front, if it has any."""
    corr = problem.matrices()[0]
    with np.errstate(all="ignore"):
        loadings = _common_factors(corr, monitor)
    if loadings is None:
        return None
    identity = np.eye(loadings.shape[1])
    wider = np.ascontiguousarray(np.block([[identity, loadings.T], [loadings, corr]]))
    return with_factors(problem, wider)


def with_factors(problem: Problem, corr: Floats) -> Problem:
    """Put unbounded coordinates in front, to fill `corr`."""

    def padded(values: Floats, value: float) -> Floats:
        return np.hstack([np.full((1, len(corr) - problem.dimension), value), values])

    return Problem(
        padded(problem.lower, -np.inf),
        padded(problem.upper, np.inf),
        padded(problem.width, np.inf),
        corr[None],
        problem.df,
        None if problem.delta is None else padded(problem.delta, 0.0),
    )


def _common_factors(corr: Floats, monitor: Monitor) -> Floats | None:
    """Loadings F with corr - F F' positive definite and near to diagonal, if any stand out.

    This is the fixed-point iteration of maximum-likelihood factor analysis, with one step of
    subspace iteration in place of each eigendecomposition. Nothing rests on its convergence.
    Products go through einsum, whose bits do not depend on the BLAS's threads.
    """
    p = len(corr)
    size = min(_MOST_FACTORS, (p - 1) // 2) + 1
    image = np.random.default_rng(0).standard_normal((size, p))
    uniqueness, loadings = np.ones(p), None
    for iteration in range(_MOST_ITERATIONS):
        monitor.tick()
        sd = np.sqrt(uniqueness)
        basis = np.ascontiguousarray(np.linalg.qr((image / sd).T)[0].T) / sd
        image = np.einsum("ki,ji->kj", basis, corr)
        values, vectors = np.linalg.eigh(np.einsum("ki,li->kl", basis, image))
        values, image = values[::-1], np.einsum("kl,ki->li", vectors[:, ::-1], image)
        if iteration < 3:
            continue
        (gaps,) = np.nonzero(values[:-1] > _GAP * np.maximum(values[1:], 1))
        if not len(gaps):
            break
        kept = values[: gaps[-1] + 1]
        loadings = image[: len(kept)].T * (np.sqrt(kept - 1) / kept)
        before, uniqueness = uniqueness, (1 - (loadings**2).sum(axis=1)).clip(_LEAST_UNIQUENESS)
        if abs(uniqueness - before).max() < 1e-13:
            break
    return loadings
