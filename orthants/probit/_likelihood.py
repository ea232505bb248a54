"""The exact log-likelihood and its first two derivatives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

import orthants
from orthants.probit._calculus import Array, Map, curvature, jacobian
from orthants.probit._structures import standardise
from orthants.probit._table import Table, limits

_ROWS_AT_ONCE = 8192
_STEP = 1e-5


@dataclass(frozen=True)
class Likelihood:
    """A function of gamma, followed by the parameters that `matrix_of` turns into the matrix."""

    table: Table
    matrix_of: Map
    n_jobs: int | None = None

    def at(self, point: Array) -> "Evaluation":
        return Evaluation(self, point)

    def values(self, points: Array, algorithm: orthants.GenzBretz | None = None) -> Array:
        """The log-likelihood alone at each of several points, in one batch."""
        k = self.table.k
        sd, corr = standardise(self.matrix_of(points[:, k:]))
        means = np.tensordot(points[:, :k], self.table.design, (1, 2)) / sd[:, None]
        logs = orthants.pmvnorm(
            *limits(self.table.signs),
            mean=means,
            corr=corr[:, None],
            algorithm=algorithm,
            log=True,
            n_jobs=self.n_jobs,
            progress=False,
        )
        return logs @ self.table.weights

    def log_gradients(self, signs: Array, means: Array, sigma: Array) -> tuple[Array, Array, Array]:
        """Each row's log probability, and its derivatives in the mean and in the matrix."""
        if not signs.shape[1]:
            return np.zeros(len(signs)), means, np.zeros((len(signs), 0, 0))
        result = orthants.pmvnorm_grad(
            *limits(signs), mean=means, sigma=sigma, log=True, n_jobs=self.n_jobs, progress=False
        )
        return np.asarray(result.value), result.mean, result.sigma


def subject_scores(table: Table, by_mean: Array, by_matrix: Array, slopes: Array) -> Array:
    """The chain rule from each row's mean and matrix to the parameters."""
    by_gamma = np.einsum("mp,mpk->mk", by_mean, table.design)
    return np.hstack([by_gamma, np.tensordot(by_matrix, slopes, ((1, 2), (1, 2)))])


def outer_product(scores: Array, weights: Array) -> Array:
    return scores.T @ (weights[:, None] * scores)


class Evaluation:
    """The log-likelihood at one point. Its Hessian costs a few evaluations more, on first use."""

    def __init__(self, likelihood: Likelihood, point: Array) -> None:
        self._likelihood = likelihood
        self._table = table = likelihood.table
        self.point = point
        self._theta = point[table.k :]
        self._means = table.design @ point[: table.k]
        self._matrix = likelihood.matrix_of(self._theta)
        self._logs, self._by_mean, self._by_matrix = likelihood.log_gradients(
            table.signs, self._means, self._matrix
        )
        self.value = float(table.weights @ self._logs)

    @cached_property
    def scores(self) -> Array:
        slopes = jacobian(self._likelihood.matrix_of, self._theta)
        return subject_scores(self._table, self._by_mean, self._by_matrix, slopes)

    @cached_property
    def gradient(self) -> Array:
        return self._table.weights @ self.scores

    @cached_property
    def score_products(self) -> Array:
        return outer_product(self.scores, self._table.weights)

    @cached_property
    def rough_information(self) -> Array:
        """The score products, and the parametrisation's curvature, which rules near a boundary."""
        by_matrix = np.tensordot(self._table.weights, self._by_matrix, 1)
        matrix_of, k = self._likelihood.matrix_of, self._table.k
        information = self.score_products.copy()
        information[k:, k:] -= curvature(
            lambda theta: np.tensordot(matrix_of(theta), by_matrix), self._theta
        )
        return information

    @cached_property
    def information(self) -> Array:
        """Minus the Hessian, by whichever way needs less work."""
        p = self._means.shape[1]
        # The pairs' conditional problems together cost (p - 1)(p - 2) / 8 evaluations.
        if 2 * len(self._theta) < (p - 1) * (p - 2) / 8:
            return self._information_by_differences()
        return self._information_by_pairs()

    def _information_by_differences(self) -> Array:
        """Exact in gamma; in the few other parameters, central differences of the gradient."""
        table, k = self._table, self._table.k
        information = self.score_products.copy()
        by_means = 2 * table.weights[:, None, None] * self._by_matrix
        information[:k, :k] -= np.tensordot(table.design, by_means @ table.design, ((0, 1), (0, 1)))
        for j, step in enumerate(_STEP * np.eye(len(self.point))[k:], k):
            below, above = (self._likelihood.at(self.point + side * step) for side in (-1, 1))
            information[j] = information[:, j] = (below.gradient - above.gradient) / (2 * _STEP)
        return information

    def _information_by_pairs(self) -> Array:
        """The sum over subjects of score score' - P''/P."""
        shape = _Shape(self._likelihood.matrix_of, self._theta)
        table, k = self._table, self._table.k
        second = sum(
            self._through_first_derivatives(shape, slice(start, start + _ROWS_AT_ONCE))
            for start in range(0, len(table.weights), _ROWS_AT_ONCE)
        ) + np.zeros_like(self.score_products)

        # The standardised means and the correlations are themselves curved in the parameters.
        by_mean = table.weights[:, None] * self._by_mean * shape.sd
        cross = np.einsum("mp,mpk->kp", by_mean, table.design) @ shape.scale_slopes.T
        second[:k, k:] += cross
        second[k:, :k] += cross.T
        by_corr = 2 * np.tensordot(table.weights, self._by_matrix, 1) * np.outer(shape.sd, shape.sd)
        by_shape = np.concatenate([(by_mean * self._means).sum(0), by_corr[shape.pairs]])
        second[k:, k:] += curvature(lambda theta: shape.of(theta) @ by_shape, self._theta)
        return self.score_products - (second + second.T) / 2

    def _through_first_derivatives(self, shape: "_Shape", rows: slice) -> Array:
        """P''/P in the standardised means and the correlations, carried to the parameters.

        By Plackett's identity a derivative in a correlation is a second derivative in two means.
        """
        table, k = self._table.take(rows), self._table.k
        means = self._means[rows]
        mean_slopes = np.concatenate(
            [table.design / shape.sd[:, None], means[:, :, None] * shape.scale_slopes.T], axis=2
        )
        flat_slopes = mean_slopes.reshape(-1, mean_slopes.shape[2])
        by_means = 2 * self._by_matrix[rows] * np.outer(shape.sd, shape.sd)
        weighted = table.weights[:, None, None] * by_means @ mean_slopes
        second = flat_slopes.T @ weighted.reshape(flat_slopes.shape)

        for slopes, a, b in zip(shape.corr_slopes.T, *shape.pairs, strict=True):
            both = np.flatnonzero(table.signs[:, a] * table.signs[:, b])
            if not (slopes.any() and len(both)):
                continue
            signs = table.signs[both]
            log_size, gradient, log_hessian = self._pair_derivative(
                signs, means[both] / shape.sd, shape.corr, np.array([a, b])
            )
            ratio = np.exp(log_size - self._logs[rows][both])
            ratio *= table.weights[both] * signs[:, a] * signs[:, b]
            third = np.zeros_like(means)
            third[both] = ratio[:, None] * gradient
            fourth = gradient.T @ third[both] + log_hessian(ratio)
            cross = np.outer(third.ravel() @ flat_slopes, slopes)
            second[:, k:] += cross
            second[k:, :] += cross.T
            second[k:, k:] += np.outer(slopes, shape.corr_slopes @ fourth[shape.pairs])
        return second

    def _pair_derivative(
        self, signs: Array, means: Array, corr: Array, pair: Array
    ) -> tuple[Array, Array, Map]:
        """log |dP/dr| for one pair, its gradient in the means, and a weighted sum of its Hessians.

        |dP/dr| is the pair's density at zero times the conditional probability of the rest.
        """
        identity = np.eye(len(corr))
        rest = np.delete(np.arange(len(corr)), pair)
        block = corr[np.ix_(pair, pair)]
        precision = identity[:, pair] @ np.linalg.solve(block, identity[pair])
        residual = (identity - corr @ precision)[rest]
        sigma = residual @ corr @ residual.T
        logs, by_mean, by_matrix = self._likelihood.log_gradients(
            signs[:, rest], means @ residual.T, (sigma + sigma.T) / 2
        )
        pull = means @ precision
        log_density = -((pull * means).sum(1) + np.log(np.linalg.det(block))) / 2 - np.log(
            2 * np.pi
        )

        def summed_hessian(weights: Array) -> Array:
            inner = 2 * np.tensordot(weights, by_matrix, 1) - outer_product(by_mean, weights)
            return residual.T @ inner @ residual - weights.sum() * precision

        return log_density + logs, by_mean @ residual - pull, summed_hessian


class _Shape:
    """The reciprocal standard deviations and the correlations, as functions of the parameters."""

    def __init__(self, matrix_of: Map, theta: Array) -> None:
        self._matrix_of = matrix_of
        self.sd, self.corr = standardise(matrix_of(theta))
        self.pairs = np.triu_indices(len(self.sd), 1)
        self.scale_slopes, self.corr_slopes = np.hsplit(jacobian(self.of, theta), [len(self.sd)])

    def of(self, theta: Array) -> Array:
        sd, corr = standardise(self._matrix_of(theta))
        return np.concatenate([1 / sd, corr[..., *self.pairs]], axis=-1)
