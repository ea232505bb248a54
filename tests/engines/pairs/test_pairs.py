from itertools import combinations
from typing import NamedTuple

import numpy as np
import pytest
from scipy import special, stats

from orthants import AllPairs, Sweep, pmvnorm, pmvnorm_grad, pmvt, qmvnorm, qmvt
from orthants.engines import pairs
from tests import truth
from tests.close import near


class Design(NamedTuple):
    """Independent Y with |Y_i - Y_j| <= radius_i + radius_j."""

    radius: np.ndarray
    mean: np.ndarray
    sd: np.ndarray

    def arguments(self, rng):
        """In any order, sign and units."""
        unit = np.eye(len(self.sd))
        contrasts = rng.permutation([a - b for a, b in combinations(unit, 2)])
        contrasts *= (rng.choice([-1, 1], len(contrasts)) * rng.lognormal(size=len(contrasts)))[
            :, None
        ]
        half, root = abs(contrasts) @ self.radius, contrasts * self.sd
        return -half, half, contrasts @ self.mean, None, root @ root.T

    def logs(self, reach=14):
        """log P and log(1 - P), from positive terms on a fixed fine grid."""
        left, right = self.mean - self.radius, self.mean + self.radius
        low, high = min(left - reach * self.sd), max(right + reach * self.sd)
        count = (high - low) * np.linalg.norm(1 / self.sd) / 3
        x, weights = truth.panel_rule(np.linspace(low, high, int(count)))
        a, b = ((x[:, None] - end) / self.sd for end in (right, left))
        widths = 2 * self.radius / self.sd
        covers = np.transpose([*map(truth.log_interval, a.T, b.T, widths)])
        starts = stats.norm.logpdf(b) - np.log(self.sd) + np.log(weights)[:, None]
        gone, started = special.log_ndtr(a), special.log_ndtr(b)
        inside, outside = [], []
        for i in range(len(self.sd)):
            own = [np.delete(table, i, 1) for table in (covers, gone, started)]
            inside.append(starts[:, i] + own[0].sum(1))
            for j in range(len(self.sd) - 1):  # j is the first to have gone
                rest = own[0][:, :j].sum(1) + own[1][:, j] + own[2][:, j + 1 :].sum(1)
                outside.append(starts[:, i] + rest)
        return special.logsumexp(inside), special.logsumexp(outside)


def random_design(rng, groups, size=1.0, shift=0.5):
    kinds = rng.integers(rng.integers(1, 2 * groups), size=groups)
    sd, radius = rng.uniform(0.4, 2, (2, 2 * groups))[:, kinds]
    return Design(size * radius, shift * rng.normal(size=2 * groups)[kinds], sd)


def tukey(groups):
    return truth.all_pairs(groups) / 2


@pytest.mark.parametrize("seed", range(60))
def test_the_error_covers_the_truth_on_both_sides(seed):
    rng = np.random.default_rng(seed)
    size = rng.choice([1e-5, 0.1, 1, 2, 3, 6, 15, 40])
    design = random_design(rng, rng.integers(3, 10), size, rng.choice([0, 0.5, 10]))
    for complement, expected in enumerate(design.logs()):
        result = pmvnorm(*design.arguments(rng), AllPairs(), log=True, complement=bool(complement))
        if expected < -0.1:
            assert abs(result - expected) <= result.error + 1e-15 * (1 - expected)
            assert result.error < 2e-12 * (1 - expected) * (1 + 1e-2 / size * any(design.mean))
            assert result == near(expected, rel=1e-11, abs=1e-11)


@pytest.mark.parametrize("seed", range(8))
def test_value_and_derivatives_agree_with_the_sweep(seed):
    rng = np.random.default_rng(seed)
    arguments = random_design(rng, 3 + seed % 3, 1 + seed // 4 * 2).arguments(rng)
    ours, swept = (pmvnorm_grad(*arguments, algorithm) for algorithm in (AllPairs(), Sweep()))
    outside = pmvnorm_grad(*arguments, AllPairs(), complement=True)
    for own, other, opposite in zip(ours[1:], swept[1:], outside[1:], strict=True):
        assert own == near(other, rel=1e-10, abs=1e-12)
        assert opposite == near(-own, rel=1e-13, abs=1e-16)
    assert ours.value == near(swept.value, abs=1e-13)


@pytest.mark.parametrize("limit", [6, 15, 18, 60])
def test_derivatives_of_a_tiny_complement(limit):
    def outside(factor):
        return pmvnorm_grad(-factor, factor, corr=tukey(9), log=True, complement=True)

    gradient, step = outside(limit), 1e-4
    expected = (outside(limit + step).value - outside(limit - step).value) / (2 * step)
    assert gradient.upper.sum() - gradient.lower.sum() == near(expected, rel=1e-8)


@pytest.mark.parametrize("df", [0.05, 1, 4.5, 30, 1e4])
@pytest.mark.parametrize(("groups", "limit"), [(3, 2), (5, 0.01), (8, 3), (12, 40)])
def test_the_t_against_a_mean_over_its_radius(df, groups, limit):
    spread = min(1, 2 / df**0.5)
    ends = np.r_[-np.geomspace(900, 12, 20)[: 19 * (df < 10)], np.linspace(-12, 5, 50) * spread]
    y, weights = truth.panel_rule(ends)
    log_density = df * y - df / 2 * np.expm1(2 * y)
    weights = weights * np.exp(log_density - log_density.max())
    half = limit * np.exp(np.maximum(y, -200))[:, None]
    for complement in (False, True):
        controls = {"corr": tukey(groups), "algorithm": AllPairs(), "complement": complement}
        expected = pmvnorm(-half, half, **controls) @ weights / weights.sum()
        result = pmvt(-limit, limit, df=df, **controls)
        if expected > 1e-100:
            assert result == near(expected, rel=1e-12)
            assert abs(result - expected) <= result.error + 2e-15 * expected <= 1e-11 * expected


@pytest.mark.parametrize("groups", [3, 7, 12, 50])
def test_the_studentized_range(groups):
    result = qmvt(0.95, tail="both.tails", df=30, corr=tukey(groups))
    assert stats.studentized_range.cdf(result * 2**0.5, groups, 30) == near(0.95, abs=1e-10)
    assert pmvt(-result, result, df=30, corr=tukey(groups)) == near(0.95, abs=1e-13)
    assert result.error < 1e-11


def test_a_small_p_value_and_a_normal_quantile():
    sigma = truth.all_pairs(3)
    result = pmvt(-12.7743, 12.7743, df=147, sigma=sigma, algorithm="allpairs", complement=True)
    assert result == near(2.63134620889e-15, rel=1e-11)
    quantile = qmvnorm(1e-30, tail="both.tails", sigma=truth.all_pairs(10))
    assert truth.log_range(10, float(quantile)) == near(np.log(1e-30), abs=1e-11)


@pytest.mark.parametrize("limit", [1e-200, 1e-9, 1e9, 1e200])
def test_extreme_limits(limit):
    controls = {"corr": tukey(6), "log": True, "complement": limit > 1, "algorithm": AllPairs()}
    normal, cauchy = (pmvt(-limit, limit, df=df, **controls) for df in (np.inf, 1))
    if limit < 1:  # the density at zero times the volume; the radius has the fifth moment below
        assert normal == near(5 * np.log(limit / np.pi**0.5) + np.log(6) / 2, rel=1e-14)
        assert cauchy - normal == near(np.log(8 * (2 / np.pi) ** 0.5), abs=1e-11)
    else:  # the mean range of six normals, from its integral
        x, weights = truth.panel_rule(np.linspace(-10, 10, 41))
        mean_range = weights @ (1 - special.ndtr(x) ** 6 - special.ndtr(-x) ** 6)
        assert normal == near(-limit * limit / 2, rel=1e-14)
        assert cauchy == near(np.log(mean_range / np.pi**0.5 / limit), rel=1e-14)


def test_an_interval_of_no_width():
    radius, sd = np.array([1.0, 0, 2, 1.5, 1]), np.linspace(1, 2, 5)
    arguments = Design(radius, np.zeros(5), sd).arguments(np.random.default_rng(0))
    result = pmvnorm(*arguments, AllPairs(), log=True)
    assert result == near(Design(radius + 1e-30, np.zeros(5), sd).logs()[0], abs=result.error)
    assert result.error < 1e-12


def test_a_non_central_t_needs_both_parts_to_fit():
    rng = np.random.default_rng(1)
    lower, upper, delta, _, sigma = random_design(rng, 4).arguments(rng)
    ours, swept = (pmvt(lower, upper, delta, 7, None, sigma, a) for a in (AllPairs(), Sweep()))
    assert ours == near(swept, abs=1e-12)
    lower, upper, _, _, sigma = random_design(rng, 9).arguments(rng)
    delta = rng.normal(size=36)
    result = pmvt(lower + delta, upper + delta, delta, 7, sigma=sigma, abseps=0.01)
    assert result.algorithm != AllPairs()


@pytest.mark.parametrize("size", 10.0 ** np.arange(-14, -4))
@pytest.mark.parametrize(("limit", "complement"), [(0.05, False), (2, False), (9, True)])
def test_nearby_problems_are_refused_or_get_an_error_that_covers_them(size, limit, complement):
    # Independent noise on each difference moves the value by the derivative in its variance.
    def differentiate(sigma, upper):
        controls = {"log": True, "complement": complement}
        return pmvnorm_grad(-limit, upper, sigma=sigma, algorithm=AllPairs(), **controls)

    exact, noise = differentiate(tukey(7), limit), np.random.default_rng(0).uniform(0, size, 21)
    changes = [
        (tukey(7) + np.diag(noise), limit, np.diag(exact.sigma) @ noise),
        (tukey(7), limit * (1 + noise), limit * exact.upper @ noise),
    ]
    for sigma, upper, change in changes:
        if size > 1e-6:
            with pytest.raises(ValueError, match=r"AllPairs\(\) needs"):
                differentiate(sigma, upper)
        elif size < 1e-8:
            result = differentiate(sigma, upper).value
            assert abs(result - (exact.value + change)) <= result.error < 1e7 * size


@pytest.mark.parametrize("decimals", [10, 12, 14])
def test_a_rounded_matrix_is_still_found(decimals):
    rng = np.random.default_rng(decimals)
    design = Design(rng.uniform(2, 3, 12), np.zeros(12), rng.uniform(0.7, 1.4, 12))
    lower, upper, _, _, sigma = design.arguments(rng)
    sd = np.sqrt(np.diag(sigma))
    corr = (sigma / np.outer(sd, sd)).round(decimals)
    result = pmvnorm(lower / sd, upper / sd, corr=corr, log=True)
    assert result.algorithm == AllPairs()
    assert abs(result - design.logs()[0]) <= result.error < 10.0 ** (4 - decimals)


def test_each_row_is_judged_alone():
    corr = np.array([tukey(9), tukey(9), truth.random_correlation(np.random.default_rng(0), 36)])
    upper = np.full((3, 36), 3.0)
    upper[1, 5] = 2
    values, errors = pmvnorm(-3, upper, corr=corr, maxpts=2000, return_error=True)
    assert values[0] == pmvnorm(-3, 3, corr=corr[0])
    assert (errors < 1e-12).tolist() == [True, False, False]


def test_a_matrix_is_searched_once(monkeypatch):
    searched = []
    search = pairs.once_per_matrix(lambda c: searched.append(1) or pairs._detection.find_groups(c))
    monkeypatch.setattr(pairs, "_find_groups", search)
    qmvt(0.9, tail="both.tails", df=5, corr=tukey(9))
    assert len(searched) == 1
