"""True values by methods that share nothing with the library, and problems to try them on."""

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import special, stats

_NODES, _WEIGHTS = leggauss(24)


def random_correlation(rng, p):
    """A dense correlation matrix of ordinary conditioning, with mixed signs."""
    root = rng.standard_normal((p, 2 * p))
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    corr = root @ root.T
    np.fill_diagonal(corr, 1)
    return corr


def factor_correlation(loadings):
    loadings = np.reshape(loadings, (len(loadings), -1))
    corr = loadings @ loadings.T
    np.fill_diagonal(corr, 1)
    return corr


def panel_rule(ends):
    """Gauss-Legendre nodes and weights on the panels between sorted ends."""
    half = np.diff(ends)[:, None] / 2
    return (ends[:-1, None] + half * (_NODES + 1)).ravel(), (half * _WEIGHTS).ravel()


def log_interval(lower, upper, width):
    """log P(lower <= Z <= upper), by quadrature where a difference would cancel."""
    flip = lower > -upper
    lower, upper = np.where(flip, -upper, lower), np.where(flip, -lower, upper)
    width = np.broadcast_to(width, lower.shape)
    top = special.log_ndtr(upper)
    with np.errstate(all="ignore"):
        result = top + np.log(-np.expm1(special.log_ndtr(lower) - top))
    narrow = width * (1 + abs(upper)) < 1
    half = width[narrow, None] / 2
    x = lower[narrow, None] + half * (_NODES + 1)
    result[narrow] = special.logsumexp(-x * x / 2, b=half * _WEIGHTS / np.sqrt(2 * np.pi), axis=1)
    return result


def log_one_factor(lower, upper, loadings):
    """log P(lower <= X <= upper) under `factor_correlation`, by quadrature over the factor."""
    lower, upper, loadings = np.broadcast_arrays(*np.atleast_1d(lower, upper, loadings))
    sd = np.sqrt((1 - loadings) * (1 + loadings))

    def log_integrand(f):
        shift = f[:, None] * loadings
        terms = log_interval((lower - shift) / sd, (upper - shift) / sd, (upper - lower) / sd)
        return terms.sum(axis=1) - f * f / 2 - np.log(2 * np.pi) / 2

    # The integrand is log-concave: zoom in on its mode, and refine there and at each sharp step.
    left, right = -1e4, 1e4
    for _ in range(12):
        grid = np.linspace(left, right, 41)
        best = np.argmax(log_integrand(grid))
        left, right = grid[max(best - 1, 0)], grid[min(best + 1, 40)]
    sharp = sd < 0.3
    steps = np.concatenate([[left], lower[sharp] / loadings[sharp], upper[sharp] / loadings[sharp]])
    offsets = 2.0 ** np.arange(np.floor(np.log2(sd.min())) - 8, 1)
    offsets = np.concatenate([-offsets, [0], offsets])
    ends = np.append(steps[np.isfinite(steps), None] + offsets, left + np.linspace(-10, 10, 81))
    f, weights = panel_rule(np.unique(ends[abs(ends - left) <= 10]))
    return special.logsumexp(log_integrand(f), b=weights)


def one_factor(lower, upper, loadings):
    return np.exp(log_one_factor(lower, upper, loadings))


def polygon(normals, offsets):
    """P(normals @ Z <= offsets) for Z standard normal in the plane, slice by slice."""
    turn = np.array([[np.cos(0.3), -np.sin(0.3)], [np.sin(0.3), np.cos(0.3)]])  # no upright side
    (a, b), h = (np.asarray(normals) @ turn).T, np.asarray(offsets)
    with np.errstate(all="ignore"):
        corners = (np.outer(h, b) - np.outer(b, h)) / (np.outer(a, b) - np.outer(b, a))
    crossings = (h[:, None] - b[:, None] * np.arange(-9, 10)) / a[:, None]
    ends = np.concatenate([corners.ravel(), crossings.ravel(), np.arange(-9, 10)])
    x, weights = panel_rule(np.unique(ends[abs(ends) <= 9]))
    y = (h - x[:, None] * a) / b
    top, bottom = np.where(b > 0, y, np.inf).min(axis=1), np.where(b < 0, y, -np.inf).max(axis=1)
    return weights @ (stats.norm.pdf(x) * np.maximum(special.ndtr(top) - special.ndtr(bottom), 0))


def all_pairs(groups):
    """The covariance of every difference of independent standard normals."""
    unit = np.eye(groups)
    contrasts = np.array([unit[i] - unit[j] for i in range(groups) for j in range(i)])
    return contrasts @ contrasts.T


def log_range(groups, width):
    """log P(the range of independent standard normals <= width)."""
    x, weights = panel_rule(np.linspace(-10, 10, 41))
    terms = stats.norm.logpdf(x) + (groups - 1) * log_interval(x, x + width, width)
    return special.logsumexp(terms, b=groups * weights)


def one_factor_t(lower, upper, loadings, df, delta=0.0):
    """P(lower <= (X + delta) / S <= upper), by quadrature over the factor and the radius S."""
    lower, upper, loadings, delta = np.broadcast_arrays(lower, upper, loadings, delta)
    radius = stats.chi(df, scale=df**-0.5)
    levels = stats.norm.cdf(np.arange(-8.5, 0.1, 0.5))
    ends = np.concatenate([radius.ppf(levels), radius.isf(levels), 2.0 ** np.arange(-60, 8)])
    ends = np.unique(ends[(ends >= radius.ppf(levels[0])) & (ends <= radius.isf(levels[0]))])
    s, mass = panel_rule(ends)
    mass *= radius.pdf(s)
    f, weights = panel_rule(np.linspace(-9, 9, 13))
    given = np.ones((len(s), len(f)))
    for low, high, loading, shift in zip(lower, upper, loadings, delta, strict=True):
        centre, sd = shift + loading * f, np.sqrt(1 - loading**2)
        given *= special.ndtr((high * s[:, None] - centre) / sd) - special.ndtr(
            (low * s[:, None] - centre) / sd
        )
    return mass @ given @ (weights * stats.norm.pdf(f)) / mass.sum()
