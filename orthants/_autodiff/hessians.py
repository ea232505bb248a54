"""Second derivatives of probabilities, over exp(log_unit) so that tails do not underflow.

Each Hessian is in lower, upper and the mean, then the entries of the matrix or the links if
`in_matrix`, then a t's df.
"""

from itertools import combinations
from typing import Any

import numpy as np

import orthants
from orthants._autodiff.pins import Boxes
from orthants._core.errors import AccuracyWarning, warn
from orthants._core.problem import Band, Floats
from orthants._numerics.radius_means import (
    UNSETTLED,
    Indices,
    Mixtures,
    information,
    mean_over_radius,
    score,
)

_STEEPEST = 1e4  # the delta that stands for a constant over the radius


def of_normal(boxes: Boxes) -> tuple[Floats, Floats]:
    """The gradient and the Hessian."""
    n, p = boxes.mean.shape
    size = 3 * p + p * p * boxes.in_matrix
    # Each first derivative is followed by its own gradient.
    jets = np.zeros((n, size, 1 + size))
    vectors = jets[:, : 3 * p]
    matrix = np.zeros((n, p, p, 1 + size) if boxes.in_matrix else 0)

    def jet(term: Any) -> Floats:
        tail = [term.by_sigma.reshape(-1, p * p)] if boxes.in_matrix else []
        return np.column_stack([term.value, term.by_vectors, *tail])

    for i in range(p):
        for term in boxes.terms(i):
            vectors[term.rows, term.sides[0] * p + i] = jet(term)
    vectors[:, 2 * p :] = -vectors[:, :p] - vectors[:, p : 2 * p]
    if not boxes.in_matrix:
        return jets[:, :, 0], jets[:, :, 1:]

    for i, j in combinations(range(p), 2):  # Plackett's identity
        for term in boxes.terms(i, j):
            matrix[term.rows, i, j] += jet(term) / 2
        matrix[:, j, i] = matrix[:, i, j]
    # Stretching coordinate i changes nothing, so the derivative in its variance is minus
    # (sum over its limits of (limit - mean) times their derivative / 2 + sum_j Sigma_ij d_ij).
    gaps = np.where(np.isinf(boxes.limits), 0, boxes.limits - boxes.mean)
    for i in range(p):
        stretch = (boxes.corr[:, i, :, None] * matrix[:, i]).sum(axis=1)
        for side in 0, 1:
            face = vectors[:, side * p + i] / 2
            stretch += gaps[side, :, i, None] * face
            stretch[:, 1 + side * p + i] += face[:, 0]
            stretch[:, 1 + 2 * p + i] -= face[:, 0]
        matrix[:, i, i, 0] = -stretch[:, 0]
        stretch[:, 1 + 3 * p + i * p + np.arange(p)] += matrix[:, i, :, 0] / 2
        stretch[:, 1 + 3 * p + i :: p] += matrix[:, i, :, 0] / 2
        matrix[:, i, i] = -stretch
    jets[:, 3 * p :] = matrix.reshape(n, p * p, 1 + size)
    return jets[:, :, 0], jets[:, :, 1:]


def of_chain(
    limits: Floats, mean: Floats, rho: Floats, log_unit: Floats, in_matrix: bool, controls: Any
) -> Floats:
    """The links among themselves take every pair of coordinates, and so p times the work."""
    n, p = mean.shape
    corr = Band("ar", rho).matrices()
    boxes = Boxes(limits, mean, corr, log_unit, in_matrix, controls, is_chain=True)
    # Correlation ij moves with link k by before[i, k] * after[k, j].
    products = np.broadcast_to(np.triu(corr), (n, p, p))
    before, after = products[:, :, :-1], products[:, 1:]

    def in_links(term: Any) -> Floats:
        across = term.by_sigma @ after[term.rows].swapaxes(1, 2)
        return 2 * (before[term.rows] * across).sum(axis=1)

    size = 3 * p + (p - 1) * in_matrix
    hessian, links = np.zeros((n, size, size)), slice(3 * p, size)
    for i in range(p):
        for term in boxes.terms(i):
            hessian[term.rows, term.sides[0] * p + i, : 3 * p] = term.by_vectors
            if in_matrix:
                hessian[term.rows, term.sides[0] * p + i, links] = in_links(term)
    hessian[:, 2 * p : 3 * p] = -hessian[:, :p] - hessian[:, p : 2 * p]
    if not in_matrix:
        return hessian

    hessian[:, links, : 3 * p] = hessian[:, : 3 * p, links].swapaxes(1, 2)
    by_pairs = np.zeros((n, p, p))
    for i, j in combinations(range(p), 2):
        for term in boxes.terms(i, j):
            by_pairs[term.rows, i, j] += term.value
            moves = before[term.rows, i] * after[term.rows, :, j]
            hessian[term.rows, links, links] += moves[:, :, None] * in_links(term)[:, None]
    bends = before.swapaxes(1, 2) @ by_pairs @ after.swapaxes(1, 2) * after[:, :, :-1]
    hessian[:, links, links] += bends + bends.swapaxes(1, 2)
    return hessian


def of_dense(
    limits: Floats,
    mean: Floats,
    sigma: Floats,
    df: Floats | None,
    shifted: bool,
    log_unit: Floats,
    in_matrix: bool,
    controls: dict[str, Any],
) -> Floats:
    """A normal, or with `df` a t, in the user's units."""
    n, p = mean.shape
    sd = np.sqrt(np.diagonal(sigma, 0, 1, 2))
    constant = sd == 0
    is_t = np.zeros(n, bool) if df is None else (df > 0) & (df < 1e30)
    if not shifted and is_t.any() and constant.any():
        sd = np.where(constant & is_t[:, None], abs(mean) / _STEEPEST, sd)
    unit = np.where(sd > 0, sd, 1)
    corr = sigma / unit[:, None] / unit[:, :, None]
    corr[:, range(p), range(p)] = sd > 0
    delta = np.where(is_t[:, None] & (not shifted), mean, 0)
    limits, delta = (limits - (mean - delta)) / unit, delta / unit

    size = 3 * p + p * p * in_matrix
    hessian = np.zeros((n, size + (df is not None), size + (df is not None)))
    for rows in np.flatnonzero(~is_t), np.flatnonzero(is_t):
        if len(rows):
            own = corr[rows] if len(corr) == n else corr
            boxes = Boxes(limits[:, rows], delta[rows], own, log_unit[rows], in_matrix, controls)
            if df is not None and is_t[rows[0]]:
                hessian[rows] = _of_student(boxes, df[rows], shifted)
            else:
                hessian[rows, :size, :size] = of_normal(boxes)[1]

    per_unit = np.broadcast_to((sd > 0) / unit, (n, p))
    factors = [per_unit] * 3
    if in_matrix:
        per_unit = per_unit * ~constant
        factors.append((per_unit[:, None] * per_unit[:, :, None]).reshape(n, p * p))
    if df is not None:
        factors.append(np.where(is_t, 1 / df, 0)[:, None])
    factor = np.hstack(factors)
    return hessian * factor[:, None] * factor[:, :, None]


def _of_student(boxes: Boxes, df: Floats, shifted: bool) -> Floats:
    """Under the integral over the radius. Each derivative in df comes multiplied by df."""
    n, p = boxes.mean.shape
    size = 3 * p + p * p * boxes.in_matrix + 1
    hessian = np.zeros((n, size, size))
    lower, upper = boxes.limits
    logs, errors = orthants.pmvt(
        lower,
        upper,
        boxes.mean,
        df,
        None,
        boxes.corr,
        log=True,
        **boxes.controls,
        return_error=True,
    )
    # The derivative in df keeps its digits on the side of the smaller chance.
    for complement in False, True:
        chosen = np.flatnonzero((logs > -1e-3) == complement)
        if len(chosen):
            log_mean = np.log(-np.expm1(logs[chosen])) if complement else logs[chosen]
            asked = max(boxes.controls.get(name) or 0 for name in ("abseps", "releps"))
            tolerance = np.fmax(np.nan_to_num(errors[chosen], posinf=0) / 100, asked)
            lower, upper = boxes.limits[:, chosen]
            rows = Mixtures(lower, upper, boxes.mean[chosen], df[chosen], log_mean, tolerance)
            means = _over_radius(boxes, chosen, rows, size, shifted, complement)
            hessian[chosen] = means * np.exp(rows.log_unit - boxes.log_unit[chosen])[:, None, None]
    return hessian


def _over_radius(
    boxes: Boxes, chosen: Indices, rows: Mixtures, size: int, shifted: bool, complement: bool
) -> Floats:
    p, controls = boxes.mean.shape[1], boxes.controls

    def terms(which: Indices, x: Floats, log_weight: Floats) -> tuple[Floats, Floats, Floats]:
        own, radius, df = chosen[which], np.exp(x), rows.df[which]
        limits = boxes.limits[:, own]
        limits = np.where(np.isinf(limits), limits, limits * radius[:, None])
        corr = boxes.corr[own] if len(boxes.corr) > 1 else boxes.corr
        mean = boxes.mean[own]
        logs, errors = orthants.pmvnorm(
            limits[0],
            limits[1],
            mean,
            sigma=corr,
            log=True,
            complement=complement,
            return_error=True,
            **controls,
        )
        slopes, bends = of_normal(Boxes(limits, mean, corr, -log_weight, boxes.in_matrix, controls))
        factor = np.ones((len(x), size - 1))
        factor[:, : (3 if shifted else 2) * p] = radius[:, None]
        value, by_df = np.exp(logs + log_weight), score(x, df)
        hessian = np.empty((len(x), size, size))
        hessian[:, :-1, :-1] = bends * factor[:, None] * factor[:, :, None]
        hessian[:, -1, :-1] = hessian[:, :-1, -1] = slopes * factor * by_df[:, None]
        hessian[:, -1, -1] = (-value if complement else value) * (by_df**2 - information(df))
        errors = np.where(logs > -np.inf, errors, 0)
        return logs, errors, np.column_stack([value, hessian.reshape(len(x), -1)])

    means, settled = mean_over_radius(terms, rows, 1 + size * size)
    if not settled:
        warn(UNSETTLED, AccuracyWarning)
    return means[:, 1:].reshape(-1, size, size)
