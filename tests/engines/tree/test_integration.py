from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import special, stats

from orthants import (
    LimitError,
    Sweep,
    Tree,
    ar_orthant,
    ma_orthant,
    pmvnorm,
    pmvt,
    set_memory_limit,
)
from orthants._core.monitor import Monitor
from orthants._core.problem import Band, Problem, Request
from orthants.engines.tree import _engine as tree
from tests import cases, truth
from tests.close import near
from tests.tree_truth import (
    KINDS,
    chain_correlation,
    log_chain,
    random_limits,
    random_structure,
    tree_correlation,
    tridiagonal,
)

inf = np.inf


def check_log(result, expected, within=1e-13):
    """Within its own error, which is small. The truth is allowed its own rounding."""
    size = 1 + abs(expected)
    assert abs(result - expected) <= result.error + 1e-15 * size
    assert result.error <= within * size


def log_tree(lower, upper, corr, **controls):
    return pmvnorm(lower, upper, corr=corr, algorithm=Tree(), log=True, **controls)


@pytest.mark.parametrize("case", cases.of_groups("structured"))
def test_reference_cases(case):
    result = pmvnorm(case["lower"], case["upper"], sigma=case["sigma"])
    assert result.algorithm == Tree()
    assert result == near(case["value"], rel=1e-12)
    assert abs(result - case["value"]) <= result.error < 1e-12


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(10))
def test_agrees_with_the_sweep(kind, seed):
    rng = np.random.default_rng(seed)
    p = 3 + seed % 5
    corr, (lower, upper) = random_structure(rng, kind, p), random_limits(rng, p)
    result = pmvnorm(lower, upper, corr=corr, algorithm=Tree())
    swept = pmvnorm(lower, upper, corr=corr, algorithm=Sweep())
    assert abs(result - swept) <= result.error + swept.error
    assert result.error < 5e-14


@pytest.mark.parametrize("seed", range(40))
def test_one_factor_with_sharp_loadings_narrow_boxes_and_tails(seed):
    rng = np.random.default_rng(seed)
    lower, upper = random_limits(rng, 8)
    loadings = rng.uniform(-1, 1, 8)
    if seed % 2:
        loadings[:2] = 1 - 10 ** rng.uniform(-7, -1, 2)
        lower[:2], upper[:2] = rng.normal(size=2), inf
    if seed % 3 == 0:
        lower[2] = rng.normal()
        upper[2] = lower[2] + 10 ** rng.uniform(-12, -2)
    if seed % 5 == 0:
        lower, upper = 20 * lower, 20 * upper
    result = log_tree(lower, upper, truth.factor_correlation(loadings))
    check_log(result, truth.log_one_factor(lower, upper, loadings), within=1e-11)


@pytest.mark.parametrize("p", [3, 10, 200, 2000])
def test_ordered_normals(p):
    result = ma_orthant(np.zeros(p), np.full(p - 1, -0.5), log=True)
    # The logarithm moves p^3 times as fast as the links, so factoring them must not round them.
    check_log(result, -special.gammaln(p + 2))


def test_a_long_random_walk_stays_positive():
    steps = np.arange(1, 5001)
    result = ar_orthant(np.zeros(5000), np.sqrt(steps[:-1] / steps[1:]), log=True)
    check_log(result, np.log1p(-0.5 / steps).sum(), within=1e-12)


@pytest.mark.parametrize("gap", [1e-2, 1e-7, 1e-12, 2.0**-53])
@pytest.mark.parametrize("sign", [1, -1])
def test_links_near_one(gap, sign):
    # The free middle coordinate leaves two variables whose correlation is the product.
    link = 1 - gap
    angle = 2 * np.arcsin(np.sqrt((1 - link) * (1 + link) / 2))
    expected = (np.pi - angle if sign > 0 else angle) / (2 * np.pi)
    result = ar_orthant(np.zeros(3), [link, sign * link], lower=[0, -inf, 0], log=True)
    assert result == near(np.log(expected), abs=1e-13)
    assert abs(result - np.log(expected)) <= result.error


@pytest.mark.parametrize(
    ("lower", "upper", "links", "reach", "step"),
    [
        ([40, -inf, -inf, 35], inf, [0.9, 0.8, 0.9], (25, 48), 0.5),
        ([-inf, 30, -inf, -inf], [inf, inf, inf, 18], [0.7, 0.9, 0.9], (12, 33), 0.3),
        ([12] * 6, inf, [-0.5] * 5, (12, 14), 0.1),
        ([1, 0, 1, -inf], [1 + 1e-9, inf, 1 + 1e-13, 0], [0.9, -0.6, 0.5], (-10, 10), 1),
        ([-1] * 30, 2, np.linspace(-0.9, 0.95, 29), (-10, 10), 1),
    ],
    ids=["dragged", "opposed", "alternating", "narrow", "mixed"],
)
def test_chains_against_a_fixed_grid(lower, upper, links, reach, step):
    lower, upper = np.broadcast_arrays(lower, upper)
    result = ar_orthant(np.zeros(len(lower)), links, lower=lower, upper=upper, log=True)
    check_log(result, log_chain(lower, upper, links, reach, step))


@pytest.mark.parametrize("limit", [0, 3, 40])
def test_a_bushy_tree_with_free_inner_nodes(limit):
    # Three hundred arms of two links each are one factor for their tips.
    corr = tree_correlation([0] * 300 + list(range(1, 301)), [0.8] * 600)
    result = log_tree([-inf] * 301 + [limit] * 300, 1e3, corr)
    check_log(result, truth.log_one_factor(limit, inf, [0.8 * 0.8] * 300), within=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_unbounded_branch_points_may_be_dropped(seed):
    rng = np.random.default_rng(seed)
    corr, (lower, upper) = random_structure(rng, "tree", 60), random_limits(rng, 60)
    free = rng.random(60) < 0.4
    dropped, kept = (
        pmvnorm(np.where(free, -far, lower), np.where(free, far, upper), corr=corr, log=True)
        for far in (inf, 1e3)
    )
    assert dropped.algorithm == kept.algorithm == Tree()
    check_log(dropped, kept)


def test_nested_random_effects():
    # Eight classes of five: correlation 0.2 between classes and 0.6 within.
    corr = 0.2 + 0.4 * np.kron(np.eye(8), np.ones((5, 5))) + 0.4 * np.eye(40)
    x, weights = truth.panel_rule(np.linspace(-9, 9, 13))
    weights *= stats.norm.pdf(x)
    pupil = special.ndtr((1.5 - 0.2**0.5 * x[:, None] - 0.4**0.5 * x) / 0.4**0.5)
    result = pmvnorm(upper=1.5, corr=corr, log=True)
    check_log(result, np.log((pupil**5 @ weights) ** 8 @ weights))


@pytest.mark.parametrize("kind", ["ar", "ma"])
@pytest.mark.parametrize("seed", range(60))
def test_halves_add_up_in_the_reverse_order(kind, seed):
    rng = np.random.default_rng(seed)
    lower, upper = (rng.choice([0.1, 1, 30]) * np.array(random_limits(rng, 8))).tolist()
    links = (1 - 10 ** rng.uniform(-8, 0, 8)) * rng.choice([-1, 1], 8)
    links = links[1:] if kind == "ar" else np.sqrt(1 - links[:-1] ** 2) * links[1:]
    lower, upper = np.array([lower] * 3), np.array([upper] * 3)
    upper[1, 3] = lower[2, 3] = np.mean(np.clip([lower[0, 3], upper[0, 3]], -150, 150))

    def solve(lower, upper, links):
        lower, upper, links = lower.copy(), upper.copy(), links[None].copy()
        return tree.solve(Problem(lower, upper, upper - lower, Band(kind, links)), Request())

    whole = solve(lower[:1], upper[:1], links)
    halves = solve(lower[1:, ::-1], upper[1:, ::-1], links[::-1])
    shares = np.exp(halves.scale - whole.scale)
    assert not whole.trouble + halves.trouble
    assert abs(shares @ halves.value - 1) <= whole.error[0] + shares @ halves.error


@pytest.mark.parametrize(("p", "gap"), [(3, 1e-12), (4, 1e-10), (5, 1e-11)])
def test_noise_on_the_thin_panels_at_far_limits_is_not_taken_for_the_peak(p, gap):
    limits = np.linspace(5, 9, 200)[:, None]
    values = ar_orthant(np.zeros(p), 1 - gap, lower=-limits, upper=limits)
    outside = 2 * special.ndtr(-limits[:, 0])  # of one variable; the others add under 1e-3 of it
    assert (abs(1 - values - outside) <= 1e-3 * outside + 1e-14).all()


def test_a_narrow_peak_between_the_nodes():
    lower = np.array([-1, -1, -1, -0.7, -1, -inf])
    upper = np.array([inf, inf, inf, -0.7 + 1e-9, 0, 0])
    result = ar_orthant(np.zeros(6), [1 - 1e-9] * 5, lower=lower, upper=upper, log=True)
    width = upper[3] - lower[3]
    check_log(result, stats.norm.logpdf(-0.7 + width / 2) + np.log(width))


@pytest.mark.parametrize("kind", ["chain", "tridiagonal", "factor"])
def test_a_box_narrower_than_its_mean_can_show(kind):
    corr = random_structure(np.random.default_rng(0), kind, 6)
    mean = np.linspace(-1, 1, 6)
    expected = stats.multivariate_normal(mean, corr).logpdf(np.zeros(6)) + 6 * np.log(1e-40)
    check_log(log_tree(0, 1e-40, corr, mean=mean), expected)


@pytest.mark.parametrize("limit", [1e8, 1e12, 1e100])
def test_the_leading_term_at_huge_limits(limit):
    for corr in (chain_correlation([0.6] * 5), tridiagonal([0.3] * 5), (np.eye(6) + 1) / 2):
        expected = -(limit**2) * np.linalg.inv(corr).sum() / 2
        assert log_tree(limit, inf, corr) == near(expected, rel=1e-13)
        assert log_tree(-limit, limit, corr) == near(0, abs=1e-14)


def test_exact_links_merge_and_zero_links_split():
    lower, upper = [0, -1, -2, 0.3, -inf, 0], [3, 2, -0.5, inf, 1, inf]
    result = ar_orthant(np.zeros(6), [1, -1, 0.6, 0, -0.4], lower=lower, upper=upper, log=True)
    expected = log_chain([-2, 0.3], [-0.5, inf], [0.6]) + log_chain([-inf, 0], [1, inf], [-0.4])
    check_log(result, expected)
    assert ar_orthant(np.zeros(4), [0.5, -1, 0.5]) == 0


def test_exact_links_in_a_tridiagonal_matrix():
    result = ma_orthant([0.5, 1, 0, 0, 1, 2], [-1, 0, 0.5, 0, 1], log=True)
    between = special.ndtr(1) - special.ndtr(-0.5)
    check_log(result, np.log(between * special.ndtr(1) / 3))
    assert ma_orthant([-1, 0, 0], [-1, 0]) == 0


def test_loadings_of_exactly_one():
    corr = truth.factor_correlation([0.5, 1, -1, 0.5, 0.5, 0.5])
    check_log(log_tree([0, -30, -30, 0, 0, 0], inf, corr), truth.log_one_factor(0, inf, [0.5] * 4))


@pytest.mark.parametrize("p", [3, 5, 40])
def test_a_singular_tridiagonal_matrix(p):
    # 0 <= Z1 <= ... <= Z(p-1) <= 1.3, as p limits on p - 1 variables.
    links = np.r_[-(0.5**0.5), [-0.5] * (p - 3), -(0.5**0.5)]
    result = ma_orthant(np.r_[np.zeros(p - 1), 1.3], links, log=True)
    expected = (p - 1) * np.log(special.ndtr(1.3) - 0.5) - special.gammaln(p)
    check_log(result, expected, within=1e-10)
    assert ma_orthant(np.r_[np.zeros(p - 1), -1], links) == 0


def test_t_with_many_variables():
    loadings = np.linspace(-0.9, 0.9, 30)
    result = pmvt(-2.5, 2.0, df=5, corr=truth.factor_correlation(loadings))
    assert result.algorithm == Tree()
    assert result == near(truth.one_factor_t(-2.5, 2.0, loadings, 5), abs=1e-13)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("releps", [1e-2, 1e-5, 1e-9])
def test_a_loose_request_is_met(kind, releps):
    rng = np.random.default_rng(4)
    corr, (lower, upper) = random_structure(rng, kind, 40), random_limits(rng, 40)
    result = log_tree(lower, upper, corr, releps=releps)
    assert abs(result - log_tree(lower, upper, corr)) <= result.error <= releps


def test_rows_do_not_depend_on_each_other_or_on_threads():
    rng = np.random.default_rng(5)
    mu, rho = rng.normal(size=(12, 20)), rng.uniform(-1, 1, (12, 19))
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(ar_orthant, mu, rho)) == ar_orthant(mu, rho).tolist()


def test_a_long_chain_can_be_stopped():
    monitor, lower = Monitor(), np.zeros((1, 10**5))
    monitor.close()
    problem = Problem(lower, lower + inf, lower + inf, Band("ar", lower[:, 1:] + 0.9))
    with pytest.raises(KeyboardInterrupt):
        tree.solve(problem, Request(monitor=monitor))


def test_memory_is_limited():
    previous = set_memory_limit(10**7)
    try:
        with pytest.raises(LimitError, match=r"Tree\(\) in 100000 dimensions"):
            ar_orthant(np.zeros(10**5), np.full(10**5 - 1, 0.5))
    finally:
        set_memory_limit(previous)
