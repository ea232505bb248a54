import numpy as np
import pytest
from scipy import integrate, special

from orthants.probit import MultivariateProbit, _likelihood
from tests.close import near


def differences(function, point):
    steps = 1e-5 * np.eye(len(point))
    return np.array([function(point + step) - function(point - step) for step in steps]) / 2e-5


def test_loglike_matches_a_one_factor_integral(simulate):
    y, X = simulate(12, 4, missing=0.25)
    weights, beta, rho = np.arange(12.0), np.array([0.2, 0.7]), 0.6

    def probability(signs, means):
        def integrand(u):
            margins = signs * (means + np.sqrt(rho) * u) / np.sqrt(1 - rho)
            return np.nanprod(special.ndtr(margins)) * np.exp(-u * u / 2) / np.sqrt(2 * np.pi)

        return integrate.quad(integrand, -9, 9, epsabs=1e-14, epsrel=1e-13)[0]

    expected = weights @ np.log(list(map(probability, 2 * y - 1, X @ beta)))
    model = MultivariateProbit(y, X, "exchangeable", weights=weights)
    assert model.loglike([*beta, rho]) == near(expected, abs=1e-10)


@pytest.mark.parametrize(
    ("structure", "p", "theta"),
    [
        ("unstructured", 1, []),
        ("unstructured", 2, [-0.4]),
        ("unstructured", 4, [0.3, -0.2, 0.0, 0.4, 0.1, 0.5]),
        ("covariance", 3, [0.3, -0.2, 1.7, 0.4, 0.6]),
        ("ar", 5, [0.5, -0.3, 0.0, 0.7]),
        ("ar1", 5, [0.6]),
        ("ar1", 6, [0.6]),  # from here on the Hessian of one parameter is by differences
        ("exchangeable", 5, [-0.1]),
        ("exchangeable", 6, [0.5]),
        ("independent", 3, []),
    ],
)
def test_score_and_hessian_are_the_derivatives(simulate, monkeypatch, structure, p, theta):
    monkeypatch.setattr(_likelihood, "_ROWS_AT_ONCE", 16)
    y, X = simulate(40, p, missing=0.15)
    model = MultivariateProbit(y, X, structure, weights=1 + np.arange(40) % 3)
    point = np.array([0.2, 0.6, *theta])
    assert model.score(point) == near(differences(model.loglike, point), abs=1e-6)
    assert model.hessian(point) == near(differences(model.score, point), abs=1e-5)


def test_labelled_parameters_may_come_in_any_order(cities):
    model = cities("ar")
    fit = model.fit()
    assert model.loglike(fit.params.iloc[::-1]) == near(fit.llf, abs=1e-10)


@pytest.mark.parametrize(
    ("params", "message"),
    [([0] * 4, "must be 5 numbers"), ([0, 0, 0, 0, -0.5], "positive definite")],
)
def test_bad_parameters_are_refused(cities, params, message):
    with pytest.raises(ValueError, match=f"params.*{message}"):
        cities("exchangeable").loglike(params)
