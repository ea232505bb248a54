"""The forms of the latent covariance matrix.

Each has two sets of parameters. The *natural* ones are entries of the matrix, and users see them.
The *free* ones range over all real numbers and always give a positive definite matrix, so the
optimiser and the sampler work in them. Maps from either follow the rules of `_calculus`.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from orthants._core.scalars import one_of
from orthants.probit._calculus import Array


def standardise(matrix: Array) -> tuple[Array, Array]:
    """The standard deviations and the correlation matrix."""
    sd = np.sqrt(np.diagonal(matrix, axis1=-2, axis2=-1))
    return sd, matrix / (sd[..., :, None] * sd[..., None, :])


def is_positive_definite(matrix: Array) -> bool:
    return bool(np.isfinite(matrix).all() and np.linalg.eigvalsh(matrix)[0] > 0)


def _log_sech_squared(free: Array) -> Array:
    """log(1 - tanh^2), which stays finite where tanh rounds to one."""
    size = np.where(free.real < 0, -free, free)
    return 2 * (np.log(2) - size - np.log(1 + np.exp(-2 * size)))


class Structure(ABC):
    """By default, each natural parameter is a correlation and the tanh of a free one."""

    name: str
    linear = True  # the matrix is linear in the natural parameters
    saturated = False  # every correlation is a parameter
    pooled = False  # no parameter belongs to one response
    lowest = -1.0  # the least value of a correlation parameter
    variances = 0  # how many free parameters, the last ones, are log standard deviations

    def __init__(self, p: int) -> None:
        self.p = p
        self.rows, self.columns = self._entries()
        self.size = min(len(self.rows), 1) if self.pooled else len(self.rows)

    @abstractmethod
    def _entries(self) -> tuple[Array, Array]:
        """Where the natural parameters stand in the upper triangle."""

    def matrix(self, natural: Array) -> Array:
        matrix = np.zeros((*natural.shape[:-1], self.p, self.p), natural.dtype) + np.eye(self.p)
        matrix[..., self.rows, self.columns] = matrix[..., self.columns, self.rows] = natural
        return matrix

    def natural(self, free: Array) -> Array:
        return np.tanh(free)

    def free(self, natural: Array) -> Array:
        return np.arctanh(natural)

    def log_jacobian(self, free: Array) -> Array:
        """Log determinant of the map from free parameters to correlation parameters."""
        return _log_sech_squared(free).sum(-1)

    def matrix_of_free(self, free: Array) -> Array:
        return self.matrix(self.natural(free))

    def read(self, matrix: Array) -> Array:
        """Natural parameters from a matrix that has this structure, or roughly so."""
        entries = matrix[..., self.rows, self.columns]
        return entries.mean(-1, keepdims=True) if self.pooled and self.size else entries

    def names(self, responses: Sequence[str]) -> list[str]:
        return [
            f"var({responses[a]})"
            if a == b
            else f"{'cov' if self.variances else 'corr'}({responses[a]}, {responses[b]})"
            for a, b in zip(self.rows, self.columns, strict=True)
        ]


class Independent(Structure):
    name = "independent"
    pooled = True

    def _entries(self) -> tuple[Array, Array]:
        return np.triu_indices(0)


class Exchangeable(Structure):
    name = "exchangeable"
    pooled = True

    def __init__(self, p: int) -> None:
        super().__init__(p)
        self.lowest = -1 / max(p - 1, 1)
        self._half_range = (1 - self.lowest) / 2

    def _entries(self) -> tuple[Array, Array]:
        return np.triu_indices(self.p, 1)

    def natural(self, free: Array) -> Array:
        return self.lowest + self._half_range * (1 + np.tanh(free))

    def free(self, natural: Array) -> Array:
        return np.arctanh((natural - self.lowest) / self._half_range - 1)

    def log_jacobian(self, free: Array) -> Array:
        return super().log_jacobian(free) + np.log(self._half_range)

    def names(self, responses: Sequence[str]) -> list[str]:
        return ["corr"] * self.size


class Autoregressive(Structure):
    """A Markov chain: a correlation is the product of the adjacent ones that it spans."""

    name = "ar"
    linear = False

    def _entries(self) -> tuple[Array, Array]:
        return np.arange(self.p - 1), np.arange(1, self.p)

    def matrix(self, natural: Array) -> Array:
        links = np.ones((*natural.shape[:-1], 1, self.p), natural.dtype)
        links[..., 0, 1:] = natural
        above = np.triu(np.ones((self.p, self.p), bool), 1)
        upper = np.cumprod(np.where(above, links, 1), axis=-1)
        return upper * upper.swapaxes(-1, -2)


class FirstOrder(Autoregressive):
    name = "ar1"
    pooled = True

    def names(self, responses: Sequence[str]) -> list[str]:
        return ["corr(lag 1)"] * self.size


class Unstructured(Structure):
    """Free parameter (a, b) is artanh of the partial correlation given the responses before a."""

    name = "unstructured"
    saturated = True

    def __init__(self, p: int) -> None:
        super().__init__(p)
        self._pairs = np.triu_indices(p, 1)

    def _entries(self) -> tuple[Array, Array]:
        return np.triu_indices(self.p, 1)

    def natural(self, free: Array) -> Array:
        return self.read(self._correlation(free))

    def free(self, natural: Array) -> Array:
        factor = np.linalg.cholesky(standardise(self.matrix(natural))[1]).T
        length_below = np.sqrt(np.cumsum(factor[::-1] ** 2, axis=0)[::-1])
        a, b = self._pairs
        return np.arcsinh(factor[a, b] / length_below[a + 1, b])

    def log_jacobian(self, free: Array) -> Array:
        first = self._pairs[0]
        return _log_sech_squared(free[..., : len(first)]) @ ((self.p - first) / 2)

    def _correlation(self, free: Array) -> Array:
        angle = np.zeros((*free.shape[:-1], self.p, self.p), free.dtype)
        angle[..., *self._pairs] = free
        factor = np.tanh(angle) + np.eye(self.p)
        factor[..., 1:, :] /= np.cumprod(np.cosh(angle[..., :-1, :]), axis=-2)
        return factor.swapaxes(-1, -2) @ factor


class Covariance(Unstructured):
    """Only the first variance is fixed (Moffa and Kuipers, section 3.6)."""

    name = "covariance"

    def __init__(self, p: int) -> None:
        super().__init__(p)
        self.variances = p - 1

    def _entries(self) -> tuple[Array, Array]:
        rows, columns = np.triu_indices(self.p)
        return rows[1:], columns[1:]

    def natural(self, free: Array) -> Array:
        pairs = self.size - self.variances
        sd = np.ones((*free.shape[:-1], self.p), free.dtype)
        sd[..., 1:] = np.exp(free[..., pairs:])
        return self.read(self._correlation(free[..., :pairs]) * sd[..., :, None] * sd[..., None, :])

    def free(self, natural: Array) -> Array:
        log_sd = np.log(np.diagonal(self.matrix(natural))[1:]) / 2
        return np.concatenate([super().free(natural), log_sd])


_STRUCTURES: dict[str, type[Structure]] = {
    "unstructured": Unstructured,
    "ar": Autoregressive,
    "ar1": FirstOrder,
    "exchangeable": Exchangeable,
    "independent": Independent,
    "covariance": Covariance,
}


def make_structure(name: str, p: int) -> Structure:
    return _STRUCTURES[one_of("structure", name, _STRUCTURES)](p)
