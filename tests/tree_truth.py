"""Structured matrices, and their probabilities by a fixed fine grid."""

import numpy as np
from scipy import special, stats

from tests import truth

KINDS = ["chain", "tree", "latent", "tridiagonal", "factor"]


def tree_correlation(parents, links):
    """Variable i + 1 hangs from the earlier variable parents[i], with correlation links[i]."""
    corr = np.eye(len(links) + 1)
    for i, (parent, link) in enumerate(zip(parents, links, strict=True), start=1):
        corr[i, :i] = corr[:i, i] = link * corr[parent, :i]
    return corr


def chain_correlation(links):
    return tree_correlation(range(len(links)), links)


def tridiagonal(links):
    return np.eye(len(links) + 1) + np.diag(links, 1) + np.diag(links, -1)


def latent_tree(rng, p):
    """What is left of a random tree when half of its variables, the oldest first, are dropped."""
    links = rng.uniform(0.5, 0.98, 2 * p - 1) * rng.choice([-1, 1], 2 * p - 1)
    kept = np.argsort(np.arange(2 * p) + rng.uniform(0, 2 * p, 2 * p))[p:]
    return tree_correlation(rng.integers(np.arange(1, 2 * p)), links)[np.ix_(kept, kept)]


def random_structure(rng, kind, p):
    """A correlation matrix of that kind, with mixed signs, in a random order of the variables."""
    links = rng.uniform(0.1, 0.95, p) * rng.choice([-1, 1], p)
    corr = {
        "chain": lambda: chain_correlation(links[1:]),
        "tree": lambda: tree_correlation(rng.integers(np.arange(1, p)), links[1:]),
        "latent": lambda: latent_tree(rng, p),
        "tridiagonal": lambda: tridiagonal(np.sqrt(1 - links[:-1] ** 2) * links[1:]),
        "factor": lambda: truth.factor_correlation(links),
    }[kind]()
    order = rng.permutation(p)
    return corr[np.ix_(order, order)]


def random_limits(rng, p):
    """A mix of lower, upper and two-sided limits."""
    lower, sides = rng.normal(-0.7, 1, p), rng.integers(3, size=p)
    upper = lower + rng.uniform(0.3, 3, p)
    return np.where(sides == 1, -np.inf, lower), np.where(sides == 2, np.inf, upper)


def log_chain(lower, upper, links, reach=(-10, 10), step=1.0):
    """log P for a Markov chain, on panels about `step` wide within `reach`."""
    grids = []
    for low, high in zip(np.maximum(lower, reach[0]), np.minimum(upper, reach[1]), strict=True):
        grids.append(truth.panel_rule(np.linspace(low, high, 2 + int((high - low) / step))))
    x, weights = grids[0]
    logs = stats.norm.logpdf(x) + np.log(weights)
    for (y, weights), link in zip(grids[1:], links, strict=True):
        sd = np.sqrt((1 - link) * (1 + link))
        z = (y[:, None] - link * x) / sd
        logs = special.logsumexp(logs - z * z / 2, axis=1) + np.log(
            weights / sd / np.sqrt(2 * np.pi)
        )
        x = y
    return special.logsumexp(logs)


def first_exits(lower, upper, far=1e4):
    """Limits of the boxes in which each coordinate in turn is the first to be outside."""
    earlier, own = np.tri(len(lower), k=-1, dtype=bool), np.eye(len(lower), dtype=bool)
    lows, highs = np.where(earlier, lower, -far), np.where(earlier, upper, far)
    lows, highs = np.r_[np.where(own, upper, lows), lows], np.r_[highs, np.where(own, lower, highs)]
    possible = np.isfinite(np.r_[upper, lower])
    return lows[possible], highs[possible]
