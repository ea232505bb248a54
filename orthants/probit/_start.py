"""Starting values: an ordinary probit regression, then each pair's correlation on its own."""

import numpy as np
from scipy.special import log_ndtr, ndtri

import orthants
from orthants.probit._ascent import newton_step
from orthants.probit._calculus import Array
from orthants.probit._structures import Structure, standardise
from orthants.probit._table import Table, distinct_rows, limits

_PAIR_STEPS = 4
_NEAR_ENOUGH = 0.05  # a scoring step as short as this leaves about its square
_LEAST_EIGENVALUE = 0.05
_LEAST_GIVEN_EIGENVALUE = 1e-3
_WIDEST_GIVEN_SD_RATIO = 30.0
_SERIAL_GRID = np.tanh(np.linspace(3, -3, 240))  # positive first, to win a tie; and without zero
_SERIAL_RESTARTS = 8


def independent_fit(table: Table) -> Array:
    """Gamma with independent responses. Under separation it is far out along the bad direction."""
    subject, _, rows = table.margins()
    # A response has the margin of its near limit. For a middle level, that of its far one follows.
    count, middle = np.count_nonzero(table.signs), np.flatnonzero(table.gaps[table.signs != 0] >= 0)
    owner = np.append(np.arange(count), middle)
    weights = table.weights[subject] / table.weights[subject[:count]].sum()

    def log_probabilities(gamma: Array) -> Array:
        margins = rows @ gamma
        logs = log_ndtr(margins[:count])
        inner, outer = np.sort([margins[middle], margins[count:]], axis=0)
        logs[middle] = log_ndtr(inner) + np.log(-np.expm1(log_ndtr(-outer) - log_ndtr(inner)))
        return logs

    gamma = _without_covariates(table)
    for _ in range(100):
        margin, logs = rows @ gamma, log_probabilities(gamma)
        hazard = np.exp(-(margin**2) / 2 - logs[owner]) / np.sqrt(2 * np.pi)
        gradient = (weights * hazard) @ rows
        information = rows.T @ ((weights * hazard * (hazard + margin))[:, None] * rows)
        both = rows[middle].T @ (
            (hazard[middle] * (weights * hazard)[count:])[:, None] * rows[count:]
        )
        step = newton_step(information + both + both.T, gradient)
        if gradient @ step < max(1e-12 * weights.min(), 1e-26):
            return gamma + step if table.is_ordered(gamma + step) else gamma
        floor = (1 + 1e-12) * (weights[:count] @ logs)
        while not (
            table.is_ordered(gamma + step)
            and weights[:count] @ log_probabilities(gamma + step) >= floor
        ):
            step /= 2
        gamma = gamma + step
    return gamma


def starting_point(table: Table, structure: Structure, gamma: Array) -> Array:
    """Gamma and the free parameters."""
    corr, precision = np.eye(structure.p), np.zeros((structure.p,) * 2)
    means, upper = table.design @ gamma, table.upper(gamma)
    by_all_pairs = skips_links(table, structure)
    pairs = np.triu_indices(structure.p) if by_all_pairs else (structure.rows, structure.columns)
    for a, b in zip(*pairs, strict=True):
        both = np.flatnonzero(table.signs[:, a] * table.signs[:, b])
        if a != b and len(both):
            pair = np.ix_(both, [a, b])
            corr[a, b], precision[a, b] = _pair_correlation(
                limits(table.signs[pair], upper[pair]), means[pair], table.weights[both]
            )
            corr[b, a] = corr[a, b]
    if by_all_pairs:
        return np.concatenate([gamma, structure.free(_serial_start(structure, corr, precision))])
    if structure.linear:
        values, vectors = np.linalg.eigh(corr)
        corr = standardise(vectors * np.maximum(values, _LEAST_EIGENVALUE) @ vectors.T)[1]
    return np.concatenate([gamma, structure.free(structure.read(corr))])


def skips_links(table: Table, structure: Structure) -> bool:
    """Whether a serial structure is mostly seen across gaps, through products of its parameters.

    The likelihood then has several stationary points, zero among them.
    """
    if structure.linear or structure.p < 3:
        return False
    seen = table.signs != 0
    adjacent = table.weights @ (seen[:, 1:] & seen[:, :-1])
    across = table.weights @ (np.maximum.accumulate(seen, axis=1)[:, :-1] & seen[:, 1:])
    return bool(((adjacent == 0) | (2 * adjacent < across)).any())


def _serial_start(structure: Structure, corr: Array, precision: Array) -> Array:
    """The natural parameters that best match the pairs' own correlations."""
    seen = precision > 0

    def misfits(natural: Array) -> Array:
        return (structure.matrix(natural) - corr)[seen] * np.sqrt(precision[seen])

    starts = np.outer(_SERIAL_GRID, np.ones(structure.size))
    costs = np.array([np.sum(misfits(start) ** 2) for start in starts])
    best = starts[np.argmax(costs <= costs.min() * (1 + 1e-9))]
    if structure.pooled:
        return best
    from scipy.optimize import least_squares

    signs = np.random.default_rng(0).choice([-1, 1], (_SERIAL_RESTARTS, structure.size))
    tries = [np.clip(best, -0.9, 0.9), *(0.7 * signs)]
    fits = (least_squares(misfits, start, bounds=(-0.95, 0.95)) for start in tries)
    return min(fits, key=lambda fit: round(fit.cost, 6)).x


def _without_covariates(table: Table) -> Array:
    """Gamma with thresholds in order and near the middle; zero in the binary model."""
    if not table.has_widths:
        return np.zeros(table.k)
    middle = table.gaps >= 0
    weights = np.broadcast_to(table.weights[:, None], middle.shape)
    share = np.bincount(table.gaps[middle], weights[middle]) / table.weights.sum()
    widths = 2 * ndtri(0.5 + np.clip(share, 1e-6, 0.5) / 2)
    return np.linalg.lstsq(table.widths[:-1], widths, rcond=None)[0]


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


def _pair_correlation(
    region: tuple[Array, Array], means: Array, weights: Array
) -> tuple[float, float]:
    """A few scoring steps on the pair's own likelihood. Also returns the information."""
    first, which = distinct_rows(np.hstack([*region, means]))
    lower, upper, means = region[0][first], region[1][first], means[first]
    r, weights = 0.0, np.bincount(which, weights)
    for _ in range(_PAIR_STEPS):
        gradient = orthants.pmvnorm_grad(
            lower, upper, means, corr=[[1, r], [r, 1]], log=True, progress=False
        )
        scores = 2 * gradient.sigma[:, 0, 1]
        information = weights @ scores**2 + 1e-300
        step = weights @ scores / information
        r = float(np.clip(r + np.clip(step, -0.5, 0.5), -0.9, 0.9))
        if abs(step) < _NEAR_ENOUGH:
            break
    return r, information
