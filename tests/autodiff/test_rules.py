"""The host's derivatives, which need no framework."""

import subprocess
import sys

import mpmath
import numpy as np
import pytest
from numpy import inf

from orthants import LimitError
from orthants._autodiff.rule import Rule
from tests import truth
from tests.autodiff.cases import LOWER, MEAN, SIGMA, UPPER
from tests.close import near

NAMES = {
    "pmvnorm": ("lower", "upper", "mean", "sigma"),
    "pmvt": ("lower", "upper", "delta", "sigma", "df"),
    "ar_orthant": ("lower", "upper", "mu", "rho"),
}
OPEN = np.array([-1, -inf, -0.7]), np.array([0.8, 1.5, inf])
FIVE = np.array([[-1, -inf, 0, -2, -inf], [1, 0.5, inf, 1, inf], [0.1, 0, 0.3, -0.2, 0.4]])


def rule_of(function, log=False, complement=False, type="Kshirsagar"):
    return Rule(function, NAMES[function], log, complement, (), type)


def assert_hessian_matches_differences(rule, arrays, steps=(1e-3,) * 5):
    """Along a random direction in each argument, against the gradient's differences."""
    arrays, rng = [np.array(array, float) for array in arrays], np.random.default_rng(0)
    firsts = [(i,) for i in range(len(arrays))]
    keys = [(i, j) for (i,) in firsts for (j,) in firsts]
    hessian = dict(zip(keys, rule.blocks(keys, arrays), strict=True))
    for j, (point, step) in enumerate(zip(arrays, steps, strict=False)):
        direction, bend = rng.uniform(0.5, 1, point.shape), 0
        if rule.names[j] == "sigma":  # a path that keeps the rank
            change = rng.normal(size=point.shape) / 4
            direction, bend = change @ point + point @ change.T, change @ point @ change.T
        direction = direction * point if rule.names[j] == "df" else direction

        def at(h, j=j, point=point, direction=direction, bend=bend):
            moved = [*arrays[:j], point + h * direction + h * h * bend, *arrays[j + 1 :]]
            return np.concatenate([block.ravel() for block in rule.blocks(firsts, moved)])

        d = [at(k * step) - at(-k * step) for k in (1, 2, 3)]
        expected = (45 * d[0] - 9 * d[1] + d[2]) / (60 * step)
        actual = [np.tensordot(hessian[i, j], direction, point.ndim).ravel() for (i,) in firsts]
        noise = 1e-13 * abs(at(0)).max() / step  # of the differences
        assert np.concatenate(actual) == near(expected, abs=2e-8 * abs(expected).max() + noise), j


@pytest.mark.parametrize(
    ("arrays", "options"),
    [
        ([[-1], [2], [0.3], [[2]]], {}),
        ([LOWER, UPPER, MEAN, SIGMA], {}),
        ([*OPEN, MEAN, SIGMA], {"log": True, "complement": True}),
        ([*FIVE, truth.random_correlation(np.random.default_rng(2), 5)], {"log": True}),
        ([*OPEN, MEAN, np.eye(3)], {"complement": True}),
        ([*OPEN, MEAN, truth.all_pairs(3)], {}),
        ([*OPEN, MEAN, np.outer([1, 2, -1], [1, 2, -1])], {"log": True}),
        ([[16, -inf, 7], [inf, -20, inf], MEAN, SIGMA], {"log": True}),
        ([[-50, -inf, -28], [inf, 110, inf], MEAN, SIGMA], {"log": True, "complement": True}),
        ([[-9, -inf, -5], [inf, 20, inf], MEAN, SIGMA], {"log": True}),
    ],
)
def test_normal(arrays, options):
    assert_hessian_matches_differences(rule_of("pmvnorm", **options), arrays)


@pytest.mark.parametrize(
    ("arrays", "options"),
    [
        ([*OPEN, MEAN, SIGMA, 4.5], {}),
        ([*OPEN, MEAN, SIGMA, 30], {"type": "shifted", "log": True, "complement": True}),
        ([[-1], [2], [0], [[2]], 0.3], {"log": True}),
    ],
)
def test_student(arrays, options):
    assert_hessian_matches_differences(rule_of("pmvt", **options), arrays)


@pytest.mark.parametrize("far", [([90, -inf], [inf, -80], 900), ([-90, -inf], [inf, 80], 12)])
def test_student_near_zero_and_near_one(far):
    arrays = [*far[:2], MEAN[:2], SIGMA[:2, :2], far[2]]
    steps = [0.1, 0.1, 1e-3, 1e-3, 1e-3]  # the limits' scale is a hundred
    assert_hessian_matches_differences(rule_of("pmvt", log=True), arrays, steps)


@pytest.mark.parametrize(
    ("arrays", "options"),
    [
        ([[0, 0], [inf, 2], [0.2, 0.1], [0.5]], {}),
        ([*FIVE, [0.6, -0.4, 0, 0.9]], {"log": True}),
        ([*FIVE, [0.6, 0.7, 0.8, 0.5]], {"complement": True}),
        ([[40] * 4, [inf] * 4, [0] * 4, [0.3, 0.2, -0.1]], {"log": True}),
    ],
)
def test_chain(arrays, options):
    assert_hessian_matches_differences(rule_of("ar_orthant", **options), arrays)


@pytest.mark.parametrize("limit", [-3.0, -40.0, -1000.0])
def test_the_curvature_of_a_far_tail(limit):
    with mpmath.workdps(40):
        hazard = mpmath.npdf(limit) / mpmath.ncdf(limit)
        expected = float(-hazard * (hazard + limit))
    arrays = [np.array(a, float) for a in ([-inf], [limit], [0], [[1]])]
    (bend,) = rule_of("pmvnorm", log=True).blocks([(1, 1)], arrays)
    assert bend.item() == near(expected, rel=1e-15 * limit**4)  # terms of limit^2 cancel


def test_rows_of_a_batch_are_their_own():
    rule, keys = rule_of("pmvt", log=True), [(2, 2), (3, 4), (4, 4), (0, 1)]
    upper, df = np.array([[1, inf], [0.5, 2], [1, 1]]), np.array([3, inf, 7])
    sigma = np.array([SIGMA[:2, :2], np.eye(2), SIGMA[1:, 1:]])
    batch = rule.blocks(keys, [LOWER[None, :2], upper, MEAN[None, :2], sigma, df])
    for k in range(3):
        alone = rule.blocks(keys, [LOWER[:2], upper[k], MEAN[:2], sigma[k], df[k]])
        for whole, part in zip(batch, alone, strict=True):
            assert whole[k] == near(part, rel=1e-13)
    (normal,) = rule_of("pmvnorm", log=True).blocks(
        [(2, 2)], [LOWER[:2], upper[1], MEAN[:2], sigma[1]]
    )
    assert batch[0][1] == near(normal, rel=1e-13)
    assert batch[2][1] == 0


def test_a_constant_has_no_curvature():
    arrays = [np.array(a, float) for a in ([-1, -inf], [1, 1], [0, 0], [[0, 0], [0, 1]])]
    (bend,) = rule_of("pmvnorm").blocks([(1, 1)], arrays)
    assert bend == near([[0, 0], [0, -np.exp(-0.5) / np.sqrt(2 * np.pi)]], rel=1e-14)


def test_faulty_rows_leave_the_others_alone():
    upper, sigma = np.tile(UPPER, (7, 1)), np.tile(SIGMA, (7, 1, 1))
    upper[1, 0], upper[2, 0], upper[3, 0], sigma[4, 0, 0] = np.nan, -2, LOWER[0], -1
    sigma[5] = np.eye(3) * (1.5 + np.pi * 1e-5) - 0.5 - np.pi * 1e-5
    sigma[6] = truth.all_pairs(3)
    rule, keys, arrays = rule_of("pmvnorm", log=True), [(), (2,), (2, 2)], [LOWER[None], upper]
    value, slope, bend = rule.lenient_blocks(keys, [*arrays, MEAN[None], sigma])
    assert np.isnan(value).tolist() == [False, True, True, False, True, True, False]
    assert value[3] == -inf
    assert not slope[3].any()
    for k in 0, 6:
        alone = rule.blocks(keys, [LOWER, UPPER, MEAN, sigma[k]])
        for whole, part in zip((value, slope, bend), alone, strict=True):
            assert whole[k] == near(part, rel=1e-13)


def test_a_hessian_too_large_is_refused():
    arrays = [np.zeros(400), np.ones(400), np.zeros(400), np.eye(400)]
    with pytest.raises(LimitError, match="the Hessian"):
        rule_of("pmvnorm").blocks([(3, 3)], arrays)


def test_the_library_loads_no_framework():
    code = "import sys, orthants; assert not {'jax', 'torch'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
