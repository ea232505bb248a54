import numpy as np
import pytest

from orthants.datasets import six_cities
from orthants.probit import MultivariateProbit, ProbitWarning
from tests.close import near


def assert_no_confident_table(model, message, **options):
    with pytest.warns(ProbitWarning, match=message):
        fit = model.fit(**options)
    assert not fit.converged
    assert fit.bse.isna().all()
    assert fit.cautions[-1] in str(fit.summary())
    return fit


def test_the_six_cities_ridge_is_named(cities, reference):
    model, printed = cities("covariance"), reference["first_variance_one"]
    point = np.append(printed["beta"], np.array(printed["sigma"])[np.triu_indices(4)][1:])
    assert model.loglike(point) == near(printed["loglik_there"], abs=1e-5)
    for start in (None, point):
        assert assert_no_confident_table(model, "ridge", start_params=start).llf > -792.3


def test_em_does_not_mistake_the_ridge_for_a_maximum(cities):
    options = {"method": "smcem", "particles": 30, "maxiter": 3, "averaging": 0}
    assert_no_confident_table(cities("covariance"), "ridge", **options)


@pytest.mark.parametrize("structure", ["unstructured", "ar"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_repeated_response_runs_to_the_boundary(wide, structure, sign):
    wide["y8"] = wide["y7"] if sign > 0 else 1 - wide["y7"]
    model = MultivariateProbit.from_formula("y7 + y8 + y9 ~ smoke", wide, structure=structure)
    assert_no_confident_table(model, f"correlation of 'y7' and 'y8' is running to {sign}")


@pytest.mark.parametrize("counts", [[50, 20, 0, 30], [20, 70, 0, 10], [5, 90, 0, 5]])
@pytest.mark.parametrize("structure", ["unstructured", "exchangeable"])
def test_an_empty_cell_runs_to_the_boundary(counts, structure):
    y = [[0, 0], [0, 1], [1, 0], [1, 1]]
    model = MultivariateProbit(y, np.ones(4), structure, weights=counts)
    assert_no_confident_table(model, "correlation of 'y1' and 'y2' is running to 1")


def test_a_high_correlation_is_no_fault():
    y = [[0, 0], [0, 1], [1, 0], [1, 1]]
    fit = MultivariateProbit(y, np.ones(4), weights=[4990, 10, 10, 4990]).fit()
    assert fit.params.iloc[2] == near(np.cos(0.002 * np.pi), abs=1e-8)


def test_a_maximum_on_a_singular_matrix_keeps_its_errors_and_says_so():
    rng = np.random.default_rng(0)
    latent = rng.standard_normal((400, 4))
    latent[:, 3] = latent[:, :3].sum(1) / np.sqrt(3)
    with pytest.warns(ProbitWarning, match="best matrix is a singular one"):
        fit = MultivariateProbit(latent > 0, np.ones(400)).fit()
    truth = np.append(np.zeros(4), np.array([0, 0, 1, 0, 1, 1]) / np.sqrt(3))
    assert ((fit.params - truth).abs() < 3 * fit.bse).all()
    assert fit.bse.max() < 0.1


def test_too_few_iterations_are_named(cities):
    assert_no_confident_table(cities(), "no convergence in 1 iterations", maxiter=1)


def test_a_constant_response_is_refused_unless_it_shares_everything(cities):
    data = six_cities()
    data["wheeze"] = data["wheeze"].where(data["age"] < 10, 0)
    with pytest.raises(ValueError, match="constant response: '10'"):
        cities(data=data)
    with pytest.warns(ProbitWarning, match="constant response: '10'"):
        model = cities("ar1", data)
    assert model.fit().cautions[0].startswith("constant response")
    with pytest.raises(ValueError, match="constant response"):
        cities("ar1", data.assign(wheeze="no"))
    with pytest.raises(ValueError, match="'10' is never observed"):
        cities(data=data.assign(wheeze=data["wheeze"].where(data["age"] < 10)))


def test_collinear_covariates_are_named(cities):
    with pytest.raises(ValueError, match=r"collinear.* 'Intercept', 'age', 'I\(age / 3 - 9\)' is"):
        cities(formula="wheeze ~ age + smoke + I(age / 3 - 9)")
    with pytest.raises(ValueError, match=r"collinear.* 'I\(0 \* age\)' is zero"):
        cities(formula="wheeze ~ I(0 * age)")


def test_separation_is_named(cities, simulate):
    data = six_cities()
    data["rare"] = (data["id"] < 3).astype(int)  # these children never wheeze
    with pytest.raises(ValueError, match="separation: a combination of 'rare' predicts"):
        cities(data=data, formula="wheeze ~ smoke + rare").fit()
    y, X = simulate(200, 2)
    y[:, 1] = X[:, 0, 1] > 0.3
    with pytest.raises(ValueError, match="separation: a combination of 'y2:x1', 'y2:x2' predicts"):
        MultivariateProbit(y, X[:, 0]).fit("smcem")


def test_extreme_covariates_are_not_separation(simulate):
    y, X = simulate(200, 2)
    X[:5, :, 1] = 60 * (2 * y[:5] - 1)
    assert MultivariateProbit(y, X).fit().converged


def test_unidentified_variances_are_named(cities, wide):
    with pytest.raises(ValueError, match=r"unidentified.*variance of 'y8'"):
        MultivariateProbit.from_formula("y7 + y8 ~ smoke", wide, structure="covariance")
    with pytest.raises(ValueError, match=r"unidentified.*variance of '8', '9', '10'"):
        cities("covariance", formula="wheeze ~ C(age)")


def test_unidentified_correlations_are_named(simulate):
    y, X = simulate(200, 3)
    y[:100, 0] = y[100:, 2] = np.nan
    with pytest.raises(
        ValueError, match=r"unidentified.*'y1' and 'y3' are never observed together"
    ):
        MultivariateProbit(y, X)
    assert MultivariateProbit(y, X, "ar").fit().converged
    y[100:150, 0] = y[150:, 1] = np.nan
    with pytest.raises(ValueError, match=r"unidentified.*determine 'corr\(y1, y2\)'$"):
        MultivariateProbit(y, X, "ar")
