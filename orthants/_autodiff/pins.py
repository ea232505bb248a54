"""The terms of a normal probability's first derivatives, each with its own gradient.

A term pins one or two coordinates K at limits c. It is their density times the probability G of the
others, given them. With z = inverse(Sigma_KK) (c - mean_K), and E the map that takes the vector to
the others' residuals, their mean m and covariance V move by

    dm = E' (d mean - dc + dSigma z),    dV = E' dSigma E.                                     (1)
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

import orthants
from orthants._core.problem import Floats

_SINGULAR = 1e-7  # an eigenvalue below which a Schur complement may come out indefinite
_DUST = 1e-14
_NEGLIGIBLE, _MAGNIFIED = -700, 300  # logarithms of the factor on G


class Term(NamedTuple):
    """Signed as in the probability's derivative, over exp(log_unit), in the `rows` with one."""

    rows: Any
    sides: tuple[int, ...]  # 0 for a lower limit, 1 for an upper
    value: Floats  # (m,)
    by_vectors: Floats  # (m, 3 p): lower, upper, mean
    by_sigma: Any  # (m, p, p), if wanted


@dataclass
class Boxes:
    """Normal rows with variances of one, or zero."""

    limits: Floats  # (2, n, p)
    mean: Floats  # (n, p)
    corr: Floats  # (1, p, p) or (n, p, p)
    log_unit: Floats  # (n,)
    in_matrix: bool
    controls: dict[str, Any]
    is_chain: bool = False

    def terms(self, *pinned: int) -> Iterator[Term]:
        pins, n = list(pinned), len(self.mean)
        rest = np.delete(np.arange(self.mean.shape[1]), pins)
        block = self.corr[:, pins][:, :, pins]
        determinant = np.linalg.det(block)
        has_density = determinant > _DUST / 100 if self.is_chain else determinant > _DUST
        precision = np.linalg.inv(np.where(has_density[:, None, None], block, np.eye(len(pins))))
        slopes = self.corr[:, rest][:, :, pins] @ precision
        residual = self._residual(pins, rest, slopes)
        constant = -np.log((2 * np.pi) ** len(pins) * determinant) / 2 - self.log_unit
        for sides in product((0, 1), repeat=len(pins)):
            gaps = self.limits[sides, :, pins].T - self.mean[:, pins]
            z = (precision * gaps[:, None]).sum(axis=2)
            log_factor = constant - (z * gaps).sum(axis=1) / 2
            live = has_density & np.isfinite(gaps).all(axis=1) & (log_factor > _NEGLIGIBLE)
            if not len(rows := np.flatnonzero(live)):
                continue
            own = rows if len(self.corr) == n else slice(None)
            mean = self.mean[rows][:, rest] + (slopes[own] * gaps[rows, None]).sum(axis=2)
            lower, upper = self.limits[:, rows][:, :, rest]
            given = self._given(lower, upper, mean, residual[own], log_factor[rows])
            signed = [part * (-1) ** sides.count(0) for part in given]
            gradient = self._unpin(pins, rest, sides, signed, z[rows], slopes[own], precision[own])
            yield Term(rows, sides, signed[0], *gradient)

    @cached_property
    def _roots(self) -> tuple[Any, Floats]:
        """Which matrices are singular, and their square roots."""
        singular = np.flatnonzero(np.linalg.eigvalsh(self.corr)[:, 0] < _SINGULAR)
        values, vectors = np.linalg.eigh(self.corr[singular])
        return singular, vectors * np.sqrt(np.where(values > _DUST, values, 0))[:, None]

    def _residual(self, pins: list[int], rest: Any, slopes: Floats) -> Floats:
        others = self.corr[:, :, rest]
        residual = others[:, rest] - slopes @ others[:, pins]
        if not self.is_chain and len(self._roots[0]):
            singular, roots = self._roots
            root = roots[:, rest] - slopes[singular] @ roots[:, pins]
            root *= (root * root).sum(axis=2, keepdims=True) > _DUST
            residual[singular] = root @ root.swapaxes(1, 2)
        return (residual + residual.swapaxes(1, 2)) / 2

    def _given(
        self, lower: Floats, upper: Floats, mean: Floats, sigma: Floats, log_factor: Floats
    ) -> list[Floats]:
        """G and its derivatives, times exp(log_factor), without underflow in between."""
        m, r = mean.shape
        parts = [np.zeros(shape) for shape in (m, (m, r), (m, r), (m, r), (m, r, r))]
        if not r:
            return [np.exp(log_factor), *parts[1:]]
        differentiate = _chain_gradient if self.is_chain else _dense_gradient
        for log in False, True:
            rows = np.flatnonzero((log_factor > _MAGNIFIED) == log)
            if log and len(rows) and not self.is_chain:
                own = sigma[rows] if len(sigma) == m else sigma
                logs = orthants.pmvnorm(
                    lower[rows], upper[rows], mean[rows], None, own, log=True, **self.controls
                )
                rows = rows[logs > -np.inf]
            if not len(rows):
                continue
            own = sigma[rows] if len(sigma) == m else sigma
            value, *slopes = differentiate(
                lower[rows], upper[rows], mean[rows], own, log=log, **self.controls
            )
            factor = np.exp(log_factor[rows] + value if log else log_factor[rows])
            for part, found in zip(parts, [1 if log else value, *slopes], strict=True):
                if part.ndim < 3 or self.in_matrix:
                    part[rows] = found * factor.reshape(-1, *[1] * (part.ndim - 1))
        return parts

    def _unpin(
        self,
        pins: list[int],
        rest: Any,
        sides: tuple[int, ...],
        given: list[Floats],
        z: Floats,
        slopes: Floats,
        precision: Floats,
    ) -> tuple[Floats, Floats | None]:
        """Equation (1), and the product rule with the density."""
        value, by_lower, by_upper, by_mean, by_residual = given
        m, p = len(value), self.mean.shape[1]
        vectors, through_mean, spread = np.zeros((m, 3, p)), np.zeros((m, p)), np.zeros((m, p))
        spread[:, pins] = z
        through_mean[:, rest] = by_mean
        through_mean[:, pins] = -(slopes * by_mean[:, :, None]).sum(axis=1)
        vectors[:, 0, rest], vectors[:, 1, rest] = by_lower, by_upper
        vectors[:, 2] = through_mean + value[:, None] * spread
        vectors[:, sides, pins] = -vectors[:, 2, pins]
        if not self.in_matrix:
            return vectors.reshape(m, 3 * p), None
        sigma = np.zeros((m, p, p))
        sigma[:, rest[:, None], rest] = by_residual
        sigma[:, pins] = -slopes.swapaxes(1, 2) @ sigma[:, rest]
        sigma[:, :, pins] = -sigma[:, :, rest] @ slopes
        sigma[:, np.array(pins)[:, None], pins] -= value[:, None, None] * precision / 2
        outer = (through_mean + value[:, None] * spread / 2)[:, :, None] * spread[:, None]
        return vectors.reshape(m, 3 * p), sigma + (outer + outer.swapaxes(1, 2)) / 2


def _dense_gradient(lower: Floats, upper: Floats, mean: Floats, sigma: Floats, **how: Any) -> Any:
    return orthants.pmvnorm_grad(lower, upper, mean, None, sigma, **how)


def _chain_gradient(lower: Floats, upper: Floats, mean: Floats, sigma: Floats, **how: Any) -> Any:
    """A pinned chain is a chain. Its matrix's derivative holds for changes that keep it one."""
    i = np.arange(mean.shape[1])
    sd = np.sqrt(np.maximum(sigma[:, i, i], 1e-17))
    scales = sd[:, :-1] * sd[:, 1:]
    links = np.clip(sigma[:, i[:-1], i[1:]] / scales, -1 + 1e-16, 1 - 1e-16)
    low, high = (lower - mean) / sd, (upper - mean) / sd
    found = orthants.ar_orthant_grad(0, links, lower=low, upper=high, **how)
    stretching = np.where(np.isinf(low), 0, low * found.lower)
    stretching += np.where(np.isinf(high), 0, high * found.upper)
    stretching[:, 1:] += links * found.rho
    stretching[:, :-1] += links * found.rho
    by_sigma = np.zeros((*mean.shape, len(i)))
    by_sigma[:, i, i] = -stretching / (2 * sd * sd)
    by_sigma[:, i[:-1], i[1:]] = by_sigma[:, i[1:], i[:-1]] = found.rho / (2 * scales)
    return found.value, found.lower / sd, found.upper / sd, found.mu / sd, by_sigma
