"""Starting values: an ordinary probit regression, then each pair's correlation on its own."""

import numpy as np
from scipy.special import log_ndtr

import orthants
from orthants.probit._ascent import newton_step
from orthants.probit._calculus import Array
from orthants.probit._structures import Structure, standardise
from orthants.probit._table import Table, limits

_PAIR_STEPS = 4
_LEAST_EIGENVALUE = 0.05
_LEAST_GIVEN_EIGENVALUE = 1e-3
_WIDEST_GIVEN_SD_RATIO = 30.0


def independent_fit(table: Table) -> Array:
    """Gamma with independent responses. Under separation it is far out along the bad direction."""
    rows, weights = signed_rows(table)
    weights = weights / weights.sum()
    gamma = np.zeros(table.k)
    for _ in range(100):
        margin = rows @ gamma
        logs = log_ndtr(margin)
        hazard = np.exp(-(margin**2) / 2 - logs) / np.sqrt(2 * np.pi)
        gradient = (weights * hazard) @ rows
        information = rows.T @ ((weights * hazard * (hazard + margin))[:, None] * rows)
        step = newton_step(information, gradient)
        if gradient @ step < 1e-12 * weights.min():
            break
        while weights @ log_ndtr(rows @ (gamma + step)) < (1 + 1e-12) * (weights @ logs):
            step /= 2
        gamma += step
    return gamma


def signed_rows(table: Table) -> tuple[Array, Array]:
    """The covariates of each observed response times its sign, and its weight."""
    subject, response = np.nonzero(table.signs)
    rows = table.design[subject, response] * table.signs[subject, response, None]
    return rows, table.weights[subject]


def starting_point(table: Table, structure: Structure, gamma: Array) -> Array:
    """Gamma and the free parameters."""
    corr = np.eye(structure.p)
    means = table.design @ gamma
    for a, b in zip(structure.rows, structure.columns, strict=True):
        if a != b:
            both = np.flatnonzero(table.signs[:, a] * table.signs[:, b])
            pair = np.ix_(both, [a, b])
            corr[a, b] = corr[b, a] = _pair_correlation(
                table.signs[pair], means[pair], table.weights[both]
            )
    if structure.linear:
        values, vectors = np.linalg.eigh(corr)
        corr = standardise(vectors * np.maximum(values, _LEAST_EIGENVALUE) @ vectors.T)[1]
    return np.concatenate([gamma, structure.free(structure.read(corr))])


def given_point(table: Table, structure: Structure, point: Array) -> Array:
    """Gamma and the free parameters from a user's start, drawn back from the matrix's boundary.

    The likelihood is flat there in the free parameters, so a climb would take it for its end.
    """
    free = structure.free(point[table.k :])
    for _ in range(100):
        sd, corr = standardise(structure.matrix_of_free(free))
        if (
            np.linalg.eigvalsh(corr)[0] > _LEAST_GIVEN_EIGENVALUE
            and sd.max() < _WIDEST_GIVEN_SD_RATIO * sd.min()
        ):
            break
        free = 0.9 * free
    return np.concatenate([point[: table.k], free])


def _pair_correlation(signs: Array, means: Array, weights: Array) -> float:
    """A few scoring steps on the pair's own likelihood."""
    if not len(signs):
        return 0.2  # not zero, where a product of two unseen correlations is stationary
    lower, upper = limits(signs)
    r = 0.0
    for _ in range(_PAIR_STEPS):
        gradient = orthants.pmvnorm_grad(
            lower, upper, means, corr=[[1, r], [r, 1]], log=True, progress=False
        )
        scores = 2 * gradient.sigma[:, 0, 1]
        step = weights @ scores / (weights @ scores**2 + 1e-300)
        r = float(np.clip(r + np.clip(step, -0.5, 0.5), -0.9, 0.9))
    return r
