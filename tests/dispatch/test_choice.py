"""Which engine the default takes."""

import math

import numpy as np
import pytest
from numpy import inf
from scipy import linalg, stats

from orthants import TVPACK, AllPairs, GenzBretz, Sweep, Tree, pmvnorm, pmvnorm_grad, pmvt
from tests import truth
from tests.close import near


def dense(p):
    return truth.random_correlation(np.random.default_rng(p), p)


def chain(p):
    return 0.6 ** abs(np.subtract.outer(np.arange(p), np.arange(p)))


@pytest.mark.parametrize(
    ("corr", "lower", "expected"),
    [
        (chain(4), -inf, Sweep),
        (chain(5), -inf, Tree),
        (chain(60), -1, Tree),
        (dense(16), -inf, Sweep),
        (dense(18), -1, GenzBretz),
        (dense(24), -inf, GenzBretz),
        (dense(14), -1, Sweep),
        (truth.all_pairs(10) / 2, -1, AllPairs),
        (truth.all_pairs(6)[1:, 1:] / 2, -1, Sweep),
        (truth.all_pairs(10)[1:, 1:] / 2, -1, GenzBretz),
    ],
)
def test_the_default_takes_the_exact_engine_with_least_work_or_else_samples(corr, lower, expected):
    assert isinstance(pmvnorm(lower, 1, corr=corr, maxpts=4096).algorithm, expected)


def test_keywords_override_the_fields_of_an_algorithm():
    assert pmvnorm(upper=1, corr=dense(6), maxpts=100, abseps=0.1).algorithm == Sweep()
    result = pmvnorm(upper=1, corr=dense(6), algorithm=GenzBretz(5000, 1e-9), abseps=0.01)
    assert result.algorithm == GenzBretz(5000, 0.01)


def test_tvpack_is_exact():
    result = pmvt(upper=[1, inf, inf], df=3, corr=dense(3), algorithm=TVPACK())
    assert result == near(stats.t.cdf(1, 3), abs=1e-15)
    assert pmvnorm(upper=1, corr=dense(3), algorithm="tvpack") == pmvnorm(upper=1, corr=dense(3))


def test_independent_blocks_multiply_in_any_order():
    blocks = [dense(8), dense(9), chain(40), dense(2), np.eye(30)]
    order = np.random.default_rng(1).permutation(89)
    result = pmvnorm(upper=1, corr=linalg.block_diag(*blocks)[np.ix_(order, order)])
    expected = np.prod([pmvnorm(upper=1, corr=block) for block in blocks])
    assert result == near(expected, rel=1e-13)


def test_a_long_product_does_not_underflow():
    result = pmvnorm(upper=np.full(1500, -1.0), log=True)
    assert result == near(1500 * stats.norm.logcdf(-1), rel=1e-13)


def test_unbounded_coordinates_are_dropped():
    upper = np.where(np.arange(50) % 10, inf, 0.5)
    assert pmvnorm(upper=upper, corr=dense(50)) == pmvnorm(upper=0.5, corr=dense(50)[::10, ::10])


def test_blocks_of_a_t_split_only_given_the_radius():
    result = pmvt(-2.5, np.full(40, 2.5), df=6)
    assert result == near(truth.one_factor_t(-2.5, 2.5, np.zeros(40), 6), abs=1e-13)


def test_the_default_always_gives_the_derivative_in_sigma():
    gradient = pmvnorm_grad(upper=1, corr=chain(8))
    swept = pmvnorm_grad(upper=1, corr=chain(8), algorithm=Sweep())
    assert gradient.sigma == near(swept.sigma, abs=1e-13)


@pytest.mark.parametrize("p", [1, 2, 3, 4, 5, 6])
def test_the_short_way_for_small_problems_gives_the_bits_of_the_long_one(p):
    rng = np.random.default_rng(p)
    for _ in range(100):
        root = rng.normal(size=(p, p + rng.integers(-(p > 1), 4))) * (rng.random((p, 1)) < 0.97)
        limit, side = (
            rng.normal(0, rng.choice([1, 8]), p),
            rng.choice(4, p, p=[0.4, 0.3, 0.27, 0.03]),
        )
        lower = np.where(side % 3, limit, -np.inf)
        upper = limit + np.choose(side, [0, np.inf, 1, np.inf])
        df = rng.choice([0, 0, 0, 0, 4.5, 30])
        asked = rng.choice([{}, {"abseps": 1e-5}, {"releps": 1e-4}])
        asked |= {"log": bool(rng.integers(2))}
        short = pmvt(lower, upper, df=df, sigma=root @ root.T, **asked)
        long = pmvt(lower, upper, df=df, sigma=root @ root.T, progress=False, **asked)
        assert (short, short.error, short.algorithm) == (long, long.error, long.algorithm)
        short = pmvnorm(lower, upper, sigma=root @ root.T)
        long = pmvnorm(lower, upper, sigma=root @ root.T, progress=False)
        assert (short, short.error, short.algorithm) == (long, long.error, long.algorithm)
        log = asked["log"] and bool(short > 0)
        short = pmvnorm_grad(lower, upper, sigma=root @ root.T, log=log)
        long = pmvnorm_grad(lower, upper, sigma=root @ root.T, log=log, progress=False)
        assert all(map(np.array_equal, short, long))


def test_an_engine_that_loses_its_digits_gives_way_to_the_next():
    simplex = np.eye(9) - 1 / 9  # deviations from the mean, all below a tiny limit
    result = pmvnorm(upper=1e-8, sigma=simplex, log=True)
    volume = 8 * np.log(9e-8) + np.log(3 / math.factorial(8))
    assert result == near(volume - 4 * np.log(2 * np.pi), abs=1e-9)
    rounded = pmvnorm(upper=0.3, corr=(chain(9) ** 0.999).round(10))
    assert rounded.error < 1e-10 * rounded


@pytest.mark.parametrize("lower", [-inf, -2.5])
def test_a_loose_tolerance_picks_sampling_and_a_tight_one_the_sweep(lower):
    exact = pmvnorm(lower, 2.5, corr=dense(13))
    for abseps, engine in [(1e-3, GenzBretz), (1e-8, Sweep)]:
        result = pmvnorm(lower, 2.5, corr=dense(13), abseps=abseps)
        assert isinstance(result.algorithm, engine)
        assert abs(result - exact) <= result.error <= abseps


def test_rows_that_sampling_gives_up_keep_their_own_answers():
    upper = np.outer([-1, 0, 1, 4], np.ones(14))
    singles = [pmvnorm(upper=row, corr=dense(14), abseps=3e-6) for row in upper]
    assert {type(single.algorithm) for single in singles} == {GenzBretz, Sweep}
    assert pmvnorm(upper=upper, corr=dense(14), abseps=3e-6).tolist() == singles
