"""The 99% bound against independent truth, under every way of stopping."""

import math

import numpy as np
import pytest
from scipy import special, stats

from orthants import GenzBretz, pmvnorm, pmvt
from tests import cases, truth

pytestmark = pytest.mark.filterwarnings("ignore::orthants.AccuracyWarning")

FACTOR, WEIGHTS = truth.panel_rule(np.linspace(-12, 12, 25))
WEIGHTS = WEIGHTS * np.exp(-(FACTOR**2) / 2) / math.sqrt(2 * math.pi)


def one_factor_problem(rng, lower, upper, largest=0.9):
    loadings = rng.uniform(-largest * rng.integers(2), largest, len(upper))
    centre, sd = FACTOR[:, None] * loadings, np.sqrt(1 - loadings**2)
    inside = truth.log_interval((lower - centre) / sd, (upper - centre) / sd, (upper - lower) / sd)
    problem = {"lower": lower, "upper": upper, "corr": truth.factor_correlation(loadings)}
    return problem, WEIGHTS @ np.exp(inside.sum(axis=1))


def ordinary(rng):
    upper = rng.normal(1.2, 1, rng.integers(2, 30))
    return one_factor_problem(rng, upper - rng.choice([1, 4, np.inf], len(upper)), upper)


def tail(rng):
    upper = rng.normal(-2, 1, rng.integers(2, 30))
    return one_factor_problem(rng, upper - np.inf, upper, 0.7)


def near_one(rng):
    upper = np.full(rng.integers(2, 30), rng.uniform(2.3, 5.5))
    return one_factor_problem(rng, -upper * rng.choice([1, np.inf]), upper, 0.95)


def one_tight_limit(rng):
    """The other limits cut off little, and in places that few points reach."""
    upper = np.append(rng.normal(), np.full(rng.integers(1, 20), rng.uniform(3, 4.5)))
    return one_factor_problem(rng, upper - np.inf, upper, 0.97)


def nearly_singular(rng):
    root = rng.normal(size=3) + 10 ** rng.uniform(-4, -1) * rng.normal(size=(3, 3))
    corr = np.corrcoef(np.hstack([root, -root]))
    value = 1 / 8 + np.arcsin(corr[np.triu_indices(3, 1)]).sum() / (4 * np.pi)
    return {"lower": 0, "corr": corr}, value


def walk(rng):
    p = int(rng.integers(2, 40))
    return {"lower": 0, "sigma": cases.matrix({"walk": p})}, math.comb(2 * p, p) / 4**p


def all_pairs(rng):
    groups, spread = int(rng.integers(3, 8)), rng.uniform(1, 7)
    inside = (special.ndtr(FACTOR + spread) - special.ndtr(FACTOR)) ** (groups - 1)
    problem = {"lower": -spread, "upper": spread, "sigma": cases.matrix({"all_pairs": groups})}
    return problem, groups * WEIGHTS @ inside


def student(rng):
    p = rng.integers(2, 6)
    loadings, df = rng.uniform(-0.8, 0.8, p), rng.choice([1, 2.5, 8, 100])
    upper = rng.normal(rng.choice([-3, 1, 4]), 0.5, p)
    delta = rng.normal(size=p) * rng.integers(2)
    problem = {"upper": upper, "corr": truth.factor_correlation(loadings), "df": df, "delta": delta}
    return problem, truth.one_factor_t(-np.inf, upper, loadings, df, delta)


def ordinal(rng):
    cuts = special.ndtri([0, 0.1, 0.3, 0.5, 0.7, 0.9, 1])
    cells = rng.integers(6, size=rng.integers(3, 20))
    return one_factor_problem(rng, cuts[cells], cuts[cells + 1], 0.85)


def narrow(rng):
    centre, half = rng.normal(0, 0.7, rng.integers(3, 25)), rng.choice([0.03, 0.15, 0.5])
    return one_factor_problem(rng, centre - half, centre + half, 0.97)


def without_variance(rng):
    """A non-central t's constant coordinate is a sharp limit on the radius alone."""
    df, delta, limit = rng.choice([1, 4, 30]), rng.uniform(0.3, 3), rng.uniform(0.5, 2)
    sigma = [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 0]]
    problem = {"upper": [0, 0, limit], "delta": [0, 0, delta], "df": df, "sigma": sigma}
    return problem, stats.chi2.sf(df * (delta / limit) ** 2, df) / 3


FAMILIES = {
    ordinary: 120,
    tail: 70,
    near_one: 80,
    one_tight_limit: 60,
    nearly_singular: 50,
    walk: 50,
    all_pairs: 50,
    student: 20,
    ordinal: 120,
    narrow: 60,
    without_variance: 120,
}
STOPS = [
    GenzBretz(),
    GenzBretz(25000, 0, 1e-2),
    GenzBretz(40000, 0, 3e-4),
    GenzBretz(20000, 0, 0),
    GenzBretz(1000, 0, 0),
    GenzBretz(200, 0, 0),
]


def misses(family, count):
    rng = np.random.default_rng(len(family.__name__))
    missed = 0
    for seed in range(count):
        problem, value = family(rng)
        function = pmvt if "df" in problem else pmvnorm
        result = function(**problem, algorithm=STOPS[seed % len(STOPS)], seed=seed)
        missed += not abs(result - value) <= result.error + 1e-14 * value
    return missed


def test_bound_covers_the_truth_in_800_problems():
    missed = {family.__name__: misses(family, count) for family, count in FAMILIES.items()}
    assert sum(FAMILIES.values()) == 800
    assert sum(missed.values()) <= 15, missed
    assert max(missed.values()) <= 4, missed
