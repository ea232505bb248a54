import pickle

import mpmath
import numpy as np
import pytest
from numpy import inf

from orthants import GenzBretz, pmvnorm_grad, pmvt, pmvt_grad
from tests import truth
from tests.close import near

SIGMA = truth.random_correlation(np.random.default_rng(1), 3) * np.outer([1, 2, 0.5], [1, 2, 0.5])
BOX = {"lower": [-1, -inf, -0.7], "upper": [0.8, 1.5, inf], "delta": [0.3, -0.6, 0.1], "df": 4.5}


def assert_matches_differences(arguments, rel=1e-8, step=1e-3, **options):
    """In a random direction of each argument, by the rule of sixth order."""
    gradient, rng = pmvt_grad(**arguments, **options), np.random.default_rng(0)
    assert gradient.value == pmvt(**arguments, **options)
    for name, point in arguments.items():
        point = np.asarray(point, float)
        direction = rng.uniform(0.5, 1, point.shape)
        if name == "sigma":  # this keeps the rank
            change = rng.normal(size=point.shape) / 4
            direction = change @ point + point @ change.T
        direction = direction * point if name == "df" else direction

        def at(h, name=name, point=point, direction=direction):
            moved = point + h * direction
            if name == "sigma":
                moved = moved + h * h * change @ point @ change.T  # noqa: B023
            return pmvt(**arguments | {name: moved}, **options)

        d = [at(k * step) - at(-k * step) for k in (1, 2, 3)]
        expected = (45 * d[0] - 9 * d[1] + d[2]) / (60 * step)
        actual = (getattr(gradient, name) * direction).sum()
        assert actual == near(expected, rel=rel, abs=1e-11 * abs(gradient.value)), name


@pytest.mark.parametrize("type", ["Kshirsagar", "shifted"])
@pytest.mark.parametrize(
    ("change", "options"),
    [
        ({}, {}),
        ({"delta": [0, 0, 0]}, {"complement": True}),
        ({"df": 0.05}, {"log": True}),
        ({"df": 3000}, {"log": True, "complement": True}),
        ({"lower": [-40, -inf, -30], "upper": [50, 90, inf], "df": 12}, {"log": True}),
        ({"lower": [90, -inf, 30], "upper": [inf, -80, inf], "df": 2000}, {"log": True}),
        ({"lower": [30, -inf, 20], "upper": [31, 90, inf], "delta": [40, 60, 25]}, {}),
        (
            {"lower": [300, -inf, -9], "upper": [302, 90, inf], "delta": [400, 0, 0]},
            {"complement": True},
        ),
    ],
)
def test_derivatives_match_differences(type, change, options):
    assert_matches_differences(BOX | {"sigma": SIGMA} | change, type=type, **options)


@pytest.mark.parametrize("sigma", [truth.all_pairs(3), np.outer([1, 2, -1], [1, 2, -1])])
@pytest.mark.parametrize("type", ["Kshirsagar", "shifted"])
def test_singular_matrices(sigma, type):
    assert_matches_differences(BOX | {"sigma": np.array(sigma, float)}, type=type)


@pytest.mark.parametrize("df", [0.01, 1, 19.9, 20.1, 500])
@pytest.mark.parametrize("limit", [-1e30, -30, -0.7])
def test_one_dimension_matches_the_incomplete_beta_function(df, limit):
    def log_cdf(t, nu):
        return mpmath.log(mpmath.betainc(nu / 2, 0.5, 0, nu / (nu + t * t), regularized=True) / 2)

    with mpmath.workdps(40):
        t, nu = mpmath.mpf(limit), mpmath.mpf(df)
        by_limit = float(mpmath.diff(lambda k: log_cdf(t * k, nu), 1) / t)
        by_df = float(mpmath.diff(lambda nu: log_cdf(t, nu), nu))
    rel = 1e-13 * max(1, df / 2)  # the logarithm is rounded, and the score cancels
    below = pmvt_grad(upper=limit, df=df, log=True)
    assert [below.upper[0], below.df] == near([by_limit, by_df], rel=rel)
    beyond = pmvt_grad(upper=-limit, df=df, log=True, complement=True)
    assert [-beyond.upper[0], beyond.df] == near([by_limit, by_df], rel=rel)


def test_a_value_near_one_keeps_the_digits_of_its_derivatives():
    arguments = {"upper": [300, 500, 200], "df": 9, "sigma": SIGMA}
    inside, outside = pmvt_grad(**arguments), pmvt_grad(**arguments, complement=True)
    assert outside.value < 1e-15
    assert inside.df == near(-outside.df, rel=1e-12)


def test_batches_equal_single_calls_and_normal_rows_the_normal():
    df = np.array([[0, 3], [inf, 0.5]])
    upper = np.array([[0.8, 1.5, inf], [0, 1, 2]])
    batch = pmvt_grad(-1, upper, BOX["delta"], df, sigma=SIGMA, log=True)
    for i, j in np.ndindex(2, 2):
        single = pmvt_grad(-1, upper[j], BOX["delta"], df[i, j], sigma=SIGMA, log=True)
        for whole, part in zip(batch, single, strict=True):
            assert np.array_equal(whole[i, j], part)
    normal = pmvnorm_grad(-1, upper[0], BOX["delta"], sigma=SIGMA, log=True)
    for whole, part in zip([*batch[:4], batch.sigma], normal, strict=True):
        assert whole[0, 0] == near(part, rel=1e-14)
    assert not batch.df[:, 0].any()
    assert pmvt_grad(upper=np.zeros((0, 3)), sigma=SIGMA).sigma.shape == (0, 3, 3)


def test_a_constant_over_the_radius():
    """2 / S <= 3 is a chi-square with two degrees of freedom past 8 / 9."""
    gradient = pmvt_grad(upper=[3, inf], delta=[2, 0], df=2, sigma=[[0, 0], [0, 1]])
    slope = np.exp(-4 / 9) * 8 / 27
    assert [gradient.upper[0], gradient.delta[0]] == near([slope, -1.5 * slope], rel=1e-9)
    assert not gradient.sigma.any()


def test_an_empty_interval_has_a_gradient_but_its_logarithm_none():
    assert pmvt_grad(1, 1).upper == near([0.5 / np.pi], rel=1e-13)
    assert not pmvt_grad(sigma=SIGMA).sigma.any()
    with pytest.raises(ValueError, match="probability zero"):
        pmvt_grad(1, 1, log=True)


def test_a_sampler_is_as_good_as_it_was_asked_to_be():
    exact = pmvt_grad(**BOX, sigma=SIGMA)
    sampled = pmvt_grad(**BOX, sigma=SIGMA, algorithm=GenzBretz(abseps=1e-4))
    for first, second in zip(sampled, exact, strict=True):
        assert first == near(second, abs=1e-3)


def test_refusals_and_pickles():
    with pytest.raises(ValueError, match="gives no derivatives"):
        pmvt_grad(upper=0, sigma=SIGMA, algorithm="miwa")
    with pytest.raises(ValueError, match="df must"):
        pmvt_grad(upper=0, df=None)
    gradient, error = pmvt_grad(upper=1, return_error=True)
    assert pickle.loads(pickle.dumps(gradient)).df == gradient.df
    assert error == gradient.value.error
