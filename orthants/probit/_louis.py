"""Scores and observed information from the latent variables (Louis 1982).

With e the latent residual and u = Sigma^-1 e, the complete-data score is u in the mean and
(u u' - Sigma^-1) / 2 in the matrix. Parameters are gamma and the natural ones.
"""

import numpy as np

from orthants.probit._calculus import Array, curvature, jacobian
from orthants.probit._likelihood import subject_scores
from orthants.probit._structures import Structure
from orthants.probit._table import Table


def expected_scores(
    table: Table, structure: Structure, gamma: Array, theta: Array, mean: Array, var: Array
) -> Array:
    """Each row's observed score is the expectation of its complete-data score."""
    precision = np.linalg.inv(structure.matrix(theta))
    u = (mean - table.design @ gamma) @ precision
    by_matrix = (precision @ var @ precision + u[:, :, None] * u[:, None, :] - precision) / 2
    return subject_scores(table, u, by_matrix, jacobian(structure.matrix, theta))


def louis_information(
    table: Table,
    structure: Structure,
    gamma: Array,
    theta: Array,
    points: Array,
    weights: Array,
) -> Array:
    """The expected complete-data information, less the variance of the complete-data score."""
    p = structure.p
    precision = np.linalg.inv(structure.matrix(theta))
    slopes = jacobian(structure.matrix, theta)
    a, b = np.nonzero(np.triu(np.abs(slopes).sum(0)))
    # The score in theta is linear in the products u_a u_b, with these coefficients.
    loadings = slopes[:, a, b] * np.where(a == b, 0.5, 1.0)

    gamma_block = np.zeros((table.k, table.k))
    cross = np.zeros((table.k, structure.size))
    product_variance, squares = np.zeros((len(a), len(a))), np.zeros((p, p))
    for design, count, z, w in zip(table.design, table.weights, points, weights, strict=True):
        u = precision @ (z - design @ gamma).T
        features = np.vstack([u, u[a] * u[b]])
        mean = features @ w
        features = (features - mean[:, None]) * np.sqrt(w)
        variance = features @ features.T
        gamma_block += count * design.T @ (precision - variance[:p, :p]) @ design
        complete = precision @ (slopes @ mean[:p]).T
        cross += count * design.T @ (complete - variance[:p, p:] @ loadings.T)
        product_variance += count * variance[p:, p:]
        squares += count * (variance[:p, :p] + np.outer(mean[:p], mean[:p]))

    half_precision = table.weights.sum() * precision / 2
    theta_block = np.einsum("kab,lba->kl", slopes @ precision, slopes @ (squares - half_precision))
    theta_block -= loadings @ product_variance @ loadings.T
    if not structure.linear:
        by_matrix = squares / 2 - half_precision
        theta_block -= curvature(lambda t: np.tensordot(structure.matrix(t), by_matrix), theta)
    return np.block([[gamma_block, cross], [cross.T, (theta_block + theta_block.T) / 2]])
