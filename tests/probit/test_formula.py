import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from orthants.datasets import six_cities
from orthants.probit import MultivariateProbit, ProbitWarning

from_formula = MultivariateProbit.from_formula


def test_row_order_labels_and_text_do_not_matter(cities):
    data = six_cities().sample(frac=1, random_state=0)
    data["id"] = "child " + data["id"].astype(str)
    data["wheeze"] = data["wheeze"].map({0: "no", 1: "yes"})
    data.index = [0] * len(data)
    before = data.copy()
    fit = cities("ar", data).fit()
    assert fit.params.equals(cities("ar").fit().params)
    assert "Counted as 1:    yes" in str(fit.summary())
    assert data.equals(before)


def test_categorical_occasions_keep_their_order(cities):
    data = six_cities()
    words = pd.Categorical.from_codes(data["age"] - 7, ["seven", "eight", "nine", "ten", "unused"])
    fit = cities("ar", data.assign(age=words), "wheeze ~ age").fit()
    assert fit.params.index[-3] == "corr(seven, eight)"
    assert_allclose(fit.params, cities("ar", formula="wheeze ~ C(age)").fit().params, atol=1e-7)


def test_absent_rows_and_missing_responses_are_the_same(cities):
    data = six_cities()
    gone = np.random.default_rng(0).random(len(data)) < 0.2
    absent = cities(data=data[~gone]).fit()
    missing = cities(data=data.assign(wheeze=data["wheeze"].mask(gone))).fit()
    assert absent.params.equals(missing.params)
    assert absent.nobs == data["id"][~gone].nunique()


@pytest.mark.parametrize("term", ["smoke", "center(smoke)", "C(smoke)", "center(`a.b`)", "text"])
def test_a_missing_covariate_drops_only_its_response(cities, term):
    data = six_cities()
    holed = data.assign(smoke=data["smoke"].mask(data.index % 500 == 1))
    holed["a.b"], holed["text"] = holed["smoke"], holed["smoke"].astype("string")
    with pytest.warns(ProbitWarning, match="missing covariates: 5 observed responses"):
        model = cities("ar1", holed, f"wheeze ~ {term}")
    expected = cities("ar1", holed.dropna(), f"wheeze ~ {term}").fit()
    assert_allclose(model.fit().params, expected.params, atol=1e-9)


def test_wide_data_have_coefficients_for_each_response(cities, wide):
    fit = from_formula("y7 + y8 + y9 + y10 ~ smoke", wide).fit()
    assert fit.params.index[:3].tolist() == ["y7:Intercept", "y7:smoke", "y8:Intercept"]
    long = cities(formula="wheeze ~ 0 + C(age) + C(age):smoke").fit()
    assert fit.llf == pytest.approx(long.llf, abs=1e-8)
    assert from_formula("y7 + y8 + y9 + y10 ~ .", wide).fit().params.equals(fit.params)


def test_each_response_may_have_its_own_formula(wide):
    fit = from_formula(["y9 + y7 ~ 1", "I(y8 > 0) ~ smoke"], wide).fit()
    ones, both = np.ones(537), np.column_stack([np.ones(537), wide["smoke"]])
    expected = MultivariateProbit(wide[["y9", "y7", "y8"]], [ones, ones, both]).fit()
    assert_allclose(fit.params, expected.params)
    assert_allclose(fit.predict(wide.tail(2)), expected.predict().tail(2))


def test_a_computed_response_stays_missing(wide):
    wide["y7"] = wide["y7"].mask(wide.index % 5 == 0)
    computed = from_formula("I(y7 > 0) + y8 ~ 1", wide).fit()
    assert computed.llf == from_formula("y7 + y8 ~ 1", wide).fit().llf


def test_weights_by_name(wide, cities):
    counts = wide.value_counts().rename("children").reset_index()
    formula = "y7 + y8 + y9 + y10 ~ smoke"
    fit = from_formula(formula, counts, weights="children").fit()
    assert fit.bse.equals(from_formula(formula, wide).fit().bse)
    doubled = cities(data=six_cities().assign(w=2), weights="w").fit()
    assert doubled.llf == pytest.approx(2 * cities().fit().llf)


def test_awkward_names_stay_text(wide):
    names = {"y7": "<b>at 7</b>", "y8": 'it\'s "8"', "smoke": "<script>a & b</script>"}
    data = wide.rename(columns=names)
    fit = from_formula("`{y7}` + `{y8}` ~ `{smoke}`".format(**names), data).fit()
    assert fit.params.index[1] == "<b>at 7</b>:<script>a & b</script>"
    html = fit.summary()._repr_html_()
    assert "&lt;script&gt;a &amp; b" in html
    assert "<script>" not in html
    assert "<b>" not in html
    assert fit.predict(data).equals(fit.predict())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"data": six_cities().iloc[[*range(2148), 5]]}, "duplicated occasion: id = 1 .* age = 8"),
        ({"data": six_cities().replace({"id": {3: np.nan}})}, "groups column 'id' is missing"),
        ({"data": six_cities().iloc[:0]}, "data has no rows"),
        ({"data": np.ones((3, 3))}, "data must be a pandas DataFrame"),
        ({"groups": "child"}, "groups must name a column of data, got 'child'"),
        ({"occasions": None}, "occasions must name a column"),
        ({"weights": "age"}, "weights must be the same in all rows of a subject"),
        ({"formula": "wheeze ~ height"}, "height"),
        ({"formula": "cough ~ age"}, "cough"),
        ({"formula": "wheeze ~ (age"}, "cannot be applied"),
        ({"formula": "age"}, "responses ~ covariates"),
        ({"formula": "wheeze + smoke ~ age"}, "one response"),
        ({"formula": "age ~ smoke"}, "'age' must be 0/1"),
        ({"formula": "wheeze ~ I(1 / smoke)"}, "is infinite"),
        ({"formula": ["wheeze ~ 1"] * 2}, "a list is for wide data"),
        ({"formula": 3}, "formula must be a string"),
    ],
)
def test_bad_input_is_named(change, message):
    arguments = {"formula": "wheeze ~ smoke", "data": six_cities()}
    with pytest.raises(ValueError, match=message):
        from_formula(**arguments | {"groups": "id", "occasions": "age"} | change)
