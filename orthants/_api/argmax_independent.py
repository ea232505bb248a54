"""Which of many independent normals is the largest, by one quadrature that all of them share.

    P_i = integral of f_i(x) dx,    f_i(x) = phi(z_i) / s_i * product over j != i of Phi(z_j),

with z_j = (x - m_j) / s_j. Each f_i is log-concave, so a few values show where its mass is. Off the
real line it grows by at most exp(H y^2 / 2), where H sums 1 / s_j^2 over the factors that are not
yet one. So on a panel of length L, n Gauss points leave about (e L^2 H / 32 n)^n of its peak.
"""

from functools import cache

import numpy as np

from orthants._core.memory import check_memory, memory_limit
from orthants._core.monitor import Monitor
from orthants._core.problem import Estimate, Floats

_EPSILON = 2.0**-52
_POINTS, _LONGEST = 32, 10.0  # n, and the largest L sqrt(H)
_SATURATED = 8.8  # Phi is one from here on
_NEGLIGIBLE = 40.0  # below an integrand's peak, in its logarithm
_MOST_SPREAD, _MOST_SIZE = 1e6, 1e12  # in units of the least deviation; rounding rules beyond
_CHUNK = 2**18


def independent_variances(sigma: Floats) -> Floats:
    """For each matrix, the variances of independent variables with the same differences, or zeros.

    A covariance that all pairs share cancels from every difference.
    """
    shared = sigma[:, :1, 1]
    alike = (sigma == shared[:, None]) | np.eye(sigma.shape[1], dtype=bool)
    return (np.diagonal(sigma, 0, 1, 2) - shared) * alike.all(axis=(1, 2))[:, None]


def integrate_independent(mean: Floats, variance: Floats, monitor: Monitor) -> Estimate | None:
    """None if the scales are too far apart."""
    sd = np.sqrt(variance)
    if max(abs(mean).max(), sd.max()) > _MOST_SIZE * sd.min():
        return None
    if np.ptp(mean) > _MOST_SPREAD * sd.min():
        return None
    starts, lengths = _panels(mean, sd)
    nodes, weights = _rule()
    total, scale = np.zeros(len(mean)), np.full(len(mean), -np.inf)
    step = max(_CHUNK // (_POINTS * len(mean)), 1)
    for first in range(0, len(starts), step):
        start, length = (each[first : first + step, None] for each in (starts, lengths))
        # The mean comes off first, or a narrow coordinate would feel the rounding of x.
        z = ((start - mean[:, None, None]) + length * nodes) / sd[:, None, None]
        logs = _log_integrands(z.reshape(len(mean), -1))
        previous, scale = scale, np.maximum(scale, logs.max(axis=1))
        terms = np.exp(logs - scale[:, None]) * (length * weights).ravel()
        total = total * np.exp(previous - scale) + terms.sum(axis=1)
        monitor.tick(first / len(starts))
    value = total / (sd * np.sqrt(2 * np.pi))
    return Estimate(value, _EPSILON * (16 + 6 * abs(scale)) * value, scale)


def _log_integrands(z: Floats) -> Floats:
    """log f_i, but for its constant factor, at each column of z."""
    from scipy.special import log_ndtr

    below = log_ndtr(z)
    # Along the last axis NumPy sums in pairs, which keeps rounding from adding up.
    return (np.ascontiguousarray(below.T).sum(axis=1) - below) - z * z / 2


def _panels(mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
    """The starts and lengths of panels that cover the mass of every integrand, and resolve it."""
    edges = np.linspace((mean - 10 * sd).min(), mean.max() + 20 * sd.max(), 9)
    precision = (sd.min() / sd[:, None]) ** 2
    while True:
        needed = 48.0 * len(mean) * len(edges)
        check_memory(needed, memory_limit(), f"comparing {len(mean)} coordinates", "give fewer")
        z = (edges - mean[:, None]) / sd[:, None]
        logs = _log_integrands(z)
        high = logs >= logs.max(axis=1, keepdims=True) - _NEGLIGIBLE
        has_mass = high[:, :-1] | high[:, 1:]
        rising = z[:, :-1] < _SATURATED
        curvature = (precision * rising).sum(axis=0)
        curvature += (precision * (has_mass & ~rising)).max(axis=0)
        lengths, used = np.diff(edges), has_mass.any(axis=0)
        excess = used * lengths / sd.min() * np.sqrt(curvature) / _LONGEST
        if excess.max() <= 1:
            return edges[:-1][used], lengths[used]
        pieces = np.ceil(excess).clip(1, 4).astype(int)
        within = np.arange(pieces.sum()) - np.repeat(pieces.cumsum() - pieces, pieces)
        starts = np.repeat(edges[:-1], pieces) + within * np.repeat(lengths / pieces, pieces)
        edges = np.append(starts, edges[-1])


@cache
def _rule() -> tuple[Floats, Floats]:
    """Gauss-Legendre on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(_POINTS)
    return (nodes + 1) / 2, weights / 2
