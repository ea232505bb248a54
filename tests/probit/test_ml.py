from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.special import ndtri

from orthants import LimitError
from orthants.datasets import six_cities
from orthants.probit import MultivariateProbit, ProbitWarning, _likelihood
from tests.close import near


@pytest.mark.parametrize("structure", ["unstructured", "ar", "exchangeable", "independent"])
def test_six_cities_fits_match_the_reference(cities, reference, structure):
    fit, expected = cities(structure).fit(), reference[structure]
    assert fit.converged
    assert fit.llf == near(expected["loglik"], abs=1e-6)
    assert fit.params == near(expected["params"], abs=1e-5)
    assert fit.bse == near(expected["se"], abs=1e-4)


def test_a_two_by_two_table_gives_the_tetrachoric_correlation():
    y = [[0, 0], [0, 1], [1, 0], [1, 1]]
    fit = MultivariateProbit(y, np.ones(4), weights=[40, 10, 10, 40]).fit()
    # Sheppard's formula, and the delta method on the share of concordant pairs.
    assert fit.params == near([0, 0, np.sin(0.3 * np.pi)], abs=1e-6)
    assert fit.bse.iloc[2] == near(np.pi * np.cos(0.3 * np.pi) * 0.04, rel=1e-5)


def test_one_response_is_an_ordinary_probit():
    fit = MultivariateProbit([0, 1, 1, 1], np.ones(4)).fit()
    assert fit.params.tolist() == near([ndtri(0.75)], rel=1e-12)


def test_a_distant_start_reaches_the_same_maximum(cities, reference):
    fit = cities().fit(start_params=[3, -2, 4, 1] + [-0.3] * 6)
    assert fit.params == near(reference["unstructured"]["params"], abs=1e-5)


def test_units_and_origins_of_covariates_do_not_matter(cities):
    data = six_cities().assign(year=lambda d: d.age + 1970.0, tiny=lambda d: d.smoke * 1e-12)
    plain = cities(formula="wheeze ~ age + I(age**2) + smoke").fit()
    awkward = cities(data=data, formula="wheeze ~ year + I(year**2) + tiny").fit()
    assert awkward.llf == near(plain.llf, abs=1e-6)
    assert awkward.tvalues.iloc[2:] == near(plain.tvalues.iloc[2:], rel=1e-4)


def test_robust_errors_are_the_sandwich_over_subjects(simulate):
    y, X = simulate(30, 3)
    weights = 1.0 + np.arange(30) % 2
    model = MultivariateProbit(y, X, "ar1", weights=weights)
    fit = model.fit(cov_type="robust")
    one_more = [MultivariateProbit(y, X, "ar1", weights=weights + unit) for unit in np.eye(30)]
    scores = np.array([other.score(fit.params) for other in one_more]) - model.score(fit.params)
    bread = np.linalg.inv(model.hessian(fit.params))
    expected = bread @ (scores.T * weights @ scores) @ bread
    assert fit.cov_params() == near(expected, abs=1e-5)


def test_intervals_cover_the_truth_as_often_as_they_should(simulate):
    covered = []
    for seed in range(300):
        limits = MultivariateProbit(*simulate(300, 2, missing=0.1, seed=seed)).fit().conf_int()
        covered.append((limits[0] < [0.3, 0.8, 0.4]) & (limits[1] > [0.3, 0.8, 0.4]))
    assert np.mean(covered, axis=0) == near(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 300))


def test_free_variances_are_recovered():
    rng = np.random.default_rng(3)
    X = np.stack([np.ones((2000, 3)), rng.standard_normal((2000, 3))], axis=2)
    sigma = np.array([[1, 0.6, -0.2], [0.6, 4, 0.3], [-0.2, 0.3, 0.5]])
    y = X @ [0.3, 0.8] + rng.standard_normal((2000, 3)) @ np.linalg.cholesky(sigma).T > 0
    fit = MultivariateProbit(y, X, "covariance").fit()
    assert fit.params.index[2:].tolist()[1:3] == ["cov(y1, y3)", "var(y2)"]
    assert ((fit.params - [0.3, 0.8, 0.6, -0.2, 4, 0.3, 0.5]) / fit.bse).abs().max() < 3


def test_identical_subjects_are_computed_once(cities, monkeypatch):
    rows, original = [], _likelihood.Likelihood.log_gradients

    def counted(self, signs, *rest):
        rows.append(len(signs))
        return original(self, signs, *rest)

    monkeypatch.setattr(_likelihood.Likelihood, "log_gradients", counted)
    cities().fit()
    assert set(rows) == {32}
    assert len(rows) < 20


def test_threads_share_a_model(cities):
    model = cities()
    with ThreadPoolExecutor(3) as pool:
        fits = list(pool.map(lambda _: model.fit(), range(3)))
    assert all(fit.params.equals(model.fit().params) for fit in fits)


def test_too_many_responses_are_refused_unless_independent(simulate):
    y, X = simulate(30, 17)
    with pytest.raises(LimitError, match=r"up to 16 responses.*got 17.*smcem"):
        MultivariateProbit(y, X, "ar1").fit()
    assert MultivariateProbit(y, X, "independent").fit().converged


def test_progress_shows_when_asked(cities, capsys):
    cities().fit(progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    "options", [{"method": "newton"}, {"cov_type": "HC3"}, {"maxiter": -1}, {"start_params": [1]}]
)
def test_bad_options_are_named(cities, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        cities().fit(**options)


def test_an_option_of_the_other_method_is_refused(cities):
    with pytest.raises(TypeError, match="no option 'particles'"):
        cities().fit(particles=10)


@pytest.mark.parametrize("start", [1 - 1e-5, 1 - 1e-12, -1 + 1e-9])
@pytest.mark.parametrize("structure", ["unstructured", "ar1", "exchangeable"])
def test_a_start_at_the_boundary_is_not_taken_for_the_answer(simulate, structure, start):
    model = MultivariateProbit(*simulate(60, 2), structure)
    # A climb stops when the next step promises less than 1e-9.
    assert model.fit(start_params=[0, 0, start]).llf == near(model.fit().llf, abs=1e-9)


def test_parameters_with_other_labels_are_refused(cities):
    model = cities("ar1")
    with pytest.raises(ValueError, match="params has the labels"):
        model.loglike(cities("exchangeable").fit().params)


def serial_panel(p, rho, gap, n=300):
    """Each subject is seen at every `gap`-th occasion."""
    rng, occasions = np.random.default_rng(2), np.arange(p)
    corr = rho ** np.abs(np.subtract.outer(occasions, occasions))
    y = (rng.standard_normal((n, p)) @ np.linalg.cholesky(corr).T > 0.2).astype(float)
    y[occasions % gap != np.arange(n)[:, None] % gap] = np.nan
    return y, np.ones((n, p, 1))


@pytest.mark.parametrize(("p", "rho", "gap"), [(6, -0.8, 3), (22, 0.95, 11), (10, -0.9, 5)])
@pytest.mark.parametrize("options", [{}, {"method": "pairwise"}, {"start_params": [0, 0.3]}])
def test_ar1_finds_its_maximum_across_gaps(p, rho, gap, options):
    fit = MultivariateProbit(*serial_panel(p, rho, gap), "ar1").fit(**options)
    assert fit.converged
    assert fit.params.iloc[1] == near(rho, abs=0.06)


def test_ar_finds_links_that_are_seen_only_in_products():
    y, X = serial_panel(4, -0.8, 1, n=900)
    y[:300, [1, 3]] = y[300:600, [0, 2]] = y[600:, [1, 2]] = np.nan
    assert MultivariateProbit(y, X, "ar").fit().params[1:] == near(-0.8, abs=0.2)


def test_even_lags_do_not_tell_the_sign():
    with pytest.warns(ProbitWarning, match="unidentified sign"):
        model = MultivariateProbit(*serial_panel(4, -0.8, 2), "ar1")
    assert model.fit().params.iloc[1] == near(0.8, abs=0.1)
