"""The sweep against independent truth, kind by kind."""

import mpmath
import numpy as np
import pytest
from numpy import inf

from orthants import Sweep, pmvnorm, pmvt
from tests import cases, truth

SWEEP = Sweep()
NORMAL_CASES = cases.of_groups(
    "orthant", "box", "singular", "tail", "awkward", "factors", keep=lambda case: "df" not in case
)


@pytest.mark.parametrize("algorithm", [None, SWEEP], ids=["default", "sweep"])
@pytest.mark.parametrize("case", NORMAL_CASES)
def test_reference_cases(case, algorithm):
    arguments = case["lower"], case["upper"], case.get("mean", 0), None, case["sigma"], algorithm
    assert abs(pmvnorm(*arguments) - case["value"]) <= case.get("tolerance", 1e-13)
    if "log" in case:
        assert abs(pmvnorm(*arguments, log=True) - case["log"]) <= 1e-10


def draw(rng, kind):
    """Limits and loadings of a one-factor problem."""
    p = rng.integers(2, 8)
    loadings, upper, lower = rng.uniform(-0.95, 0.95, p), rng.normal(0.5, 1, p), np.full(p, -inf)
    some = rng.random(p) < 0.7
    if "wide" in kind:
        upper += rng.uniform(1, 5)
    if "tail" in kind:
        upper -= rng.choice([2, 5, 10, 40]) * rng.random(p) * some
    if "box" in kind:
        lower[some] = (upper - rng.uniform(0.3, 4, p))[some]
    if "symmetric" in kind:
        lower, upper = -abs(upper) - 0.1, abs(upper) + 0.1
    if "narrow" in kind:
        lower[some] = (upper - 10 ** rng.uniform(-9, 0.5, p))[some]
    if "small" in kind:
        lower = upper - 10 ** rng.uniform(-1.5, 0.3, p)
    return lower, upper, loadings


@pytest.mark.parametrize("kind", ["tail", "tail box", "narrow", "small", "tail narrow"])
def test_small_probabilities_keep_their_digits(kind):
    rng = np.random.default_rng(2)
    for _ in range(40):
        lower, upper, loadings = draw(rng, kind)
        corr = truth.factor_correlation(loadings)
        result = pmvnorm(lower, upper, corr=corr, algorithm=SWEEP, log=True)
        expected = truth.log_one_factor(lower, upper, loadings)
        assert abs(result - expected) <= min(3e-11, result.error + 1e-15 * (10 + abs(expected)))


@pytest.mark.parametrize("limit", [-1e3, -1e6, -1e7 / 2, -1e7, -1e9, -1e120])
def test_remote_tails_on_both_sides_of_the_leading_term(limit):
    corr = truth.factor_correlation([0.5**0.5] * 3)
    result = pmvnorm(upper=limit, corr=corr, log=True)
    # Savage's leading term: the density at the vertex over the multipliers, each -limit / 2.
    expected = -0.75 * limit**2 - 3 * np.log(-limit / 2) - np.log((2 * np.pi) ** 3 / 2) / 2
    assert abs(result - expected) <= result.error + 30 / limit**2
    assert result.error <= 1e-11 * abs(expected)


def test_huge_limits_are_infinite_ones():
    corr = truth.random_correlation(np.random.default_rng(3), 4)
    expected = pmvnorm(upper=[0.3, 1], corr=corr[:2, :2])
    for huge in (50, 1e3, 1e30, 1e308):
        assert abs(pmvnorm(-huge, [0.3, 1, huge, huge], corr=corr) - expected) < 2e-15


@pytest.mark.parametrize("df", [0, 3])
def test_dust_on_tied_limits_moves_a_singular_probability_by_dust(df):
    rng = np.random.default_rng(df)
    for _ in range(300):
        p, rank = rng.integers(4, 8), rng.integers(2, 4)
        signs = rng.integers(-1, 2, (p, rank))
        root = signs[signs.any(axis=1)] @ (rng.normal(size=(rank, rank)) * [[1], [0.1], [1]][:rank])
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        p, vertex = len(root), rng.normal(size=rank) * 10 ** rng.uniform(-6, 0) * rng.integers(2)
        upper = root @ vertex + (rng.random(p) < 0.35) * 10 ** rng.uniform(-8, 0.5, p)
        dust = rng.normal(size=(8, p)) * np.geomspace(1e-24, 1e-10, 8)[:, None]
        values, errors = pmvt(upper=upper + dust, df=df, sigma=root @ root.T, return_error=True)
        allowed = errors + errors[0] + abs(dust).sum(axis=1) + 1e-16
        assert (abs(values - values[0]) <= allowed).all()


def test_faces_that_are_dependent_and_nearly_so_give_one_answer_in_any_order():
    rng = np.random.default_rng(0)
    for _ in range(1500):
        p, small = rng.integers(5, 8), 10 ** rng.uniform(-7.5, -5.5)
        signs = rng.integers(-1, 2, (p, 2))
        signs[~signs.any(axis=1)] = 1
        root = np.hstack([signs, small * rng.normal(size=(p, 3)) * (rng.random((p, 1)) < 0.7)])
        sigma, upper, order = root @ root.T, small * rng.normal(size=p), rng.permutation(p)
        upper += rng.random(p) < 0.3
        one = pmvnorm(upper=upper, sigma=sigma, algorithm=SWEEP)
        other = pmvnorm(upper=upper[order], sigma=sigma[np.ix_(order, order)], algorithm=SWEEP)
        assert abs(one - other) <= one.error + other.error + 1e-15 < 1e-5


def log_bivariate(lower, upper, rho):
    with mpmath.workdps(40):
        sd = mpmath.sqrt(1 - mpmath.mpf(rho) ** 2)

        def slice_at(x):
            high, low = (upper[1] - rho * x) / sd, (lower[1] - rho * x) / sd
            if low > 0:
                high, low = -low, -high
            return mpmath.npdf(x) * (mpmath.ncdf(high) - mpmath.ncdf(low))

        ends = [upper[0] - d for d in (inf, 8, 2, 0.5, 0.1, 0.02, 0) if upper[0] - d > lower[0]]
        scale = slice_at(mpmath.mpf(upper[0]))
        area = mpmath.quad(lambda x: slice_at(x) / scale, [lower[0], *ends])
        return float(mpmath.log(area * scale))


@pytest.mark.parametrize(
    ("lower", "upper", "rho"),
    [
        ([-inf, -inf], [0.3, -0.4], 0.93),
        ([-inf, -inf], [-8.9, -3], 0.4),
        ([-inf, -inf], [-9.1, -3], 0.4),
        ([-inf, -inf], [-3, -3], -0.9),
        ([-inf, -inf], [-2, 0.8], -0.62),
        ([-inf, -inf], [-0.1, 0.05], -0.9987),
        ([-inf, -inf], [-0.1, 0.05], -0.9988),
        ([-inf, -inf], [-3, 2.9], -0.9999),
        ([-inf, -inf], [-12, -11], 0.85),
        ([-inf, -inf], [-12, -11], 0.9),
        ([-inf, 6], [-1, inf], 0.5),
        ([-inf, -inf], [-50, -60], -0.3),
        ([1, 2], [1 + 1e-7, 5], 0.7),
        ([7, 7], [8, 9], 0.95),
    ],
)
def test_two_dimensions_keep_relative_accuracy(lower, upper, rho):
    result = pmvnorm(lower, upper, corr=[[1, rho], [rho, 1]], log=True)
    expected = log_bivariate(lower, upper, rho)
    assert abs(result - expected) <= min(result.error, 1e-13 * (5 + abs(expected)))


def test_a_bivariate_row_owes_nothing_to_the_rows_in_the_other_lanes():
    rng = np.random.default_rng(0)
    limit, side = rng.normal(0, 4, (203, 2)), rng.integers(0, 3, (203, 2))
    lower, upper = np.where(side > 0, limit, -inf), limit + np.choose(side, [0, 1, inf])
    corr = np.ones((203, 2, 2))
    corr[:, 0, 1] = corr[:, 1, 0] = np.tanh(rng.normal(0, 2, 203))
    corr[::50] = 1
    alone = [pmvnorm(a, b, corr=c, log=True) for a, b, c in zip(lower, upper, corr, strict=True)]
    assert pmvnorm(lower, upper, corr=corr, log=True).tolist() == alone


@pytest.mark.parametrize("gap", 10.0 ** np.arange(-15, 0))
@pytest.mark.parametrize("sign", [1, -1])
def test_correlations_near_one(gap, sign):
    rho = sign * (1 - gap)
    result = pmvnorm(upper=0, corr=[[1, rho], [rho, 1]])
    assert abs(result - np.arccos(-rho) / (2 * np.pi)) <= min(result.error, 1e-14)


@pytest.mark.parametrize("kind", ["generic", "ties", "near ties"])
def test_polygons(kind):
    rng = np.random.default_rng(4)
    for _ in range(100):
        p = rng.integers(3, 12)
        normals, upper = rng.normal(size=(p, 2)), rng.normal(1, 1, p)
        if kind != "generic":
            normals, upper = rng.integers(-2, 3, (p, 2)) * 1.0, rng.integers(0, 3, p) * 1.0
            normals[~normals.any(axis=1)] = 1
        bounded = rng.random(p) < 0.3
        lower = np.where(bounded, upper - rng.integers(1, 5, p), -inf)
        if kind == "near ties":
            upper += rng.normal(size=p) * 10 ** rng.uniform(-15, -7)
        expected = truth.polygon([*normals, *-normals[bounded]], [*upper, *-lower[bounded]])
        result = pmvnorm(lower, upper, sigma=normals @ normals.T, algorithm=SWEEP)
        assert abs(result - expected) <= result.error + 5e-16
        assert result.error < (1e-10 if kind == "near ties" else 1e-13)


def test_a_polygon_of_many_sides():
    angles = np.linspace(0, np.pi, 50, endpoint=False)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    expected = truth.polygon([*normals, *-normals], np.full(100, 1.5))
    assert abs(pmvnorm(-1.5, 1.5, sigma=normals @ normals.T) - expected) < 1e-13


@pytest.mark.parametrize("groups", [3, 4, 5, 6])
@pytest.mark.parametrize("width", [1e-6, 0.01, 1, 4, 9])
def test_all_pairs(groups, width):
    result = pmvnorm(-width, width, sigma=truth.all_pairs(groups), log=True)
    assert abs(result - truth.log_range(groups, width)) < 1e-12
    assert result.error < 1e-10


@pytest.mark.parametrize("dust", [1e-16, 1e-15, 1e-14, 1e-13, 1e-11])
def test_rounding_dust_leaves_a_matrix_singular(dust):
    noise = np.random.default_rng(5).normal(size=(10, 10)) * dust
    result = pmvnorm(-3, 3, sigma=truth.all_pairs(5) + noise + noise.T)
    assert abs(result - np.exp(truth.log_range(5, 3))) < 1e-14 + 10 * dust


def test_wide_limits_reach_past_twenty_dimensions():
    loadings = np.random.default_rng(6).uniform(-0.4, 0.4, 24)
    result = pmvnorm(-5.5, 5.5, corr=truth.factor_correlation(loadings), algorithm=SWEEP)
    assert abs(result - truth.one_factor(-5.5, 5.5, loadings)) < 2e-15


@pytest.mark.parametrize("kind", ["orthant", "wide", "box", "symmetric"])
def test_central_t(kind):
    rng = np.random.default_rng(7)
    for _ in range(8):
        lower, upper, loadings = draw(rng, kind)
        loadings, df = 0.9 * loadings, 10 ** rng.uniform(0, 4)
        result = pmvt(lower, upper, df=df, corr=truth.factor_correlation(loadings), algorithm=SWEEP)
        assert abs(result - truth.one_factor_t(lower, upper, loadings, df)) < 1e-14
        assert result.error < 1e-12


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12])
@pytest.mark.parametrize("name", ["abseps", "releps"])
def test_a_tolerance_is_met_and_the_error_stays_honest(name, tolerance):
    rng = np.random.default_rng(8)
    for kind in ["orthant", "box", "symmetric"] * 6:
        lower, upper, loadings = draw(rng, kind)
        corr = truth.factor_correlation(loadings)
        result = pmvnorm(lower, upper, corr=corr, algorithm=SWEEP, **{name: tolerance})
        assert abs(result - truth.one_factor(lower, upper, loadings)) <= result.error
        assert result.error <= tolerance * (result if name == "releps" else 1)
