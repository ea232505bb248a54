"""The prior distribution, and the constant that normalises it on valid matrices."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_ndtr, logsumexp

from orthants.probit._calculus import Array
from orthants.probit._inputs import numbers
from orthants.probit._structures import Structure, standardise
from orthants.probit._table import Table

_NORMALISING_DRAWS = 2**15


@dataclass(frozen=True)
class Prior:
    """Independent normal priors, with the correlations restricted to valid matrices.

    Each field is one number, or one for each parameter of its kind in the order of ``params``.

    Parameters
    ----------
    coefficient_mean, coefficient_variance : float or sequence
    correlation_mean, correlation_variance : float or sequence
        Those of the normal distribution before it is restricted and normalised.
    log_sd_mean, log_sd_variance : float or sequence
        For the logarithms of the free standard deviations under ``structure="covariance"``.
    """

    coefficient_mean: Any = 0.0
    coefficient_variance: Any = 10.0
    correlation_mean: Any = 0.0
    correlation_variance: Any = 0.5
    log_sd_mean: Any = 0.0
    log_sd_variance: Any = 0.5

    def __post_init__(self) -> None:
        for name, given in list(vars(self).items()):
            values = numbers(name, given)
            least = 0 if name.endswith("variance") else -np.inf
            if values.ndim > 1 or not (values > least).all():
                kind = "a positive number" if least == 0 else "a number"
                raise ValueError(f"{name} must be {kind} or a sequence of them, got {given!r}")
            object.__setattr__(self, name, tuple(values.tolist()) if values.ndim else float(values))


class PriorDensity:
    """The log density of a `Prior` in gamma and the free parameters: a map as in `_calculus`."""

    def __init__(
        self, prior: Prior, table: Table, structure: Structure, rng: np.random.Generator
    ) -> None:
        self._table, self._structure = table, structure
        correlations = structure.size - structure.variances
        counts = {
            "coefficient": table.k,
            "correlation": correlations,
            "log_sd": structure.variances,
        }
        self._mean, self._variance = (
            np.concatenate([_recycled(prior, f"{kind}_{field}", n) for kind, n in counts.items()])
            for field in ("mean", "variance")
        )
        part = slice(table.k, table.k + correlations)
        log_mass, self.error = log_valid_mass(
            structure, self._mean[part], self._variance[part], rng
        )
        self._constant = (
            np.linalg.slogdet(table.to_beta)[1]
            - np.log(2 * np.pi * self._variance).sum() / 2
            - log_mass
        )

    def __call__(self, point: Array) -> Array:
        structure, k = self._structure, self._table.k
        free = point[..., k:]
        theta = structure.natural(free)
        if structure.variances:
            corr = standardise(structure.matrix(theta))[1]
            pairs = np.triu_indices(structure.p, 1)
            theta = np.concatenate([corr[..., *pairs], free[..., -structure.variances :]], axis=-1)
        values = np.concatenate([point[..., :k] @ self._table.to_beta.T, theta], axis=-1)
        exponent = ((values - self._mean) ** 2 / self._variance).sum(-1) / 2
        return self._constant - exponent + structure.log_jacobian(free)


def log_valid_mass(
    structure: Structure, mean: Array, variance: Array, rng: np.random.Generator
) -> tuple[float, float]:
    """Log probability that normal correlations make a valid matrix, and its standard error."""
    if not structure.saturated or structure.p < 3:
        sd = np.sqrt(variance)
        return float(_log_interval((structure.lowest - mean) / sd, (1 - mean) / sd).sum()), 0.0
    log_weights = _valid_matrix_weights(structure.p, mean, variance, rng)
    log_mass = logsumexp(log_weights) - np.log(len(log_weights))
    return float(log_mass), float(np.exp(log_weights - log_mass).std() / np.sqrt(len(log_weights)))


def _valid_matrix_weights(p: int, mean: Array, variance: Array, rng: np.random.Generator) -> Array:
    """Importance weights of matrices built entry by entry, each within the range that is valid.

    Plain rejection fails from about p = 7, where valid matrices are one in many thousands.
    """
    from scipy.stats import truncnorm

    factor = np.zeros((p, p, _NORMALISING_DRAWS))  # Cholesky's, with Sigma = factor' factor
    left = np.ones((p, _NORMALISING_DRAWS))  # of each column's squared length
    log_weights = np.zeros(_NORMALISING_DRAWS)
    for a, b, centre, spread in zip(*np.triu_indices(p, 1), mean, variance, strict=True):
        # The entry is middle + reach * z, for a partial correlation z in (-1, 1).
        middle, reach = (factor[:a, a] * factor[:a, b]).sum(0), np.sqrt(left[a] * left[b])
        # Later entries have room in proportion to (1 - z^2)^((p - 2 - a) / 2): lean that way.
        precision = reach**2 / spread + 1.15 * (p - 2 - a)
        location, sd = reach * (centre - middle) / spread / precision, precision**-0.5
        low, high = (-1 - location) / sd, (1 - location) / sd
        draw = truncnorm.rvs(low, high, random_state=rng)
        z = np.clip(location + sd * draw, -1 + 1e-12, 1 - 1e-12)
        log_weights += (draw**2 - (middle + reach * z - centre) ** 2 / spread) / 2
        log_weights += np.log(reach * sd / np.sqrt(spread)) + _log_interval(low, high)
        factor[a, b] = z * np.sqrt(left[b])
        left[b] *= 1 - z**2
    return log_weights


def _log_interval(low: Array, high: Array) -> Array:
    """Log of the standard normal probability, from the nearer tail."""
    near, far = log_ndtr(np.minimum(high, -low)), log_ndtr(np.minimum(low, -high))
    return near + np.log(-np.expm1(far - near))


def _recycled(prior: Prior, name: str, count: int) -> Array:
    values = np.ravel(getattr(prior, name))
    if len(values) not in (1, count):
        raise ValueError(f"{name} must hold 1 or {count} numbers, got {len(values)}")
    return np.broadcast_to(values, count)
