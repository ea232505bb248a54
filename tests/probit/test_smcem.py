import numpy as np
import pytest
from scipy.optimize import minimize

from orthants import LimitError
from orthants.probit import MultivariateProbit, ProbitWarning
from orthants.probit._m_step import MAXIMISATIONS, MStep, best_matrix
from orthants.probit._structures import make_structure
from tests.close import near

STRUCTURES = ["unstructured", "ar", "ar1", "exchangeable", "independent", "covariance"]


def test_six_cities_from_independence(cities, reference):
    expected = reference["unstructured"]
    start = reference["independent"]["params"] + [0] * 6
    fit = cities().fit("smcem", particles=100, start_params=start)
    assert fit.converged
    assert 0 <= expected["loglik"] - fit.llf < 0.05
    assert fit.llf == near(cities().loglike(fit.params), abs=1e-9)
    assert fit.details["shortfall"] == near(expected["loglik"] - fit.llf, abs=1e-5)
    assert fit.bse == near(expected["se"], rel=0.1)


@pytest.mark.parametrize(
    ("structure", "options"),
    [
        ("ar", {"e_step": "gibbs"}),
        ("ar1", {"e_step": "gibbs", "recycle": False, "verify": False}),
        ("covariance", {"e_step": "gibbs", "maximisation": "constrained"}),
        ("exchangeable", {"recycle": False, "maximisation": "invariant", "cycles": 1}),
    ],
)
def test_sampled_em_agrees_with_ml(simulate, structure, options):
    model = MultivariateProbit(*simulate(100, 3, missing=0.1), structure, weights=[1, 2] * 50)
    fit = model.fit("smcem", particles=150, averaging=5, **options)
    assert fit.converged
    assert 0 <= model.fit().llf - fit.llf < 0.05
    # Louis's formula estimates the exact information at the point where EM stopped.
    exact = np.sqrt(np.diagonal(np.linalg.inv(-model.hessian(fit.params))))
    assert fit.bse == near(exact, rel=0.1)


def test_robust_errors_agree_with_those_of_ml(simulate):
    model = MultivariateProbit(*simulate(40, 3, rho=0.7), "independent", weights=[1, 3] * 20)
    fit = model.fit("smcem", e_step="gibbs", cov_type="robust")
    assert fit.bse == near(model.fit(cov_type="robust").bse, rel=0.02)


@pytest.mark.parametrize("maximisation", MAXIMISATIONS)
@pytest.mark.parametrize(
    ("structure", "shared"), [("covariance", True), ("ar", False), ("unstructured", False)]
)
def test_exact_em_reaches_the_maximum(simulate, structure, shared, maximisation):
    y, X = simulate(150, 3, missing=0.1)
    model = MultivariateProbit(y, X if shared else X[:, 0], structure)
    exact, fit = model.fit(), model.fit("smcem", e_step="exact", maximisation=maximisation)
    assert fit.params == near(exact.params, abs=1e-4)
    assert fit.bse == near(exact.bse, abs=1e-4)


@pytest.mark.parametrize("name", STRUCTURES[:4] + STRUCTURES[5:])
@pytest.mark.parametrize("scale", [0.2, 1, 6])
def test_the_matrix_step_agrees_with_a_general_optimiser(name, scale):
    structure = make_structure(name, 4)
    spread = scale * np.cov(np.random.default_rng(0).normal(size=(4, 30)).cumsum(0)) / 2

    def loss(matrix):
        return np.linalg.slogdet(matrix)[1] + np.trace(np.linalg.solve(matrix, spread))

    theta = best_matrix(structure, spread, structure.read(np.eye(4)))
    polished = minimize(lambda free: loss(structure.matrix_of_free(free)), structure.free(theta))
    assert loss(structure.matrix(theta)) == near(polished.fun, abs=1e-7)


def test_invariance_changes_a_single_cycle_but_not_the_complete_step(simulate):
    y, X = simulate(80, 3)
    model = MultivariateProbit(y, X[:, 0])
    table, structure = model._study.table, model._study.structure
    arguments = np.full(6, 0.2), np.zeros(3), 0.7 * table.signs, np.tile(np.eye(3) / 2, (80, 1, 1))

    def step(maximisation, cycles):
        return np.concatenate(MStep(table, structure, maximisation, cycles)(*arguments))

    assert step("invariant", 100) == near(step("constrained", 100), abs=1e-6)
    assert np.abs(step("invariant", 1) - step("constrained", 1)).max() > 1e-3


def test_the_particles_estimate_the_likelihood(simulate):
    model = MultivariateProbit(*simulate(40, 3), "ar1")
    fit = model.fit("smcem", e_step="gibbs", particles=500, averaging=2, replicates=4)
    details = fit.details
    assert details["llf_corrected"] == near(fit.llf, abs=4 * details["llf_error"])
    # Appendix C: half the variance of one run, which is four times that of their mean.
    correction = details["llf_corrected"] - details["llf_particles"]
    assert correction == near(2 * details["llf_error"] ** 2, rel=1e-12)


def test_more_responses_than_ml_takes(simulate):
    model = MultivariateProbit(*simulate(40, 18), "exchangeable")
    fit = model.fit("smcem", e_step="gibbs", particles=100)
    assert fit.converged
    assert ((fit.params - [0.3, 0.8, 0.4]) / fit.bse).abs().max() < 3


def test_an_unfinished_run_says_so(cities):
    options = {"e_step": "exact", "maxiter": 3, "start_params": [0, 0, 0, 0, -0.3]}
    with pytest.warns(ProbitWarning, match="no convergence: EM stopped"):
        fit = cities("exchangeable").fit("smcem", **options)
    assert not fit.converged


def test_the_seed_fixes_the_result(simulate):
    model = MultivariateProbit(*simulate(30, 2))
    first, second, other = (
        model.fit("smcem", particles=50, averaging=3, **seed).params
        for seed in ({}, {}, {"seed": 5})
    )
    assert first.equals(second)
    assert not first.equals(other)


def test_too_many_particles_are_refused(cities):
    with pytest.raises(LimitError, match="fewer particles"):
        cities().fit("smcem", particles=10**7)


@pytest.mark.parametrize(
    "options", [{"e_step": "mcmc"}, {"particles": 2}, {"maximisation": "full"}, {"seed": -1}]
)
def test_bad_options_are_named(cities, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        cities().fit("smcem", **options)
