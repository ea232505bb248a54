"""Marginal effects, clusters, sampling weights and likelihood-ratio tests."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from orthants.datasets import six_cities
from orthants.probit import MultivariateOrderedProbit, MultivariateProbit, ProbitWarning
from tests.close import near

binary, ordered = MultivariateProbit.from_formula, MultivariateOrderedProbit.from_formula


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"dummy": True},
        {"at": "mean", "method": "eyex"},
        {"at": "median", "method": "dyex"},
        {"at": "zero"},
        {"method": "eydx", "dummy": True},
    ],
)
def test_marginal_effects_are_those_of_statsmodels(survey, options):
    data = survey.assign(d=survey["a"] > 2, old=1 * (survey["arm"] == "old"))
    ours = binary("d + c ~ x + old", data, structure="independent").fit().get_margeff(**options)
    theirs = smf.probit("c ~ x + old", data).fit(disp=0).get_margeff(**options)
    assert ours.margeff["c"] == near(theirs.margeff, rel=1e-8)
    assert ours.margeff_se["c"] == near(theirs.margeff_se, rel=1e-6)
    assert ours.conf_int().loc["c"] == near(theirs.conf_int(), abs=1e-6)


def test_long_data_match_a_pooled_probit_with_clusters(cities):
    data = six_cities().assign(town=lambda d: d["id"] % 30).sample(frac=0.8, random_state=0)
    model, pooled = cities("independent", data, "wheeze ~ age + smoke"), "wheeze ~ age + smoke"
    theirs = smf.probit(pooled, data).fit(
        disp=0, cov_type="cluster", cov_kwds={"groups": data["town"]}
    )
    towns = data.groupby("id")["town"].first()
    for clusters in ("town", data["town"].map("t{}".format), data["town"].tolist(), towns):
        fit = model.fit(cov_type="cluster", clusters=clusters)
        assert fit.cov_params() == near(theirs.cov_params(), rel=1e-7)
    assert fit.get_margeff().margeff_se == near(theirs.get_margeff().margeff_se, rel=1e-6)
    assert "cluster (30 clusters)" in str(fit.summary())


def test_wide_data_match_each_probit_with_clusters(survey):
    model = binary("I(a > 2) + c ~ x", survey, structure="independent")
    theirs = smf.probit("c ~ x", survey).fit(
        disp=0, cov_type="cluster", cov_kwds={"groups": survey["school"]}
    )
    assert model.fit(cov_type="cluster", clusters="school").bse[2:] == near(theirs.bse, rel=1e-7)


def test_ordered_effects_are_the_slopes_of_the_predictions(survey):
    weights = 1 + np.arange(240) % 3
    fit = ordered("a + b ~ x + arm", survey, weights=weights).fit()
    effects = fit.get_margeff(dummy=True)

    def average(**change):
        return weights @ fit.predict(survey.assign(**change)) / weights.sum()

    slopes = (average(x=survey["x"] + 1e-5) - average(x=survey["x"] - 1e-5)) / 2e-5
    assert effects.margeff.xs("x", level="covariate") == near(slopes, abs=1e-9)
    changes = average(arm="old") - average(arm="new")
    assert effects.margeff.xs("arm[T.old]", level="covariate") == near(changes, abs=1e-14)
    assert "b:3:x" in str(effects)


@pytest.mark.parametrize(
    ("structure", "thresholds"), [("covariance", "shared"), ("ar1", "separate")]
)
def test_errors_of_effects_follow_the_delta_method(grades, structure, thresholds):
    fit = MultivariateOrderedProbit(*grades(150, 2), structure, thresholds=thresholds).fit()

    def effects_at(params):
        return type(fit)(fit.__getstate__() | {"params": params.tolist()}).get_margeff().margeff

    steps = 1e-5 * np.eye(len(fit.params))
    slopes = (
        np.array([effects_at(fit.params + h) - effects_at(fit.params - h) for h in steps]) / 2e-5
    )
    expected = slopes.T @ fit.cov_params().to_numpy() @ slopes
    assert fit.get_margeff().margeff_cov == near(expected, abs=1e-11)


@pytest.mark.parametrize("method", ["ml", "pairwise"])
def test_sampling_weights_give_the_survey_sandwich_on_any_scale(survey, method):
    weights = np.random.default_rng(0).uniform(20, 300, 240)
    data = survey.assign(x=survey["x"].round())  # so that subjects share rows
    as_counts = ordered("a + b + c ~ x", data, weights=weights)
    fit = ordered("a + b + c ~ x", data, sampling_weights=weights / 7).fit(method)
    scores = as_counts.score_obs(fit.params, method)
    bread = np.linalg.inv(as_counts.hessian(fit.params, method))
    assert bread @ scores.sum(0) == near(0, abs=1e-5)
    assert fit.bse == near(np.sqrt(np.diag(bread @ scores.T @ scores @ bread)), rel=1e-4)
    assert (fit.nobs, fit.cov_type) == (near(240, rel=1e-14), "robust")


@pytest.mark.parametrize("errors", [{}, {"cov_type": "cluster", "clusters": "school"}])
def test_frequencies_repeat_subjects_with_their_sampling_weights(survey, errors):
    data = survey.assign(f=np.arange(240) % 3, w=1 + np.arange(240) % 5)
    fit = ordered("b + c ~ x", data, weights="f", sampling_weights="w").fit(**errors)
    copies = ordered("b + c ~ x", data.loc[data.index.repeat(data["f"])], sampling_weights="w")
    assert fit.cov_params() == near(copies.fit(**errors).cov_params(), rel=1e-9)


def test_fractional_frequencies_are_questioned(survey):
    with pytest.warns(ProbitWarning, match="weights are frequencies.*sampling_weights"):
        binary("c ~ x", survey, weights=np.full(240, 1.5)).fit(cov_type="robust")
    with pytest.raises(ValueError, match="sampling_weights gives no posterior"):
        binary("c ~ x", survey, sampling_weights=np.ones(240)).sample_posterior()


def test_sampled_em_has_clustered_errors(cities):
    options = {"cov_type": "cluster", "clusters": np.arange(90) % 15}
    model = cities("exchangeable", six_cities().query("id % 6 == 0 and age < 9"), "wheeze ~ smoke")
    em = model.fit("smcem", particles=60, maxiter=2, averaging=3, **options)
    assert em.bse == near(model.fit(**options).bse, rel=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clusters": None}, "go together"),
        ({"clusters": "id", "cov_type": "robust"}, "go together"),
        ({"clusters": "town"}, "clusters must name a column"),
        ({"clusters": "age"}, "clusters must be the same in all rows of a subject"),
        ({"clusters": [1, 2]}, "clusters must hold 2148 labels"),
        ({"clusters": np.ones((537, 2))}, "clusters must be a vector"),
        ({"clusters": np.ones(537)}, "at least two"),
        ({"clusters": [" ", *"ab" * 268]}, "no label for the subject 0"),
        ({"clusters": pd.Series(range(537))[::-1]}, "row labels"),
    ],
)
def test_bad_clusters_are_named(cities, options, message):
    with pytest.raises(ValueError, match=message):
        cities().fit(**{"cov_type": "cluster"} | options)


def test_the_likelihood_ratio_test(survey):
    large, small = (ordered(f"a + b ~ {terms}", survey).fit() for terms in ("x + arm", "x"))
    gain = 2 * (large.llf - small.llf)
    assert large.compare_lr_test(small) == near([gain, stats.chi2.sf(gain, 2), 2], rel=1e-12)
    for full, restricted, message in [
        (small, large, "fewer parameters"),
        (large, ordered("a + b ~ x", survey[1:]).fit(), "other responses"),
        (large, ordered("a + c ~ x", survey).fit(), "other responses"),
        (large, ordered("a + b ~ x", survey).fit("pairwise"), "not chi-squared"),
        (large, ordered("a + b ~ x", survey, sampling_weights=np.ones(240)).fit(), "not chi-sq"),
        (ordered("a + b ~ school + arm", survey).fit(), small, "not nested"),
        (large, 3, "restricted must be a fit"),
    ]:
        with pytest.raises(ValueError, match=message):
            full.compare_lr_test(restricted)
    with pytest.warns(ProbitWarning, match="whatever cov_type is"):
        large.compare_lr_test(ordered("a + b ~ x", survey).fit(cov_type="robust"))


def test_bad_marginal_effects_are_named(survey):
    fit = binary("c ~ arm", survey).fit()
    for options in ({"at": "all"}, {"method": "slope"}, {"dummy": True, "method": "eyex"}):
        with pytest.raises(ValueError, match=next(iter(options))):
            fit.get_margeff(**options)
    with pytest.raises(ValueError, match="no marginal effects"):
        ordered("a ~ 1", survey).fit().get_margeff()
