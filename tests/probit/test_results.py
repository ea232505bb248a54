import ast
import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from orthants import LimitError
from orthants.datasets import six_cities
from orthants.probit import MultivariateOrderedProbit, MultivariateProbit, ProbitResults
from tests.close import near


@pytest.fixture(scope="module")
def fit(cities):
    return cities().fit()


def test_derived_quantities(fit):
    assert fit.llf == near(-794.737933, abs=5e-7)
    assert fit.aic == near(20 - 2 * fit.llf, rel=1e-15)
    assert fit.bic == near(10 * np.log(537) - 2 * fit.llf, rel=1e-15)
    assert fit.conf_int(0.1)[1] == near(fit.params + 1.6448536 * fit.bse, rel=1e-6)
    assert fit.pvalues["smoke"] == near(2 * ndtr(-0.15862 / 0.1010), abs=1e-3)
    assert fit.correlation.loc["9", "8"] == fit.params["corr(8, 9)"]
    assert "corr(8, 9)          0.6873   0.0557" in str(fit.summary())


def test_results_are_immutable(fit):
    for name in ("llf", "params", "other"):
        with pytest.raises(AttributeError, match="immutable"):
            setattr(fit, name, 0)
    before = pickle.dumps(fit)
    for table in (fit.params, fit.cov_params(), fit.correlation, fit.predict()):
        table.iloc[0] = 0
    fit.details.clear()
    assert pickle.dumps(fit) == before


def test_marginal_predictions_follow_the_rows(fit):
    new = pd.DataFrame({"age": [10, 7, 7, 9], "smoke": [1, 0, np.nan, 1]}, index=list("dcba"))
    b = fit.params.to_numpy()
    expected = ndtr(b[0] + b[1] * (new.age - 9) + new.smoke * (b[2] + b[3] * (new.age - 9)))
    pd.testing.assert_series_equal(fit.predict(new), expected)
    assert fit.predict().equals(fit.predict(six_cities()))


def test_joint_predictions_give_the_likelihood_and_the_margins(fit, wide):
    joint = fit.predict(which="joint")
    observed = wide[["y7", "y8", "y9", "y10"]] @ [8, 4, 2, 1]
    assert np.log(joint.to_numpy()[np.arange(537), observed]).sum() == near(fit.llf, rel=1e-12)
    assert joint.xs(1, axis=1, level="8").sum(axis=1) == near(fit.predict()[1::4], abs=1e-14)

    new = pd.DataFrame({"id": ["b", "a", "a"], "age": [7, 9, 7], "smoke": 1})
    pairs = fit.predict(new, "joint")
    expected = joint.loc[536].groupby(level=["7", "9"]).sum()
    assert pairs.loc["a"] == near(expected, abs=1e-14)
    assert pairs.loc["b"].isna().all()


def test_array_models_predict_from_arrays(simulate):
    y, X = simulate(200, 2)
    shared = MultivariateProbit(y, X, "covariance").fit()
    expected = ndtr(X[:2] @ shared.params.to_numpy()[:2] / np.sqrt([1, shared.params["var(y2)"]]))
    assert shared.predict(X[:2].tolist()) == near(expected, rel=1e-12)
    with pytest.raises(ValueError, match="an n by 2 by 2 array"):
        shared.predict(X[:, 0])

    listed = MultivariateProbit(y, [X[:, 0], X[:, 1]]).fit()
    assert listed.predict([X[:2, 0], X[:2, 1]]).equals(listed.predict().head(2))

    frame = pd.DataFrame(X[:, 0], columns=["one", "x"])
    labelled = MultivariateProbit(y, frame).fit()
    assert labelled.predict(frame[["x", "one"]]) == near(labelled.predict(), rel=1e-12)
    with pytest.raises(ValueError, match="no column 'x'"):
        labelled.predict(frame[["one"]])


class PlainUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        assert (module, name) == ("orthants.probit", "ProbitResults")
        return ProbitResults


def test_a_pickle_is_plain_and_remembers_what_the_formula_learnt():
    data, origin = six_cities(), 8.5
    data["x"] = np.random.default_rng(0).normal(size=len(data))
    data["home"] = np.array(["town", "farm", "city"])[data["id"] % 3]
    formula = "wheeze ~ bs(x, df=4) + poly(id, 2) + scale(smoke) + C(home, contr.sum)"
    fit = MultivariateProbit.from_formula(
        formula + " + I(age - origin)", data, groups="id", occasions="age", structure="ar1"
    ).fit()
    del origin
    restored = PlainUnpickler(io.BytesIO(pickle.dumps(fit))).load()
    assert str(restored.summary()) == str(fit.summary())
    assert restored.predict(data.tail(1).drop(columns="wheeze")) == near(
        fit.predict().tail(1), rel=1e-12
    )
    with pytest.raises(ValueError, match="castle"):
        restored.predict(data.assign(home="castle"))


def test_names_from_the_caller(wide):
    def double(values):
        return 2 * values

    knots, smoke = np.array([0.0, 1.0]), np.zeros(537)
    fit = MultivariateProbit.from_formula("y7 + y8 ~ double(smoke - knots.mean())", wide).fit()
    knots += 1
    assert fit.predict(wide) == near(fit.predict(), rel=1e-12)
    with pytest.raises(ValueError, match="smoke"):
        fit.predict(wide.drop(columns="smoke").assign(other=smoke))


def test_the_first_stored_format_still_opens():
    state = ast.literal_eval((Path(__file__).parent / "stored_fit_format_1.txt").read_text())
    fit = ProbitResults.__new__(ProbitResults)
    fit.__setstate__(state)
    new = pd.DataFrame({"id": 0, "visit": [1, 2], "arm": "b", "x": 3.0})
    b = fit.params
    assert fit.predict(new) == near(
        ndtr(b["Intercept"] + b["arm[T.b]"] + b["center(x)"]), rel=1e-12
    )
    assert fit.predict(which="joint").sum(axis=1) == near(1, rel=1e-12)
    assert "corr(1, 2)" in fit.summary().as_html()
    with pytest.raises(ValueError, match="later release"):
        fit.__setstate__(state | {"format": 2})


def test_bad_predictions_are_named(fit, simulate):
    with pytest.raises(ValueError, match="occasion age = 11"):
        fit.predict({"age": [11], "smoke": [0]})
    with pytest.raises(ValueError, match="smoke"):
        fit.predict({"age": [7]})
    with pytest.raises(ValueError, match="which"):
        fit.predict(which="mean")
    with pytest.raises(LimitError, match=r"2\^30 patterns"):
        MultivariateProbit(*simulate(30, 30), "independent").fit().predict(which="joint")


@pytest.mark.parametrize("labels", [[0, 1], ["no", "yes"], [False, True]])
def test_each_joint_pattern_of_a_recursive_model_uses_its_own_responses(survey, labels):
    data = survey.assign(first=np.array(labels)[1 * (survey["a"] > 2)])
    fit = MultivariateProbit.from_formula(["c ~ first + arm", "first ~ x"], data).fit()
    joint = pickle.loads(pickle.dumps(fit)).predict(which="joint")
    observed = 2 * data["c"] + (survey["a"] > 2)
    assert np.log(joint.to_numpy()[np.arange(240), observed]).sum() == near(fit.llf, rel=1e-12)
    assert joint.sum(axis=1) == near(1, abs=1e-14)
    assert joint[0, 1] + joint[1, 1] == near(fit.predict()["first"], abs=1e-14)
    assert fit.predict(data[["x", "arm"]], "joint").equals(joint)


def test_a_recursive_model_of_ordered_responses(survey):
    fit = MultivariateOrderedProbit.from_formula(["b ~ x", "c ~ C(b)"], survey).fit()
    by_b = fit.predict(which="joint").T.groupby(level="b").sum().T
    assert by_b == near(fit.predict()["b"], abs=1e-14)


def test_a_response_that_cannot_be_varied_refuses_joint_predictions(survey):
    data = survey.assign(d=1 * (survey["a"] > 2), copy=survey["c"], one=1)
    for model in (
        MultivariateProbit.from_formula(["c ~ x", "d ~ copy"], data),
        MultivariateProbit.from_formula(["I(c > 0) ~ x", "d ~ c"], data),
        MultivariateProbit.from_formula(["c ~ d + x", "d ~ c"], data, structure="independent"),
        MultivariateProbit(data[["c", "d"]], [data[["one", "x"]], data[["one", "copy"]]]),
    ):
        with pytest.raises(ValueError, match="is also a covariate"):
            model.fit().predict(which="joint")


def test_the_callers_errstate_does_not_matter(survey):
    with np.errstate(all="raise"):
        fit = MultivariateOrderedProbit.from_formula("a + b ~ x", survey).fit("pairwise")
        assert fit.predict({"x": 100.0}).max(axis=None) == 1
        assert fit.get_margeff().margeff["a"].sum() == near(0, abs=1e-15)
