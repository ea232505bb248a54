"""Matrices with the structures, limits for them, and their probabilities by plain quadrature."""

import numpy as np
from scipy import special


def random_loadings(rng, p, rank, strongest=0.85):
    loadings = rng.normal(size=(p, rank))
    return loadings * (rng.uniform(0.3, strongest, p) / np.linalg.norm(loadings, axis=1))[:, None]


def factor_matrix(loadings):
    corr = loadings @ loadings.T
    np.fill_diagonal(corr, 1)
    return corr


def trial_matrix(arms, control):
    """Of the contrasts with the control, arm by arm, from the cumulative sizes at each look."""
    arms, control = np.asarray(arms, float), np.asarray(control, float)
    count, looks = arms.shape
    sigma = np.kron(np.ones((count, count)), 1 / np.maximum.outer(control, control))
    for k, sizes in enumerate(arms):
        own = slice(k * looks, (k + 1) * looks)
        sigma[own, own] += 1 / np.maximum.outer(sizes, sizes)
    sd = np.sqrt(sigma.diagonal())
    return sigma / np.outer(sd, sd)


def random_trial(rng, count, looks):
    sizes = rng.uniform(20, 60, (count + 1, looks)).cumsum(axis=1)
    return sizes[1:], sizes[0] * rng.uniform(1, 2)


def chains_matrix(rng, sizes, rank):
    """Factors over Markov chains of the given sizes, with links of either sign."""
    loadings = random_loadings(rng, sum(sizes), rank, 0.75)
    sd = np.sqrt(1 - np.square(loadings).sum(axis=1))
    corr, start = factor_matrix(loadings), 0
    for size in sizes:
        links = rng.uniform(0.05, 0.85, size) * rng.choice([-1, 1], size)
        for i in range(start, start + size):
            for j in range(i + 1, start + size):
                corr[i, j] += sd[i] * sd[j] * links[i - start : j - start].prod()
                corr[j, i] = corr[i, j]
        start += size
    return corr


def disguised(rng, corr):
    order, sign = rng.permutation(len(corr)), rng.choice([-1, 1], len(corr))
    return corr[np.ix_(order, order)] * np.outer(sign, sign)


def random_limits(rng, p, kind):
    if kind == "upper":
        return np.full(p, -np.inf), rng.uniform(0, 3, p)
    if kind == "wide":
        return -rng.uniform(2, 4, p), rng.uniform(2, 4, p)
    if kind == "tail":
        return rng.uniform(1, 2, p) * rng.choice([1, 3, 15]), np.full(p, np.inf)
    lower = rng.normal(size=p)
    if kind == "narrow":
        return lower, lower + 10 ** rng.uniform(-6, 0, p)
    upper = lower + rng.uniform(0.3, 3, p)
    side = rng.integers(3, size=p)
    return np.where(side == 0, -np.inf, lower), np.where(side == 1, np.inf, upper)


def legendre(low, high, panels, points=16):
    x, w = np.polynomial.legendre.leggauss(points)
    half = (high - low) / (2 * panels)
    return (low + half * (2 * np.arange(panels)[:, None] + 1 + x)).ravel(), np.tile(
        half * w, panels
    )


def by_quadrature(lower, upper, loadings, panels, complement=False):
    """The logarithm of a factor model's probability, for factors that stay within 9.5."""
    x, w = legendre(-9.5, 9.5, panels)
    rank = loadings.shape[1]
    points = np.stack(np.meshgrid(*[x] * rank), -1).reshape(-1, rank)
    log_weights = sum(np.meshgrid(*[np.log(w / np.sqrt(2 * np.pi)) - x * x / 2] * rank)).ravel()
    logs = np.zeros(len(points))
    for a, b, row in zip(lower, upper, loadings, strict=True):
        a, b = ((limit - points @ row) / np.sqrt(1 - row @ row) for limit in (a, b))
        near, far = special.ndtr(-abs(np.maximum(a, -b))), special.ndtr(np.minimum(a, -b))
        with np.errstate(divide="ignore", invalid="ignore"):
            logs += np.where((a < 0) & (b > 0), np.log1p(-near - far), np.log(near - far))
    with np.errstate(divide="ignore"):
        return special.logsumexp(log_weights + (np.log(-np.expm1(logs)) if complement else logs))
