"""The exact log-likelihood and its first two derivatives."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

import orthants
from orthants.probit._calculus import Array, Map, curvature, jacobian
from orthants.probit._structures import standardise
from orthants.probit._table import Table, limits

_ROWS_AT_ONCE = 8192
_STEP = 1e-5


class LogGradients(NamedTuple):
    """Each row's log probability, and its derivatives."""

    logs: Array
    by_mean: Array
    by_upper: Array
    by_matrix: Array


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
        upper = self.table.upper(points[:, :k]) / sd[:, None] if self.table.has_widths else np.inf
        logs = orthants.pmvnorm(
            *limits(self.table.signs, upper),
            mean=means,
            corr=corr[:, None],
            algorithm=algorithm,
            log=True,
            n_jobs=self.n_jobs,
            progress=False,
        )
        return logs @ self.table.weights

    def log_gradients(self, signs: Array, upper: Array, means: Array, sigma: Array) -> LogGradients:
        if not signs.shape[1]:
            return LogGradients(np.zeros(len(signs)), means, means, np.zeros((len(signs), 0, 0)))
        result = orthants.pmvnorm_grad(
            *limits(signs, upper), means, sigma=sigma, log=True, n_jobs=self.n_jobs, progress=False
        )
        by_upper = np.where(signs > 0, result.upper, 0)
        return LogGradients(np.asarray(result.value), result.mean, by_upper, result.sigma)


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
        self._upper = table.upper(point[: table.k])
        self._logs, self._by_mean, self._by_upper, self._by_matrix = likelihood.log_gradients(
            table.signs, self._upper, self._means, self._matrix
        )
        self.value = float(table.weights @ self._logs)

    @cached_property
    def scores(self) -> Array:
        slopes = jacobian(self._likelihood.matrix_of, self._theta)
        table = self._table
        scores = subject_scores(table, self._by_mean, self._by_matrix, slopes)
        if table.has_widths:
            for by_upper, gaps in zip(self._by_upper.T, table.gaps.T, strict=True):
                scores[:, : table.k] += by_upper[:, None] * table.widths[gaps]
        return scores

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
        if table.has_widths:
            shape = _Shape(self._likelihood.matrix_of, self._theta)
            information -= sum(self._through_widths(shape, rows) for rows in self._chunks())
        for j, step in enumerate(_STEP * np.eye(len(self.point))[k:], k):
            below, above = (self._likelihood.at(self.point + side * step) for side in (-1, 1))
            information[j] = information[:, j] = (below.gradient - above.gradient) / (2 * _STEP)
        return information

    def _information_by_pairs(self) -> Array:
        """The sum over subjects of score score' - P''/P."""
        shape = _Shape(self._likelihood.matrix_of, self._theta)
        table, k = self._table, self._table.k
        second = np.zeros_like(self.score_products)
        for rows in self._chunks():
            second += self._through_means(shape, rows)
            if table.has_widths:
                second += self._through_widths(shape, rows)

        # The standardised means and widths, and the correlations, are curved in the parameters.
        by_mean = table.weights[:, None] * self._by_mean * shape.sd
        by_upper = table.weights[:, None] * self._by_upper * shape.sd
        by_scale = np.einsum("mp,mpk->kp", by_mean, table.design)
        for j, gaps in enumerate(table.gaps.T if table.has_widths else ()):
            by_scale[:, j] += by_upper[:, j] @ table.widths[gaps]
        cross = by_scale @ shape.scale_slopes.T
        second[:k, k:] += cross
        second[k:, :k] += cross.T
        by_corr = 2 * np.tensordot(table.weights, self._by_matrix, 1) * np.outer(shape.sd, shape.sd)
        by_shape = np.concatenate([self.point[:k] @ by_scale, by_corr[shape.pairs]])
        second[k:, k:] += curvature(lambda theta: shape.of(theta) @ by_shape, self._theta)
        return self.score_products - (second + second.T) / 2

    def _chunks(self) -> list[slice]:
        starts = range(0, len(self._means), _ROWS_AT_ONCE)
        return [slice(start, start + _ROWS_AT_ONCE) for start in starts]

    def _through_means(self, shape: "_Shape", rows: slice) -> Array:
        """P''/P in the standardised means and the correlations, carried to the parameters.

        By Plackett's identity a derivative in a correlation is a second derivative in two means.
        """
        table, k = self._table.take(rows), self._table.k
        mean_slopes = shape.slopes(table.design, self._means[rows])
        flat_slopes = mean_slopes.reshape(-1, mean_slopes.shape[2])
        by_means = 2 * self._by_matrix[rows] * np.outer(shape.sd, shape.sd)
        weighted = table.weights[:, None, None] * by_means @ mean_slopes
        second = flat_slopes.T @ weighted.reshape(flat_slopes.shape)

        for slopes, a, b in zip(shape.corr_slopes.T, *shape.pairs, strict=True):
            if not slopes.any():
                continue
            third, fourth = np.zeros(table.signs.shape), np.zeros_like(shape.corr)
            for far in product([False, True] if table.has_widths else [False], repeat=2):
                face = self._face(shape, rows, np.array([a, b]), np.array(far))
                if face is not None:
                    sign = np.where(far, -1, table.signs[np.ix_(face.rows, [a, b])]).prod(1)
                    third[face.rows] += (sign * face.ratio)[:, None] * face.by_mean
                    fourth += face.summed_hessian(sign * face.ratio)
            cross = np.outer(third.ravel() @ flat_slopes, slopes)
            second[:, k:] += cross
            second[k:, :] += cross.T
            second[k:, k:] += np.outer(slopes, shape.corr_slopes @ fourth[shape.pairs])
        return second

    def _through_widths(self, shape: "_Shape", rows: slice) -> Array:
        """The terms of P''/P in which one derivative, or both, is in a standardised width."""
        table, k = self._table.take(rows), self._table.k
        mean_slopes = shape.slopes(table.design, self._means[rows])
        widths = table.widths[table.gaps]
        width_slopes = shape.slopes(widths, widths @ self.point[:k])
        half = np.zeros_like(self.score_products)
        for j in range(len(shape.sd)):
            face = self._face(shape, rows, np.array([j]), np.array([True]))
            if face is None:
                continue
            # A term in two widths is met from each of them, and so counts half.
            slopes = np.einsum("mp,mpk->mk", face.by_mean, mean_slopes[face.rows])
            slopes += np.einsum("mp,mpk->mk", face.by_upper / 2, width_slopes[face.rows])
            gaps = table.gaps[face.rows, j]
            for gap, first in zip(*np.unique(gaps, return_index=True), strict=True):
                ratio = np.where(gaps == gap, face.ratio, 0)
                total = ratio @ slopes
                total[k:] += shape.corr_slopes @ face.summed_hessian(ratio)[shape.pairs]
                half += np.outer(width_slopes[face.rows[first], j], total)
        return half + half.T

    def _face(self, shape: "_Shape", rows: slice, fixed: Array, far: Array) -> "_Face | None":
        """The face on which the `fixed` variables are at zero, or where `far`, at their widths."""
        table, corr = self._table, shape.corr
        finite = np.where(far, table.gaps[rows][:, fixed] >= 0, table.signs[rows][:, fixed] != 0)
        on = np.flatnonzero(finite.all(1))
        if not len(on):
            return None
        means, upper = self._means[rows][on] / shape.sd, self._upper[rows][on] / shape.sd
        means[:, fixed[far]] -= upper[:, fixed[far]]

        identity = np.eye(len(corr))
        rest = np.delete(np.arange(len(corr)), fixed)
        block = corr[np.ix_(fixed, fixed)]
        precision = identity[:, fixed] @ np.linalg.solve(block, identity[fixed])
        residual = (identity - corr @ precision)[rest]
        sigma = residual @ corr @ residual.T
        given = self._likelihood.log_gradients(
            table.signs[rows][np.ix_(on, rest)],
            upper[:, rest],
            means @ residual.T,
            (sigma + sigma.T) / 2,
        )
        pull = means @ precision
        log_density = -((pull * means).sum(1) + np.log(np.linalg.det(2 * np.pi * block))) / 2
        ratio = table.weights[rows][on] * np.exp(log_density + given.logs - self._logs[rows][on])
        by_mean, by_upper = given.by_mean @ residual - pull, given.by_upper @ identity[rest]
        by_upper[:, fixed[far]] = -by_mean[:, fixed[far]]

        def summed_hessian(weights: Array) -> Array:
            inner = 2 * np.tensordot(weights, given.by_matrix, 1) - outer_product(
                given.by_mean, weights
            )
            of_log = residual.T @ inner @ residual - weights.sum() * precision
            return of_log + outer_product(by_mean, weights)

        return _Face(on, ratio, by_mean, by_upper, summed_hessian)


class _Face(NamedTuple):
    """F, the density of one or two variables at a limit times the probability of the rest there."""

    rows: Array  # those in which these limits are finite
    ratio: Array  # the weight times F / P
    by_mean: Array  # of log F
    by_upper: Array
    summed_hessian: Map  # F''/F in the means, summed over the rows with the weights given


class _Shape:
    """The reciprocal standard deviations and the correlations, as functions of the parameters."""

    def __init__(self, matrix_of: Map, theta: Array) -> None:
        self._matrix_of = matrix_of
        self.sd, self.corr = standardise(matrix_of(theta))
        self.pairs = np.triu_indices(len(self.sd), 1)
        self.scale_slopes, self.corr_slopes = np.hsplit(jacobian(self.of, theta), [len(self.sd)])

    def slopes(self, design: Array, values: Array) -> Array:
        """The derivatives in all parameters of `values` / sd, where `values` = `design` @ gamma."""
        by_theta = values[:, :, None] * self.scale_slopes.T
        return np.concatenate([design / self.sd[:, None], by_theta], axis=2)

    def of(self, theta: Array) -> Array:
        sd, corr = standardise(self._matrix_of(theta))
        return np.concatenate([1 / sd, corr[..., *self.pairs]], axis=-1)
