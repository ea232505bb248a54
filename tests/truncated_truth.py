"""Moments of truncated one-factor distributions by quadrature, and a test of draws against them."""

from functools import cache

import numpy as np
from scipy import special, stats

from tests import truth

INF = np.inf
_MIXED = (0.8, -0.6, 0.7, 0.3)
_FIFTY = tuple(np.linspace(0.3, 0.95, 50))
# lower, upper, loadings, df
REGIONS = {
    "orthant": ((0.5, -INF, -1, 0), (INF, 0.3, INF, INF), _MIXED, None),
    "far-tail": ((40, -INF, 25, -INF), (INF, -30, INF, INF), _MIXED, None),
    "correlation-0.99": ((1, 1, -1, -1), INF, (0.99**0.5,) * 4, None),
    "two-sided": ((-1, 0.5, 2, -INF), (0.5, 0.5001, 3, 1), _MIXED, None),
    "fifty": ((0, -1) * 25, (INF, 2.5) * 25, _FIFTY, None),
    "t-orthant": ((0.5, -INF, -1, 0), (INF, 0.3, INF, INF), _MIXED, 9.5),
    "t-far-tail": ((40, -INF, 25, -INF), (INF, -30, INF, INF), _MIXED, 12),
    "t-correlation-0.99": ((1, 1, -1, -1), INF, (0.99**0.5,) * 4, 10),
    "t-two-sided": ((-1, 0.5, 2, -9), (0.5, 0.6, 3, 1), _MIXED, 0.7),
    "t-fifty": ((0, -1) * 25, (INF, 2.5) * 25, _FIFTY, 5),
}


def arguments(name):
    """The region as keywords, with means and variances that hide no mistake in the units."""
    lower, upper, loadings, df = REGIONS[name]
    mean, sd = _units(len(loadings))
    return {
        "mean": mean,
        "sigma": truth.factor_correlation(loadings) * np.outer(sd, sd),
        "lower": mean + sd * lower,
        "upper": mean + sd * upper,
        "df": df or INF,
    }


def _units(p):
    return np.linspace(-3, 5, p), np.geomspace(20, 0.1, p)


@cache
def exact(name):
    """Mean, covariance matrix and log probability for `arguments(name)`."""
    mean, covariance, log_probability = one_factor_moments(*REGIONS[name])
    shift, sd = _units(len(mean))
    return shift + sd * mean, covariance * np.outer(sd, sd), log_probability


def one_factor_moments(lower, upper, loadings, df=None):
    """Given the factor and the radius, the coordinates are independent truncated normals."""
    lower, upper, loadings = np.broadcast_arrays(lower, upper, loadings)
    sd = np.sqrt(1 - loadings**2)
    if df is None:
        s, f = np.meshgrid(1.0, np.arange(-60, 60, sd.min() / 8))
        log_mass = np.log(sd.min() / 8)
    else:
        s, f = np.meshgrid(np.exp(np.arange(-8, 2, 0.1)), np.arange(-9, 9, sd.min() / 2))
        log_mass = np.log(0.05 * sd.min() * s.ravel()) + stats.chi.logpdf(
            s.ravel(), df, 0, df**-0.5
        )
    s, f = s.reshape(-1, 1), f.reshape(-1, 1)
    a, b = (s * lower - f * loadings) / sd, (s * upper - f * loadings) / sd
    log_inside = truth.log_interval(a, b, s * (upper - lower) / sd)
    log_mass = log_mass + stats.norm.logpdf(f[:, 0]) + log_inside.sum(axis=1)
    mass = special.softmax(log_mass)
    at_a, at_b = (np.exp(stats.norm.logpdf(x) - log_inside) for x in (a, b))
    pull = at_a - at_b
    variance = 1 + a.clip(-1e9) * at_a - b.clip(None, 1e9) * at_b - pull**2
    width = (upper - lower) / sd * s
    variance = np.where(width < 1e-3, width**2 / 12, variance)  # where the above has cancelled
    means = (f * loadings + sd * pull) / s
    centred = means - mass @ means
    covariance = (centred.T * mass) @ centred + np.diag(mass @ (variance * (sd / s) ** 2))
    return mass @ means, covariance, special.logsumexp(log_mass)


def z_scores(draws, mean, covariance, batches=None):
    """Errors of all means and covariances in standard errors, by batch means for a chain."""
    centred = draws - mean
    groups = centred.reshape(batches or len(draws), -1, draws.shape[1])
    if batches:
        firsts = groups.mean(axis=1)
        seconds = groups.transpose(0, 2, 1) @ groups / groups.shape[1]
        second, spread = seconds.mean(axis=0), seconds.std(axis=0)
    else:
        firsts, second = centred, centred.T @ centred / len(draws)
        spread = np.sqrt((centred**2).T @ centred**2 / len(draws) - second**2)
    scores = firsts.mean(axis=0) / firsts.std(axis=0), (second - covariance) / spread
    return np.append(scores[0], scores[1][np.triu_indices(len(mean))]) * np.sqrt(len(groups))
