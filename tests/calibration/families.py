"""Seeded families of problems. Every matrix is exactly the one that its truth is for."""

import zlib
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy import inf

from tests.calibration import truth
from tests.truth import all_pairs, random_correlation


class Case(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray
    sigma: np.ndarray
    truth: partial
    df: float = inf
    delta: np.ndarray | None = None


class Family(NamedTuple):
    draw: Callable[[np.random.Generator], Case]
    count: int  # in the full calibration
    well_conditioned: bool = False
    meant_for: str = ""  # the engine whose structure it has


def case(name, index):
    return FAMILIES[name].draw(np.random.default_rng([zlib.crc32(name.encode()), index]))


def _to_bits(numbers, bits):
    return np.round(np.asarray(numbers) * 2.0**bits) / 2.0**bits


def _power(rng, least, most, size=None):
    return 10 ** rng.uniform(least, most, size)


# Limits, on the scale of the standard deviations.


def _orthant(rng, p):
    return np.full(p, -inf), rng.normal(0.5, 1, p) * (rng.random() < 0.85)


def _box(rng, p):
    lower = rng.normal(-1, 1, p)
    return lower, lower + rng.uniform(0.5, 4, p)


def _symmetric(rng, p):
    upper = np.resize(rng.uniform(0.2, 3.5, rng.choice([1, p])), p)
    return -upper, upper


def _mixed(rng, p):
    (lower, upper), side = _box(rng, p), rng.integers(3, size=p)
    return np.where(side == 0, -inf, lower), np.where(side == 1, inf, upper)


def _ordinary(rng, p):
    return rng.choice([_orthant, _box, _symmetric, _mixed])(rng, p)


def _tied(rng, p):
    """One limit for all, above or on both sides, exactly or nearly."""
    upper = rng.uniform(0.05, 3) + rng.normal(size=p) * _power(rng, -12, -2) * rng.integers(2)
    return -upper if rng.random() < 0.6 else np.full(p, -inf), upper


def _tail(rng, p):
    lower, upper = rng.choice([_orthant, _orthant, _box, _mixed])(rng, p)
    shift = rng.choice([2, 5, 10, 25]) * rng.random(p) * (rng.random(p) < 0.7)
    return lower - shift, upper - shift


def _aligned_tail(rng, p):
    """Far out, yet within reach of variables that are nearly equal."""
    upper = -rng.uniform(2, 30) + rng.normal(size=p) * _power(rng, -4, 0)
    return np.full(p, -inf), upper


def _narrow(rng, p):
    lower, upper = _mixed(rng, p)
    some, start = rng.random(p) < rng.choice([0.5, 1]), rng.normal(0, 1.5, p)
    width = _power(rng, rng.choice([-9, -2]), 0, p)
    return np.where(some, start, lower), np.where(some, start + width, upper)


def _wide(rng, p):
    upper = rng.uniform(3, 8) + rng.random(p) * rng.integers(2)
    return np.where(rng.random(p) < rng.choice([0, 0.5, 1]), -upper, -inf), upper


def _far(rng, p):
    """Limits for a t, whose tails reach far."""
    lower, upper = rng.choice([_ordinary, _wide, _tail])(rng, p)
    scale = _power(rng, 0, 4) if rng.random() < 0.4 else 1
    return scale * lower, scale * upper


# Loadings and the variances that they leave, of so few bits that the matrix is exact.


def _moderate(rng, p, count=1, most=0.9):
    loadings = rng.normal(size=(p, count))
    loadings *= rng.uniform(0.1, most, (p, 1)) / np.linalg.norm(loadings, axis=1, keepdims=True)
    loadings = _to_bits(loadings, 24)
    return loadings, 1 - (loadings**2).sum(axis=1)


def _near_one(rng, p, negative=(0, 0.5)):
    gaps = np.resize(_power(rng, -7.5, -1.5) * _power(rng, 0, 1, rng.choice([1, p])), p)
    sizes = np.where(rng.random(p) < rng.choice([0.7, 1]), 1 - gaps, rng.uniform(0.1, 0.95, p))
    loadings = _to_bits(sizes, 26) * np.where(rng.random(p) < rng.choice(negative), -1, 1)
    return loadings[:, None], 1 - loadings**2


def _nearly_rank_one(rng, p):
    loadings = rng.choice([-1.5, -1, 0.75, 1, 1.25], (p, 1))
    return loadings, 2.0 ** -np.minimum(rng.integers(20, 44) + rng.integers(-6, 6, p), 44)


def _rescaled(rng, p):
    """Variances other than 1, so that standardising rounds the matrix and the limits."""
    loadings = _to_bits(rng.uniform(-3, 3, (p, 1)), 16)
    return loadings, _to_bits(loadings[:, 0] ** 2 * _power(rng, -3, 1, p) + 1e-5, 32)


def _df(rng):
    return float(rng.integers(1, 31)) if rng.random() < 0.5 else _power(rng, -0.3, 4)


def _factor_model(rng, loadings, limits, sizes=(3, 8), student=False, noncentral=False):
    p = rng.integers(*sizes)
    loadings, variances = loadings(rng, p)
    sigma = loadings @ loadings.T + np.diag(variances)
    lower, upper = np.sqrt(np.diag(sigma)) * limits(rng, p)
    df, delta = _df(rng) if student else inf, rng.normal(size=p) if noncentral else None
    known = partial(
        truth.factors, lower, upper, loadings, variances, df, delta if noncentral else 0.0
    )
    return Case(lower, upper, sigma, known, df, delta)


def _factors(*arguments, **options):
    return lambda rng: _factor_model(rng, *arguments, **options)


# Matrices of no special form.


def _by_plackett(rng, sigma, limits):
    lower, upper = np.sqrt(np.diag(sigma)) * limits(rng, len(sigma))
    return Case(lower, upper, sigma, partial(truth.plackett, lower, upper, sigma))


def _dense(rng):
    p = rng.choice([3, 4, 5, 6], p=[0.3, 0.4, 0.25, 0.05])
    sd = _power(rng, -1, 1, p) if rng.random() < 0.3 else np.ones(p)
    sigma = random_correlation(rng, p) * np.outer(sd, sd)
    return _by_plackett(rng, (sigma + sigma.T) / 2, _ordinary if p < 6 else _orthant)


def _chain(rng):
    p = rng.integers(4, 6)
    links = _to_bits(rng.uniform(-0.95, 0.95, p - 1), 12)
    if rng.random() < 0.3:
        sigma = np.eye(p) + np.diag(links / 2, 1) + np.diag(links / 2, -1)
    else:
        sigma = [[links[min(i, j) : max(i, j)].prod() for j in range(p)] for i in range(p)]
    return _by_plackett(rng, np.array(sigma), _ordinary)


def _smooth_kernel(rng):
    p = rng.integers(4, 6)
    x = (np.arange(p) + rng.uniform(-0.3, 0.3, p) * rng.integers(2)) * _power(rng, -1.2, -0.3)
    sigma = np.exp(-(np.subtract.outer(x, x) ** 2) / 2)
    return _by_plackett(rng, sigma, rng.choice([_tied, _orthant]))


def _ridged(rng):
    """Faces that would meet in one point, but for a little noise on each."""
    root = _small_integers(rng, 4, 2)
    sigma = root @ root.T + np.eye(4) * 2.0 ** -rng.integers(14, 44)
    upper = root @ rng.normal(size=2) * rng.integers(2) + (rng.random(4) < 0.25)
    lower = np.full(4, -inf)
    return Case(lower, upper, sigma, partial(truth.plackett, lower, upper, sigma))


# Matrices of rank three at most.


def _by_polytope(lower, upper, sigma, df=inf):
    return Case(lower, upper, sigma, partial(truth.polytope, lower, upper, sigma, df), df)


def _univariate(rng):
    student, variance = rng.random() < 0.7, _power(rng, -1, 1) if rng.random() < 0.5 else 1.0
    limits = _far if student else rng.choice([_ordinary, _wide, _tail])
    return _by_polytope(*limits(rng, 1), np.array([[variance]]), _df(rng) if student else inf)


def _bivariate(rng, student=False):
    rho = rng.uniform(-1, 1) if rng.random() < 0.5 else 1 - _power(rng, -14, -1)
    rho, sd = rho * rng.choice([-1, 1]), _power(rng, -1, 1, 2) ** rng.integers(2)
    limits = rng.choice([_ordinary, _tied, _far] if student else [_ordinary, _tied, _wide, _tail])
    sigma = np.array([[1, rho], [rho, 1]]) * np.outer(sd, sd)
    return _by_polytope(*(sd * limits(rng, 2)), sigma, _df(rng) if student else inf)


def _small_integers(rng, p, rank):
    root = rng.integers(-2, 3, (p, rank)).astype(float)
    root[~root[:, :2].any(axis=1), 0] = 1
    return root


def _singular(rng, student=False, limits=(_orthant, _symmetric, _tied)):
    rank = 2 if student else rng.integers(2, 4)
    p = rng.integers(rank + 1, 8)
    root = _to_bits(rng.normal(size=(p, rank)), 20)
    if rng.random() < 0.5:
        root = _small_integers(rng, p, rank)
    lower, upper = np.linalg.norm(root, axis=1) * rng.choice(limits)(rng, p)
    return _by_polytope(lower, upper, root @ root.T, _df(rng) if student else inf)


def _through_a_point(rng, root):
    """Most faces pass through one point, or nearly."""
    p, rank = root.shape
    upper = root @ (_to_bits(rng.normal(size=rank), 3) * rng.integers(2)) + (rng.random(p) < 0.3)
    upper += rng.normal(size=p) * _power(rng, -16, -4) * (rng.random() < 0.7)
    lower = np.where(rng.random(p) < 0.2, upper - rng.integers(1, 4, p), -inf)
    return _by_polytope(lower, upper, root @ root.T)


def _singular_ties(rng):
    return _through_a_point(rng, _small_integers(rng, rng.integers(4, 8), rng.integers(2, 4)))


def _nearly_dependent(rng):
    """Singular, and close to a matrix with further dependences."""
    p, small = rng.integers(4, 8), 2.0 ** -rng.integers(6, 23)
    if rng.random() < 0.5:
        return _through_a_point(rng, _small_integers(rng, p, 3) * [1, 1, small])
    return _through_a_point(rng, _small_integers(rng, p, 2) + small * rng.integers(-2, 3, (p, 2)))


def _all_pairs(rng):
    groups, df = rng.integers(3, 6), _df(rng) if rng.random() < 0.3 else inf
    width = _power(rng, -3, 0) if rng.random() < 0.2 else rng.uniform(1, 10)
    sigma = all_pairs(groups)
    upper = np.full(len(sigma), width)
    return Case(-upper, upper, sigma, partial(truth.all_pairs, groups, width, df), df)


def _contrasts(rng):
    """All pairs, or differences from the grand mean, of groups of any sizes."""
    groups = rng.integers(3, 5)
    sizes, unit = 2.0 ** (rng.integers(0, 3, groups) * rng.integers(2)), np.eye(groups)
    rows = np.array([unit[i] - unit[j] for i in range(groups) for j in range(i)])
    if rng.random() < 0.6:
        rows = sizes.sum() * unit - sizes
    sigma = rows / sizes @ rows.T
    return _by_polytope(*(np.sqrt(np.diag(sigma)) * _tied(rng, len(rows))), sigma)


FAMILIES = {
    "one dimension": Family(_univariate, 1000),
    "two dimensions": Family(_bivariate, 2000),
    "orthants": Family(_factors(_moderate, _orthant, (3, 11)), 1200, True),
    "boxes": Family(_factors(_moderate, _box), 800, True),
    "symmetric boxes": Family(_factors(_moderate, _symmetric), 800, True),
    "mixed limits": Family(_factors(_moderate, _mixed), 800, True),
    "values near 1": Family(_factors(_moderate, _wide), 800, True),
    "dense": Family(_dense, 600, True),
    "chains": Family(_chain, 200, True),
    "two factors": Family(
        _factors(partial(_moderate, count=2), _ordinary, (5, 9)), 400, True, "Factors"
    ),
    "three factors": Family(
        _factors(partial(_moderate, count=3, most=0.75), _ordinary, (7, 9)), 50, True, "Factors"
    ),
    "tails": Family(_factors(_moderate, _tail, (2, 8)), 1200),
    "narrow boxes": Family(_factors(_moderate, _narrow, (2, 7)), 1200),
    "correlations near 1": Family(_factors(_near_one, _ordinary), 1200),
    "correlations near 1, tied limits": Family(_factors(_near_one, _tied, (3, 9)), 1800),
    "correlations near 1, tails": Family(
        _factors(partial(_near_one, negative=(0,)), _aligned_tail, (2, 7)), 400
    ),
    "unequal variances, tails": Family(_factors(_rescaled, _tail, (2, 6)), 400),
    "unequal variances, narrow": Family(_factors(_rescaled, _narrow, (2, 6)), 400),
    "nearly rank one": Family(_factors(_nearly_rank_one, _tied, (2, 7)), 800),
    "smooth kernels": Family(_smooth_kernel, 200),
    "ties and a ridge": Family(_ridged, 250),
    "singular": Family(_singular, 800),
    "singular, tails": Family(partial(_singular, limits=[_tail, _narrow]), 400),
    "singular, tied limits": Family(_singular_ties, 800),
    "singular and nearly dependent": Family(_nearly_dependent, 800),
    "all pairs": Family(_all_pairs, 200, meant_for="AllPairs"),
    "contrasts": Family(_contrasts, 300, meant_for="AllPairs GrandMean"),
    "t": Family(_factors(_moderate, _ordinary, (3, 7), student=True), 400, True),
    "t, far limits": Family(_factors(_moderate, _far, (3, 5), student=True), 100),
    "t, wide boxes": Family(_factors(_moderate, _wide, student=True), 400),
    "t, correlations near 1": Family(_factors(_near_one, _tied, (3, 6), student=True), 100),
    "t, two dimensions": Family(partial(_bivariate, student=True), 700),
    "t, singular": Family(partial(_singular, student=True), 400),
    "non-central t": Family(
        _factors(_moderate, _ordinary, (1, 5), student=True, noncentral=True), 100
    ),
}
