"""Which matrices are found to have the structure, and what a departure from it costs."""

import numpy as np
import pytest

from orthants import Factors, GenzBretz, Sweep, pmvnorm, pmvt
from orthants.engines.factors import search
from orthants.engines.factors._screen import plausible
from orthants.engines.factors.structure import SLACK
from tests.close import near
from tests.engines.factors import models


def correlated_groups(rng, p, rank):
    loadings = np.zeros((p, rank))
    loadings[np.arange(p), np.arange(p) % rank] = rng.uniform(0.4, 0.9, p)
    return loadings @ np.linalg.cholesky(0.3 + 0.7 * np.eye(rank))


def three_to_a_factor(rng, p, rank):
    loadings = np.zeros((p, rank))
    loadings[:, 0] = rng.uniform(0.2, 0.7, p)
    for factor in range(1, rank):
        loadings[3 * factor : 3 * factor + 3, factor] = 0.4
    return loadings


def repeated(rng, p, rank):
    return models.random_loadings(rng, rank + 1, rank)[np.arange(p) % (rank + 1)]


def no_uniqueness(rng, p, rank):
    loadings = models.random_loadings(rng, p, rank)
    loadings[0] /= np.linalg.norm(loadings[0])
    return loadings


def faint_last_factor(rng, p, rank):
    return models.random_loadings(rng, p, rank) * ([1] * (rank - 1) + [1e-3])


def assert_found(corr, rank):
    for matrix, departure in ((corr, 1e-13), (corr.round(10), 1e-9)):
        assert plausible(matrix[None], SLACK) == [0]
        structure = search.structure_of(matrix)
        assert structure.rank == rank
        assert structure.departure.largest < departure


@pytest.mark.parametrize(
    "loadings",
    [
        models.random_loadings,
        correlated_groups,
        three_to_a_factor,
        repeated,
        no_uniqueness,
        faint_last_factor,
    ],
)
@pytest.mark.parametrize(("p", "rank"), [(9, 2), (12, 3), (30, 3), (100, 2)])
def test_factors_are_found_in_any_order_and_sign(loadings, p, rank):
    rng = np.random.default_rng(p)
    assert_found(models.disguised(rng, models.factor_matrix(loadings(rng, p, rank))), rank)


@pytest.mark.parametrize("rank", [2, 3])
def test_the_fewest_variables_that_determine_the_factors(rank):
    rng = np.random.default_rng(rank)
    for _ in range(5):
        assert_found(models.factor_matrix(models.random_loadings(rng, 2 * rank + 1, rank)), rank)


@pytest.mark.parametrize(("arms", "looks"), [(3, 2), (5, 2), (40, 2), (3, 3), (4, 3), (25, 3)])
def test_trials_are_found(arms, looks):
    rng = np.random.default_rng(arms)
    equal = np.tile(np.arange(1, looks + 1), (arms, 1)), np.arange(1, looks + 1)
    for sizes in (equal, models.random_trial(rng, arms, looks)):
        assert_found(models.disguised(rng, models.trial_matrix(*sizes)), looks)


@pytest.mark.parametrize("count", [3, 5])
def test_trials_with_arms_of_very_different_sizes_are_found(count):
    rng = np.random.default_rng(0)
    for _ in range(4):
        arms, control = models.random_trial(rng, count, 3)
        assert_found(models.trial_matrix(arms * 10 ** rng.uniform(-1, 1, (count, 1)), control), 3)


@pytest.mark.parametrize("sizes", [[2] * 5, [3, 2, 1] * 3, [2] + [1] * 60, [3, 2, 1] * 10])
@pytest.mark.parametrize("rank", [1, 2, 3])
def test_chains_of_mixed_lengths_are_found(sizes, rank):
    rng = np.random.default_rng(rank)
    assert_found(models.disguised(rng, models.chains_matrix(rng, sizes, rank)), rank)


@pytest.mark.parametrize("p", [10, 12, 20, 200])
def test_other_matrices_are_refused_without_a_search(p):
    rng = np.random.default_rng(p)
    lag = abs(np.subtract.outer(np.arange(p), np.arange(p)))
    matrices = [
        np.corrcoef(rng.normal(size=(p, p + 5))),
        models.factor_matrix(models.random_loadings(rng, p, 4)),
        ((lag + 1) ** 1.6 - 2 * lag**1.6 + abs(lag - 1) ** 1.6) / 2,
    ]
    if p >= 12:
        matrices += [(1 + lag / 3) * np.exp(-lag / 3), np.maximum(1 - lag / 4, 0)]
    assert plausible(np.array(matrices), SLACK) == []


def test_every_entry_is_checked():
    corr = models.trial_matrix(*models.random_trial(np.random.default_rng(0), 20, 3))
    for i, j in ((17, 41), (21, 23)):  # between arms, and off an arm's chain
        wrong = corr.copy()
        wrong[i, j] = wrong[j, i] = corr[i, j] + 1e-5
        with pytest.raises(ValueError, match=r"algorithm=Factors\(\) needs"):
            pmvnorm(upper=2, corr=wrong, algorithm=Factors())


@pytest.mark.parametrize("size", [1e-14, 1e-12, 1e-10, 3e-9, 1e-7, 1e-5])
def test_a_departure_is_counted_or_refused(size):
    """Moving every correlation one way moves an orthant's probability the most."""
    rng = np.random.default_rng(1)
    push = rng.random((8, 8)) < 0.5
    corr = models.factor_matrix(models.random_loadings(rng, 8, 2))
    corr += size * (np.triu(push, 1) + np.triu(push, 1).T)
    if search.structure_of(corr) is None:
        assert size > SLACK
        return
    for limits in ({"upper": 1}, {"lower": 5}, {"lower": 0.5, "upper": 0.6}):
        value, error = pmvnorm(**limits, corr=corr, algorithm=Factors(), return_error=True)
        truth = pmvnorm(**limits, corr=corr, algorithm=Sweep())
        assert value == near(truth, abs=error + truth.error)
        assert error < (1e-11 + 1e4 * size) * value


def test_a_rounded_matrix_is_taken_only_where_no_exact_engine_is_affordable():
    rng = np.random.default_rng(2)
    corr = models.factor_matrix(models.random_loadings(rng, 60, 2))
    exact, rounded = (pmvnorm(-3, 3, corr=matrix) for matrix in (corr, corr.round(10)))
    assert exact.algorithm == rounded.algorithm == Factors()
    assert rounded == near(exact, abs=rounded.error)
    assert 100 * exact.error < rounded.error < 1e-9
    assert pmvnorm(upper=1, corr=corr[:14, :14].round(10)).error < 1e-12
    assert isinstance(pmvnorm(-3, 3, corr=corr.round(6), abseps=1e-2).algorithm, GenzBretz)


def test_a_matrix_is_searched_once(monkeypatch):
    searches, whole_search = [], search._search
    monkeypatch.setattr(search, "_search", lambda corr: searches.append(1) or whole_search(corr))
    corr = models.factor_matrix(models.random_loadings(np.random.default_rng(77), 25, 2))
    assert pmvt(-2, 2, df=8, corr=corr, algorithm=Factors(), releps=1e-4) > 0
    assert len(searches) == 1
