"""The pairwise log-likelihood: the sum of the exact ones of all pairs of responses.

A subject with one observed response has no pair, and adds that response's own likelihood.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations

import numpy as np

from orthants._core.memory import check_memory, memory_limit
from orthants._core.monitor import Monitor
from orthants.probit._calculus import Array, Map, curvature, jacobian
from orthants.probit._likelihood import Evaluation, Likelihood
from orthants.probit._structures import Structure
from orthants.probit._table import Table, distinct_rows

_WELL_INSIDE = 0.02  # the least eigenvalue of a matrix that is far from singular


@dataclass(frozen=True)
class _Margin:
    """One or two responses, as a model of their own columns of gamma and entries of the matrix."""

    likelihood: Likelihood
    subjects: Array
    columns: Array
    entries: tuple[Array, Array]


class PairwiseLikelihood:
    """A function of gamma, followed by the parameters that `matrix_of` turns into the matrix."""

    def __init__(
        self,
        table: Table,
        structure: Structure,
        matrix_of: Map,
        n_jobs: int | None,
        monitor: Monitor,
    ) -> None:
        self.table, self.structure, self.matrix_of, self.monitor = (
            table,
            structure,
            matrix_of,
            monitor,
        )
        seen, p = table.signs != 0, structure.p
        own = (table.design != 0).any(0)
        for j, gaps in enumerate(table.gaps.T):
            own[j] |= table.widths[np.unique(gaps)].any(0)
        counts = seen.sum(1)
        check_memory(
            8 * (counts @ (counts - 1.0)) * (3 * own.sum(1).max() + 12)
            + 80.0 * structure.size * p * p,
            memory_limit(),
            f"the pairwise likelihood of {p} responses",
            "use fewer responses or a simpler structure",
        )
        groups = [([j], seen[:, j] & (counts == 1)) for j in range(p)]
        pairs = (([a, b], seen[:, a] & seen[:, b]) for a, b in combinations(range(p), 2))
        self.margins = [
            self._margin(np.array(members), np.flatnonzero(rows), own[members].any(0), n_jobs)
            for group in (groups, pairs)
            for members, rows in group
            if rows.any()
        ]

    def at(self, point: Array) -> "PairwiseEvaluation":
        return PairwiseEvaluation(self, point)

    def _margin(self, members: Array, subjects: Array, own: Array, n_jobs: int | None) -> _Margin:
        self.monitor.tick()
        table, columns, cells = self.table, np.flatnonzero(own), np.ix_(subjects, members)
        signs, gaps = table.signs[cells], table.gaps[cells]
        design = table.design[np.ix_(subjects, members, columns)]
        first, which = distinct_rows(np.hstack([signs, gaps, design.reshape(len(signs), -1)]))
        part = replace(
            table,
            signs=signs[first],
            gaps=gaps[first],
            widths=table.widths[:, columns],
            design=design[first],
            weights=np.bincount(which, table.weights[subjects]),
            rows=which,
        )
        a, b = np.triu_indices(len(members), 0 if self.structure.variances else 1)
        likelihood = Likelihood(part, partial(_matrix_of_entries, len(members), a, b), n_jobs)
        return _Margin(likelihood, subjects, columns, (members[a], members[b]))


def _matrix_of_entries(p: int, a: Array, b: Array, entries: Array) -> Array:
    matrix = np.zeros((*entries.shape[:-1], p, p), entries.dtype) + np.eye(p)
    matrix[..., a, b] = matrix[..., b, a] = entries
    return matrix


class PairwiseEvaluation:
    """As `Evaluation`, but `score_products` sums over the pairs' scores, not over the subjects'."""

    def __init__(self, likelihood: PairwiseLikelihood, point: Array) -> None:
        self._likelihood, self._k, self.point = likelihood, likelihood.table.k, point
        self._theta = point[self._k :]
        self._matrix = likelihood.matrix_of(self._theta)
        self._parts: list[tuple[_Margin, Evaluation]] = []
        for margin in likelihood.margins:
            likelihood.monitor.tick()
            own = np.append(point[margin.columns], self._matrix[margin.entries])
            self._parts.append((margin, margin.likelihood.at(own)))
        self.value = float(sum(part.value for _, part in self._parts))

    @cached_property
    def scores(self) -> Array:
        scores = np.zeros((len(self._likelihood.table.weights), len(self.point)))
        for margin, part in self._parts:
            own, k = part.scores[margin.likelihood.table.rows], len(margin.columns)
            scores[np.ix_(margin.subjects, margin.columns)] += own[:, :k]
            slopes = self._slopes[:, *margin.entries]
            moved = np.flatnonzero(slopes.any(1))
            scores[np.ix_(margin.subjects, self._k + moved)] += own[:, k:] @ slopes[moved].T
        return scores

    @cached_property
    def gradient(self) -> Array:
        by_gamma = np.zeros(self._k)
        for margin, part in self._parts:
            by_gamma[margin.columns] += part.gradient[: len(margin.columns)]
        return np.append(by_gamma, np.tensordot(self._slopes, self._by_entry))

    @cached_property
    def score_products(self) -> Array:
        return self._assembled("score_products")

    @cached_property
    def rough_information(self) -> Array:
        return self.score_products - self._curvature

    @cached_property
    def information(self) -> Array:
        return self._assembled("information") - self._curvature

    @cached_property
    def _slopes(self) -> Array:
        return jacobian(self._likelihood.matrix_of, self._theta)

    @cached_property
    def _by_entry(self) -> Array:
        by_entry = np.zeros_like(self._matrix)
        for margin, part in self._parts:
            by_entry[margin.entries] += part.gradient[len(margin.columns) :]
        return by_entry

    @cached_property
    def _curvature(self) -> Array:
        """That of the parametrisation.

        With a parameter for every entry it is dear, and it vanishes at a maximum inside the valid
        matrices. So there it serves only near their boundary.
        """
        likelihood, result = self._likelihood, np.zeros((len(self.point),) * 2)
        if not (
            likelihood.structure.saturated and np.linalg.eigvalsh(self._matrix)[0] > _WELL_INSIDE
        ):

            def weighted(theta: Array) -> Array:
                likelihood.monitor.tick()
                return np.tensordot(likelihood.matrix_of(theta), self._by_entry)

            result[self._k :, self._k :] = curvature(weighted, self._theta)
        return result

    def _assembled(self, name: str) -> Array:
        """The sum of one of the margins' matrices, carried to the parameters."""
        k, total = self._k, np.zeros((len(self.point),) * 2)
        all_slopes, images = [], []
        for margin, part in self._parts:
            self._likelihood.monitor.tick()
            own, columns, slopes = (
                getattr(part, name),
                margin.columns,
                self._slopes[:, *margin.entries],
            )
            count = len(columns)
            total[np.ix_(columns, columns)] += own[:count, :count]
            total[columns, k:] += own[:count, count:] @ slopes.T
            all_slopes.append(slopes)
            images.append(slopes @ own[count:, count:])
        total[k:, :k] = total[:k, k:].T
        total[k:, k:] = np.hstack(images) @ np.hstack(all_slopes).T
        return total
