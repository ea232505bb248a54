"""Probabilities, complements and derivatives against quadrature and the sweep."""

import numpy as np
import pytest
from scipy import special, stats

import orthants
from orthants import Factors, LimitError, Sweep, pmvnorm, pmvnorm_grad, pmvt
from orthants._core.problem import Request
from orthants.engines.factors.rows import Row
from orthants.engines.factors.search import structure_of
from tests.close import near
from tests.engines.factors import models

KINDS = ["upper", "wide", "tail", "narrow", "mixed"]
SMALL = {
    "two factors": lambda rng: models.factor_matrix(models.random_loadings(rng, 6, 2, 0.97)),
    "three factors": lambda rng: models.factor_matrix(models.random_loadings(rng, 7, 3)),
    "two looks": lambda rng: models.trial_matrix(*models.random_trial(rng, 3, 2)),
    "three looks": lambda rng: models.trial_matrix(*models.random_trial(rng, 3, 3)),
    "chains": lambda rng: models.chains_matrix(rng, [3, 2, 1, 1, 1], 1),
}


def small(name, seed=0):
    rng = np.random.default_rng(seed)
    return rng, models.disguised(rng, SMALL[name](rng))


def assert_agrees_with_the_sweep(most_error, *limits, **options):
    options |= {"log": True, "return_error": True}
    value, error = pmvnorm(*limits, algorithm=Factors(), **options)
    options.pop("releps", None)
    truth, doubt = pmvnorm(*limits, algorithm=Sweep(), **options)
    assert value == near(truth, abs=error + doubt)
    assert error < most_error * max(1, -truth / 10)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", SMALL)
def test_the_error_covers_the_truth_at_every_tolerance(name, kind):
    rng, corr = small(name, KINDS.index(kind))
    limits = models.random_limits(rng, len(corr), kind)
    for releps in (None, 1e-8, 1e-4):
        assert_agrees_with_the_sweep(releps or 1e-11, *limits, corr=corr, releps=releps)


@pytest.mark.parametrize("kind", ["upper", "tail", "mixed"])
@pytest.mark.parametrize("name", ["two factors", "three factors", "two looks", "chains"])
def test_derivatives(name, kind):
    rng, corr = small(name, 7)
    limits = models.random_limits(rng, len(corr), kind)
    ours, truth = (
        pmvnorm_grad(*limits, corr=corr, log=True, algorithm=a) for a in (Factors(), Sweep())
    )
    for slopes, true_slopes in zip(ours[1:], truth[1:], strict=True):
        assert slopes == near(true_slopes, abs=1e-10 * abs(true_slopes).max())


@pytest.mark.parametrize("name", SMALL)
@pytest.mark.parametrize("distance", [0.5, 6, 45])
def test_complements(name, distance):
    rng, corr = small(name)
    lower, upper = (distance + rng.uniform(0, 1, (2, len(corr))) / distance) * [[-1], [1]]
    lower[::3] = -np.inf
    assert_agrees_with_the_sweep(1e-11, lower, upper, corr=corr, complement=True)


@pytest.mark.parametrize("limit", [2, 9, 40, 3000])
def test_a_complement_and_its_derivatives_under_strong_correlation(limit):
    """Exits overlap even where their chance underflows. Far enough out, they no longer do."""
    corr = models.trial_matrix([[1, 1.01], [2, 2.5], [1, 1.3]], [1, 1.02])

    def log_complement(upper=limit, step=0.0):
        moved = corr + step * np.kron(np.diag([1, 0, 0]), 1 - np.eye(2))
        return pmvnorm(upper=upper, corr=moved, complement=True, log=True, algorithm=Factors())

    assert_agrees_with_the_sweep(1e-10, -np.inf, limit, corr=corr, complement=True)
    gradient = pmvnorm_grad(upper=limit, corr=corr, complement=True, log=True, algorithm=Factors())
    step = 1e-4 / limit * np.eye(6)[1]
    slope = (log_complement(limit + step) - log_complement(limit - step)) / (2 * step[1])
    assert gradient.upper[1] == near(slope, rel=1e-4)
    slope = (log_complement(step=1e-6) - log_complement(step=-1e-6)) / 2e-6
    assert 2 * gradient.sigma[0, 1] == near(slope, rel=1e-5)


@pytest.mark.parametrize("uniqueness", [0, 1e-12, 1e-7, 1e-3])
@pytest.mark.parametrize("sharp", [1, 2])
def test_variables_that_the_factors_determine(uniqueness, sharp):
    rng = np.random.default_rng(sharp)
    loadings = models.random_loadings(rng, 6, 2)
    lengths = np.linalg.norm(loadings[:sharp], axis=1, keepdims=True)
    loadings[:sharp] *= np.sqrt(1 - uniqueness) / lengths
    corr = models.factor_matrix(loadings)
    for kind in ("upper", "tail", "mixed"):
        limits = models.random_limits(rng, 6, kind)
        assert_agrees_with_the_sweep(1e-11, *limits, corr=corr)
        assert_agrees_with_the_sweep(1e-5, *limits, corr=corr, releps=1e-5)
    assert_agrees_with_the_sweep(1e-11, -7, 7.5, corr=corr, complement=True)


@pytest.mark.parametrize("limits", [(1e3, np.inf), (1e10, np.inf), (0, 1e-200), (3, 3 + 1e-13)])
@pytest.mark.parametrize("name", ["two factors", "two looks"])
def test_logarithms_do_not_underflow(name, limits):
    assert_agrees_with_the_sweep(1e-11, *limits, corr=small(name)[1])


def test_limits_past_any_logarithm():
    options = {"corr": small("two looks")[1], "algorithm": Factors(), "log": True}
    assert pmvnorm(lower=1e300, **options) == -np.inf
    assert pmvnorm(upper=1e300, complement=True, **options) == -np.inf


@pytest.mark.parametrize(("kind", "complement"), [("wide", 0), ("wide", 1), ("upper", 0)])
def test_many_variables_against_quadrature(kind, complement):
    rng = np.random.default_rng(3)
    loadings = models.random_loadings(rng, 50, 2, 0.8)
    limits = models.random_limits(rng, 50, kind)
    ours = pmvnorm(*limits, corr=models.factor_matrix(loadings), complement=bool(complement))
    truth = np.exp(models.by_quadrature(*limits, loadings, 15, complement))
    assert ours.algorithm == Factors()
    assert ours == near(truth, abs=ours.error + 1e-14 * truth)
    assert ours.error < 1e-11 * truth


@pytest.mark.parametrize("seed", range(12))
def test_the_longer_step_of_wide_limits_is_honest(seed, monkeypatch):
    """Groups of identical variables, some sharp, whose limits bind at different depths."""
    monkeypatch.setattr("orthants.engines.factors.rule._WORTH_A_PILOT", 0)
    rng = np.random.default_rng(seed)
    loading, limit = np.sqrt(1 - 10 ** rng.uniform(-1.7, 0, 3)), rng.uniform(2, 6, 3)
    copies, complement = rng.integers(2, 80, 3), seed % 2 == 1
    x, w = models.legendre(-12, 12, 600)
    logs = copies @ special.log_ndtr((limit - np.outer(x, loading)) / np.sqrt(1 - loading**2)).T
    truth = w * stats.norm.pdf(x) @ (-np.expm1(logs) if complement else np.exp(logs))
    corr = models.factor_matrix(np.repeat(loading, copies)[:, None])
    for releps in (None, 1e-6):
        ours = pmvnorm(
            upper=np.repeat(limit, copies),
            corr=corr,
            algorithm=Factors(),
            complement=complement,
            releps=releps,
        )
        assert ours == near(truth, abs=ours.error + 2e-15 * truth)
        assert ours.error < (releps or 1e-12) * truth


def test_a_step_that_proves_too_long_is_shortened(monkeypatch):
    corr = models.factor_matrix(models.random_loadings(np.random.default_rng(0), 60, 2))
    planned = pmvnorm(-3, 3, corr=corr, algorithm=Factors())
    monkeypatch.setattr("orthants.engines.factors.rule.Rule.plan", lambda *_: (0.02, 1.0))
    hasty = pmvnorm(-3, 3, corr=corr, algorithm=Factors())
    assert hasty == near(planned, rel=1e-12)
    assert hasty.error < 1e-12


def test_factors_pressed_far_past_the_limit_of_a_variable_that_they_determine():
    corr = models.factor_matrix(np.array([[1 - 1e-4], [0.9], [0.8], [0.9], [0.7]]))
    assert_agrees_with_the_sweep(1e-9, [-np.inf, *[150] * 4], [0, *[np.inf] * 4], corr=corr)


@pytest.mark.parametrize("uniqueness", [1e-4, 1e-6, 1e-8])
def test_limits_that_contradict_each_other_under_loadings_near_one(uniqueness):
    """The peak lies between the limits, hundreds of its own widths from either."""
    loadings = np.sqrt(1 - uniqueness * np.array([1, 3, 2, 0.5 / uniqueness, 0.7 / uniqueness]))
    options = {"corr": models.factor_matrix(loadings[:, None]), "log": True, "return_error": True}
    limits = [0.3, -2, -1, -1, 0], [np.inf, -0.1, 2, 1, np.inf]
    value, error = pmvnorm(*limits, algorithm=Factors(), **options)
    truth, doubt = pmvnorm(*limits, algorithm=orthants.Tree(), **options)
    assert value == near(truth, abs=error + doubt)
    assert error < -truth * 1e-14 / uniqueness


def test_a_mode_far_from_where_blunted_loadings_put_it():
    corr = models.factor_matrix(np.sqrt([[1 - 1e-6], *[[0.95]] * 40]))
    limits = [-np.inf, *[60] * 40], [0, *[np.inf] * 40]
    ours, truth = (
        pmvnorm(*limits, corr=corr, log=True, algorithm=a) for a in (Factors(), orthants.Tree())
    )
    assert ours == near(truth, rel=1e-13)


def test_a_trial_of_many_arms_against_quadrature():
    """Given the control's two means, each arm is a bivariate normal of its own."""
    arms, control, copies = np.array([[1, 2], [1.5, 2.5]]), np.array([3, 6]), [9, 11]
    x, w = models.legendre(-8.5, 8.5, 6)
    walk = np.stack(np.meshgrid(x, x), -1).reshape(-1, 2)
    means = walk @ np.linalg.cholesky(1 / np.maximum.outer(control, control)).T
    terms = np.outer(*[w * stats.norm.pdf(x)] * 2).ravel()
    for sizes, count in zip(arms, copies, strict=True):
        limit, sigma = (
            [3, 2.5] * np.sqrt(1 / sizes + 1 / control),
            1 / np.maximum.outer(sizes, sizes),
        )
        terms *= pmvnorm(-limit, limit, mean=-means, sigma=sigma) ** count
    corr = models.trial_matrix(np.repeat(arms, copies, axis=0), control)
    limit = np.tile([3, 2.5], 20)
    for complement, truth in ((False, terms.sum()), (True, 1 - terms.sum())):
        ours = pmvnorm(-limit, limit, corr=corr, complement=complement)
        assert ours.algorithm == Factors()
        assert ours == near(truth, abs=ours.error + 1e-14)


def test_identical_arms_share_their_derivatives():
    corr = models.trial_matrix([[1, 2, 3]] * 3, [2, 4, 6])
    ours, truth = (
        pmvnorm_grad(upper=[3, 2.5, 2] * 3, corr=corr, algorithm=a) for a in (Factors(), Sweep())
    )
    assert ours.upper == near(truth.upper, abs=1e-13)
    assert ours.sigma == near(truth.sigma, abs=1e-13)


@pytest.mark.parametrize("options", [{"df": 4}, {"df": 9, "delta": 1}])
def test_the_t(options):
    corr = small("two factors")[1]
    ours, truth = (pmvt(-3, 2, corr=corr, algorithm=a, **options) for a in (Factors(), Sweep()))
    assert ours == near(truth, abs=ours.error + truth.error)
    assert ours.error < 1e-12


def test_the_default_serves_the_t_quantiles_and_moments():
    corr = models.trial_matrix(*models.random_trial(np.random.default_rng(0), 14, 2))
    student = pmvt(-3, 3, df=30, corr=corr)
    assert (student.algorithm, student.error < 1e-11) == (Factors(), True)
    quantile = orthants.qmvnorm(0.95, corr=corr)
    assert pmvnorm(upper=quantile, corr=corr) == near(0.95, abs=1e-11)
    mean, cov = orthants.mtmvnorm(np.zeros(28), corr, lower=np.r_[0, [-30] * 27])
    assert mean == near(corr[0] * np.sqrt(2 / np.pi), abs=1e-11)
    assert cov == near(corr - np.outer(corr[0], corr[0]) * 2 / np.pi, abs=1e-11)


def test_a_row_does_not_depend_on_its_batch():
    rng = np.random.default_rng(0)
    matrices = np.array([models.factor_matrix(models.random_loadings(rng, 25, 2)) for _ in "abc"])
    upper = rng.uniform(0, 3, (3, 25))
    alone = [pmvnorm(upper=row, corr=corr) for row, corr in zip(upper, matrices, strict=True)]
    assert pmvnorm(upper=upper, corr=matrices).tolist() == alone


def test_too_few_variables_to_determine_the_factors_are_still_taken():
    corr = np.corrcoef(np.random.default_rng(0).normal(size=(6, 9)))
    assert_agrees_with_the_sweep(1e-11, -1, 2, corr=corr)


def work(corr, limit=3.0, **request):
    upper = np.full(len(corr), limit)
    return Row(structure_of(corr), -upper, upper, 2 * upper, Request(**request)).work(np.inf)


def test_work_follows_the_size_the_repeats_and_the_tolerance():
    rng = np.random.default_rng(0)
    loadings = models.random_loadings(rng, 600, 2)
    few, many = (work(models.factor_matrix(loadings[:p])) for p in (150, 600))
    assert many < 5 * few
    unequal = models.trial_matrix(*models.random_trial(rng, 8, 3))
    assert work(unequal) < 5e8
    assert work(unequal, releps=1e-5) < work(unequal) / 4
    assert work(models.trial_matrix([[1, 2, 3]] * 8, [1.5, 3, 4.5])) < work(unequal) / 4


def test_an_integrand_that_is_too_sharp_is_left_to_others():
    loadings = models.random_loadings(np.random.default_rng(0), 12, 3)
    loadings *= np.sqrt(1 - 1e-6) / np.linalg.norm(loadings, axis=1, keepdims=True)
    corr = models.factor_matrix(loadings)
    assert work(corr) > 1e11
    with pytest.raises(LimitError, match="nearly determine"):
        pmvnorm(-3, 3, corr=corr, algorithm=Factors())
