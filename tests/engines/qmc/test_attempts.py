"""Sampling first, under a tolerance, and what it may spend."""

import numpy as np
import pytest

from orthants import GenzBretz, Sweep, pmvnorm, pmvnorm_grad
from orthants._core.problem import Request
from orthants._dispatch.solve import engine_of
from tests import cases, truth
from tests.close import near
from tests.engines.tilting.problems import one_row

ENGINE = engine_of(GenzBretz())
DENSE = truth.random_correlation(np.random.default_rng(1), 14)


def attempt(problem, rival_work, **wanted):
    request = Request(**wanted)
    algorithm = ENGINE.settings(problem, request)
    return ENGINE.attempt(problem, algorithm, request, np.array([rival_work]))


@pytest.mark.parametrize("derivatives", [False, True])
@pytest.mark.parametrize("limit", [0.3, 2.2, 2.7, 4])
def test_a_looser_tolerance_never_costs_more(limit, derivatives, efforts):
    problem, rival_work = one_row(-limit, limit + 0.1, DENSE), 3e7
    costs = []
    for releps in np.geomspace(0.03, 1e-8, 14):
        estimate, (done,) = attempt(problem, rival_work, releps=releps, derivatives=derivatives)
        assert efforts[-1].work <= rival_work / 3
        assert not done or estimate.error[0] <= releps * estimate.value[0]
        costs.append(efforts[-1].work + (0 if done else rival_work))
    assert costs[0] < rival_work / 3
    assert (np.maximum.accumulate(costs) <= 4 / 3 * np.array(costs)).all()


def test_hopeless_tolerance_is_given_up_after_one_round(efforts):
    _, done = attempt(one_row(-np.inf, 1, DENSE), 1e9, abseps=1e-12)
    assert not done.any()
    assert efforts[-1].points == 512


def test_rows_go_their_own_ways():
    upper = np.array([[0.5], [-1.0], [1.0]]) + np.zeros(14)
    batch = pmvnorm(upper=upper, corr=DENSE, abseps=1e-6)
    single = [pmvnorm(upper=row, corr=DENSE, abseps=1e-6) for row in upper]
    assert batch.tolist() == single
    assert [type(result.algorithm) for result in single] == [Sweep, GenzBretz, Sweep]


def test_gradient_under_a_tolerance():
    corr = truth.random_correlation(np.random.default_rng(1), 17)
    quick, exact = (pmvnorm_grad(upper=1.5, corr=corr, abseps=e) for e in (1e-3, None))
    assert isinstance(quick.value.algorithm, GenzBretz)
    assert quick.upper == near(exact.upper, abs=2e-3)
    assert quick.sigma == near(exact.sigma, abs=2e-3)


def test_singular_matrix_leaves_its_gradient_to_the_exact_engine():
    problem = one_row(-1, 1, cases.matrix({"all_pairs": 5}) / 2)
    assert not attempt(problem, 1e9, abseps=1e-2, derivatives=True)[1].any()
    assert attempt(problem, 1e9, abseps=1e-2, derivatives=True, in_matrix=False)[1].all()


def test_default_budget_is_work_so_a_low_rank_gets_more_points(efforts, monkeypatch):
    monkeypatch.setattr("orthants.engines.qmc._DEFAULT_WORK", 2e7)
    root = np.random.default_rng(0).standard_normal((200, 15))
    result = pmvnorm(-8, 8, sigma=root @ root.T)
    assert efforts[-1].points > 2 * result.algorithm.maxpts
    assert efforts[-1].work < 3e7


def test_callers_errstate_is_ignored():
    corr = cases.matrix({"equicorrelated": 0.5, "p": 5})
    with np.errstate(all="raise"):
        result = pmvnorm(upper=0, corr=corr, algorithm=GenzBretz(2**18, 0, 0))
    assert abs(result - 1 / 6) <= 2 * result.error
