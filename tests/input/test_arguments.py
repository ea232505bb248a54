"""The input table: what is accepted, and what each refusal says."""

import pickle
from dataclasses import FrozenInstanceError

import numpy as np
import pandas as pd
import pytest
from numpy import inf, nan
from scipy import stats

import orthants
from orthants import (
    AccuracyWarning,
    Craig,
    GenzBretz,
    LimitError,
    Miwa,
    Sweep,
    ar_orthant,
    ma_orthant,
    mtmvnorm,
    orthant,
    pmvnorm,
    pmvnorm_grad,
    pmvt,
    qmvnorm,
    qmvt,
    rtmvnorm,
    rtmvt,
    set_memory_limit,
)
from tests import truth
from tests.close import near

SIGMA = np.array([[4.0, 1, -1], [1, 2, 0], [-1, 0, 3]])
UPPER = np.array([1.0, 0, 2])
NAMES = ["a", "b", "c"]

# Every function that takes a box and a covariance matrix, reduced to an array.
WITH_BOX = {
    "pmvnorm": lambda **k: pmvnorm(**k),
    "pmvt": lambda mean=0, **k: pmvt(**k, delta=mean, df=3),
    "pmvnorm_grad": lambda **k: pmvnorm_grad(**k).sigma,
    "mtmvnorm": lambda mean=0, **k: mtmvnorm(mean, **k).tvar,
    "rtmvnorm": lambda mean=0, **k: rtmvnorm(3, mean, **k, seed=1),
    "rtmvt": lambda mean=0, **k: rtmvt(3, mean, df=3, **k, seed=1),
}
WITH_MATRIX = {name: lambda f=f, **k: f(upper=1, **k) for name, f in WITH_BOX.items()} | {
    "orthant": lambda sigma: orthant(1, sigma),
    "qmvnorm": lambda sigma: qmvnorm(0.9, sigma=sigma),
    "qmvt": lambda sigma: qmvt(0.9, df=3, sigma=sigma),
}
with_box = pytest.mark.parametrize("function", WITH_BOX.values(), ids=WITH_BOX)
with_matrix = pytest.mark.parametrize("function", WITH_MATRIX.values(), ids=WITH_MATRIX)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def labelled(array):
    return pd.Series(array, NAMES) if array.ndim == 1 else pd.DataFrame(array, NAMES, NAMES)


FORMS = {
    "list": np.ndarray.tolist,
    "tuple": lambda a: tuple(a.tolist()),
    "integer": lambda a: a.astype(np.int32),
    "float32": lambda a: a.astype(np.float32),
    "big-endian": lambda a: a.astype(">f8"),
    "fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "read-only": read_only,
    "pandas": labelled,
    "nullable": lambda a: labelled(a).astype("Int64"),
}


@with_box
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_answer_and_is_left_alone(function, form):
    upper, sigma = form(UPPER), form(SIGMA)
    assert np.array_equal(function(upper=upper, sigma=sigma), function(upper=UPPER, sigma=SIGMA))
    assert np.array_equal(upper, UPPER)
    assert np.array_equal(sigma, SIGMA)


@with_box
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"upper": [0, nan, 0]}, r"upper\[1\] is NaN"),
        ({"lower": np.ma.array([0, 0, 0], mask=[0, 0, 1])}, r"lower\[2\] is NaN"),
        ({"mean": [0, inf, 0]}, r"(mean|delta)\[1\] is inf"),
        ({"lower": [0, 2, 0], "upper": 1}, r"lower\[1\] is 2.0 and upper\[1\] is 1.0"),
        ({"upper": [0, 0]}, "upper has length 2 .* sigma implies dimension 3"),
        ({"upper": []}, "upper has length 0"),
        ({"upper": ["1", "2", "3"]}, "upper must be an array of real numbers"),
        ({"upper": pd.Series([1, "2", 3])}, "upper must be an array of real numbers"),
        ({"lower": pd.Series(-1, [2, 1, 0]), "upper": pd.Series(UPPER)}, "labels disagree"),
        ({"upper": [1j, 0, 0]}, "upper must be an array of real numbers"),
        ({"upper": [[1, 2], [3]]}, "upper must be an array of real numbers"),
        ({"upper": None}, "upper must be an array of real numbers"),
        ({"lower": labelled(UPPER - 1)[::-1], "upper": labelled(UPPER)}, "labels .* on lower"),
    ],
)
def test_bad_vectors_are_named(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(sigma=SIGMA, **arguments)


@with_matrix
@pytest.mark.parametrize(
    ("sigma", "message"),
    [
        ([[1, nan], [nan, 1]], r"igma\[0, 1\] is NaN"),
        ([[1, 0.5], [0.4, 1]], r"symmetric, but .igma\[0, 1\] is 0.5"),
        ([[1e-20, 0.5e-10], [0.4e-10, 1]], "symmetric"),
        ([[1, 2], [2, 1]], "semi-definite.* smallest eigenvalue"),
        ([[0, 0.1], [0.1, 1]], "semi-definite"),
        ([[-1, 0], [0, 1]], r"igma\[0, 0\] is -1"),
        ((1.6 * np.eye(3) - 0.6) * 1e-30, "smallest eigenvalue is -0.2"),
        (1.02 * np.eye(70) - 0.02, "smallest eigenvalue is -0.38"),
        ([[1, 0, 0], [0, 1, 0]], "igma must be a square matrix"),
        ([1, 2], "igma must be a square matrix"),
        (labelled(SIGMA)[NAMES[::-1]], "labels disagree"),
    ],
)
def test_bad_matrices_are_named(function, sigma, message):
    with pytest.raises(ValueError, match=message):
        function(sigma=sigma)


@with_matrix
@pytest.mark.parametrize("sigma", [np.ones((3, 3)), np.diag([0, 1]), [[1, -1], [-1, 1]], 4])
def test_degenerate_matrices_give_finite_answers(function, sigma):
    assert np.isfinite(function(sigma=sigma)).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pmvnorm(corr=SIGMA), r"unit diagonal, but corr\[0, 0\] is 4"),
        (lambda: pmvnorm(np.zeros((2, 3)), np.ones((4, 3))), r"lower \(2,\), upper \(4,\)"),
        (lambda: pmvnorm(sigma=[SIGMA, 1.6 * np.eye(3) - 0.6]), r"sigma\[1\] must be positive"),
        (lambda: pmvnorm(algorithm="simpson"), "algorithm must be one of"),
        (lambda: pmvnorm(abseps=-1), "abseps"),
        (lambda: pmvnorm(releps=nan), "releps"),
        (lambda: pmvnorm(maxpts=2.5), "maxpts"),
        (lambda: pmvnorm(seed="x"), "seed"),
        (lambda: pmvnorm(n_jobs=0), "n_jobs"),
        (lambda: pmvt(df=-1), "df must be positive"),
        (lambda: pmvt(df=[3, nan]), r"df\[1\] is NaN"),
        (lambda: pmvt(type="central"), "type must be one of"),
        (lambda: orthant([0, nan], np.eye(2)), r"mu\[1\]"),
        (lambda: ar_orthant([0, 0], [1.5]), r"rho\[0\] is 1.5"),
        (lambda: ar_orthant([0, 0, 0, 0], [0.1, 0.2]), "mu has length 4 .* rho"),
        (lambda: ma_orthant(np.zeros(9), 0.7), "rho .* smallest eigenvalue"),
        (lambda: ma_orthant(np.zeros(3), 0.5**0.5 + 1e-12), "rho .* smallest eigenvalue"),
        (lambda: Craig(G=100), "G must be a power of two"),
        (lambda: Miwa(steps=1), "steps"),
        (lambda: GenzBretz(abseps=-1), "abseps"),
    ],
)
def test_other_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("p", [1, 2, 5, 64, 65])
@pytest.mark.parametrize("form", [np.asarray, np.ndarray.tolist, lambda a: a[::-1].copy()[::-1]])
def test_the_short_path_for_plain_input_gives_the_bits_of_the_general_one(p, form):
    rng = np.random.default_rng(p)
    sd = rng.uniform(0.1, 9, p)
    sigma = np.outer(sd, sd) * (np.eye(p) + 1) / 2
    upper, mean = rng.normal(3, 1, p), rng.normal(0, 1, p)
    plain = pmvnorm(-30, form(upper), form(mean), sigma=form(sigma))
    assert plain == pmvnorm(-30, upper, mean, sigma=sigma[None])[0]
    for kind in ("shifted", "Kshirsagar") if p < 10 else ():
        plain = pmvt(-30, form(upper), form(mean), 4, sigma=form(sigma), type=kind)
        assert plain == pmvt(-30, upper, mean, 4, sigma=sigma[None], type=kind)[0]


@pytest.mark.parametrize(
    "upper", [2**1024, [1, 2**1024], [1, [2]], [1, "2"], [1, None]], ids=range(5)
)
def test_what_only_looks_like_a_list_of_numbers_is_refused(upper):
    with pytest.raises(ValueError, match="upper must"):
        pmvnorm(upper=upper, corr=[[1, 0.5], [0.5, 1]])


def test_degenerate_problems_get_the_right_probability():
    constant = np.diag([0, 4.0])
    assert pmvnorm([1, -inf], [1, 1], mean=[1, 0], sigma=constant) == stats.norm.cdf(0.5)
    assert pmvnorm([2, -inf], [3, 1], mean=[1, 0], sigma=constant) == 0
    assert pmvnorm([0, 1, 0], [1, 1, 1], sigma=SIGMA) == 0
    assert pmvnorm(inf, inf, sigma=SIGMA, log=True) == -inf
    assert pmvnorm(sigma=SIGMA) == 1
    assert ar_orthant(np.zeros(5), 0.5, lower=1, upper=1) == 0
    assert pmvnorm(upper=np.zeros((0, 3)), sigma=SIGMA).shape == (0,)


@pytest.mark.parametrize("df", [0, inf, 1e30])
def test_the_ways_to_ask_a_t_for_the_normal(df):
    assert pmvt(upper=UPPER, df=df, sigma=SIGMA) == pmvnorm(upper=UPPER, sigma=SIGMA)


def test_a_constant_over_the_radius_still_varies():
    result = pmvt(upper=1.5, delta=2, df=4, sigma=0)
    assert result == near(stats.chi2.sf(4 * (2 / 1.5) ** 2, 4), abs=1e-12)


def test_a_single_precision_matrix_may_be_indefinite_by_its_own_rounding():
    root = np.random.default_rng(1).standard_normal((6, 2))
    result = pmvnorm(upper=1, sigma=(root @ root.T).astype(np.float32))
    assert abs(result - truth.polygon(root, np.ones(6))) <= result.error < 1e-5


def test_a_narrow_interval_keeps_its_width_under_a_large_mean():
    assert pmvnorm(0, 1e-20, mean=3) == near(1e-20 * stats.norm.pdf(3), rel=1e-14)
    batch = pmvnorm(0, [[2e-20]], mean=6, sigma=4)
    assert batch == near([1e-20 * stats.norm.pdf(3)], rel=1e-14)


def test_corr_wins_over_sigma_with_a_warning():
    with pytest.warns(UserWarning, match="sigma is ignored") as caught:
        assert pmvnorm(upper=UPPER, corr=np.eye(3), sigma=SIGMA) == pmvnorm(upper=UPPER)
    assert caught[0].filename == __file__


def test_an_unreachable_accuracy_is_reported():
    with pytest.warns(AccuracyWarning, match="abseps"):
        result = pmvnorm(upper=UPPER, sigma=SIGMA, abseps=1e-20)
    assert "error > abseps" in result.msg


@pytest.mark.parametrize("complement", [False, True])
def test_a_shortfall_of_the_logarithm_is_stated_for_the_logarithm(complement):
    with pytest.warns(AccuracyWarning, match="abseps"):
        result = pmvnorm(upper=UPPER, sigma=SIGMA, abseps=1e-20, log=True, complement=complement)
    assert result.msg.endswith(f"reached {result.error:.2g} in the log")


@pytest.mark.parametrize("upper", [6.0, [[6.0]]])
def test_the_error_counts_the_rounding_of_a_value_near_one(upper):
    value, error = pmvnorm(-6, upper, return_error=True)
    assert abs((1 - value) - 2 * stats.norm.sf(6)) <= error < 1e-15


@pytest.mark.parametrize("side", [-1, 1])
def test_both_sides_of_the_tolerances_for_asymmetry_and_the_diagonal(side):
    for fault in ([[0, 1], [0, 0]], [[1, 0], [0, 0]]):
        near_half = (np.eye(2) + 1) / 2 + side * 1e-8 * np.array(fault)
        rho = (near_half[0, 1] + near_half[1, 0]) / 2 / np.sqrt(near_half[0, 0])
        assert pmvnorm(0, corr=near_half) == near(np.arccos(-rho) / (2 * np.pi), rel=1e-14)
        with pytest.raises(ValueError, match=r"symmetric|unit diagonal"):
            pmvnorm(0, corr=near_half + side * 1e-8 * np.array(fault))


def test_results_and_algorithms_pickle():
    result = pmvnorm(upper=UPPER, sigma=SIGMA)
    copy = pickle.loads(pickle.dumps(result))
    assert isinstance(copy, orthants.Probability)
    assert (copy, copy.error, copy.msg) == (result, result.error, "Normal Completion")
    assert copy.algorithm == Sweep()
    with pytest.raises(FrozenInstanceError):
        Craig().G = 64


@pytest.mark.parametrize("p", [26, 40, 400])
@pytest.mark.parametrize("lower", [-inf, -1])
def test_a_sweep_past_its_limits_is_refused(p, lower):
    corr = truth.random_correlation(np.random.default_rng(2), p)
    with pytest.raises(LimitError, match="GenzBretz"):
        pmvnorm(lower, 1, corr=corr, algorithm="sweep")


def test_the_memory_limit_is_adjustable():
    corr = truth.random_correlation(np.random.default_rng(3), 14)
    previous = set_memory_limit(2**20)
    try:
        with pytest.raises(LimitError, match="set_memory_limit"):
            pmvnorm(upper=1, corr=corr, algorithm=Sweep())
    finally:
        set_memory_limit(previous)
    assert previous == 2 * 2**30
