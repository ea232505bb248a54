from itertools import combinations

import numpy as np
import pytest

from orthants import LimitError
from orthants.probit import MultivariateOrderedProbit, MultivariateProbit, ProbitWarning
from tests.close import near


def test_with_two_responses_it_is_the_robust_exact_fit(grades):
    model = MultivariateOrderedProbit(*grades(150, 2, missing=0.2))
    pairwise, exact = model.fit("pairwise"), model.fit(cov_type="robust")
    assert pairwise.llf == near(exact.llf, abs=1e-9)
    assert pairwise.params == near(exact.params, abs=1e-5)
    assert pairwise.bse == near(exact.bse, rel=1e-4)
    assert "Godambe" in str(pairwise.summary())


def test_errors_are_godambes_from_the_pairs_own_models(simulate):
    y, X = simulate(80, 4)
    fit = MultivariateProbit(y, X, "exchangeable").fit("pairwise")
    pairs = [
        MultivariateProbit(y[:, pair], X[:, pair], "exchangeable")
        for pair in combinations(range(4), 2)
    ]
    scores = sum(pair.score_obs(fit.params) for pair in pairs)
    bread = np.linalg.inv(-sum(pair.hessian(fit.params) for pair in pairs))
    assert fit.llf == near(sum(pair.loglike(fit.params) for pair in pairs), rel=1e-13)
    assert bread @ scores.sum(0) == near(0, abs=1e-5)
    assert fit.cov_params() == near(bread @ scores.T @ scores @ bread, rel=1e-4)
    assert fit.aic == near(2 * np.trace(bread @ scores.T @ scores) - 2 * fit.llf, abs=1e-3)


def test_wide_data_agree_with_the_exact_fit(survey):
    model = MultivariateOrderedProbit.from_formula("a + b + c ~ x + arm", survey)
    pairwise, exact = model.fit("pairwise"), model.fit()
    assert ((pairwise.params - exact.params) / exact.bse).abs().max() < 0.2
    assert model.score(pairwise.params, "pairwise") == near(0, abs=2e-3)
    assert pairwise.bse == near(exact.bse, rel=0.2)


def test_it_has_no_limit_on_the_responses(simulate):
    fit = MultivariateProbit(*simulate(60, 18, rho=-0.03), "exchangeable").fit("pairwise")
    assert ((fit.params - [0.3, 0.8, -0.03]).abs() < 3 * fit.bse).all()


def test_many_exchangeable_responses_are_exact_for_a_correlation_of_zero_or_more(simulate):
    model = MultivariateProbit(*simulate(30, 18), "exchangeable")
    fit = model.fit(start_params=[0, 0, -0.05])
    assert fit.converged
    assert model.score(fit.params) == near(0, abs=1e-3)
    with pytest.raises(LimitError, match="pairwise"):
        model.loglike([0, 0, -0.01])
    with pytest.warns(ProbitWarning, match="the best of those is zero"):
        edge = MultivariateProbit(*simulate(30, 18, rho=-0.058), "exchangeable").fit()
    assert edge.params["corr"] == near(0, abs=1e-12)


def test_pairs_that_no_valid_matrix_fits_are_named():
    y = np.array([[0, 0], [0, 1], [1, 0], [1, 1]] * 3, float)
    y = np.vstack([np.insert(y[4 * j : 4 * j + 4], j, np.nan, axis=1) for j in range(3)])
    weights = [45, 5, 5, 45] * 2 + [5, 45, 45, 5]
    with pytest.warns(ProbitWarning, match="boundary.*singular"):
        fit = MultivariateProbit(y, np.ones(12), weights=weights).fit("pairwise")
    assert fit.params.iloc[3:] == near([-0.5, 0.5, 0.5], abs=0.02)
