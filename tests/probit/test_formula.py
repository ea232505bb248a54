import numpy as np
import pandas as pd
import pytest

from orthants.datasets import six_cities
from orthants.probit import MultivariateProbit, ProbitWarning
from tests.close import near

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
    assert fit.params == near(cities("ar", formula="wheeze ~ C(age)").fit().params, abs=1e-7)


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
    assert model.fit().params == near(expected.params, abs=1e-9)


def test_wide_data_have_coefficients_for_each_response(cities, wide):
    fit = from_formula("y7 + y8 + y9 + y10 ~ smoke", wide).fit()
    assert fit.params.index[:3].tolist() == ["y7:Intercept", "y7:smoke", "y8:Intercept"]
    long = cities(formula="wheeze ~ 0 + C(age) + C(age):smoke").fit()
    assert fit.llf == near(long.llf, abs=1e-8)
    assert from_formula("y7 + y8 + y9 + y10 ~ .", wide).fit().params.equals(fit.params)


def test_each_response_may_have_its_own_formula(wide):
    fit = from_formula(["y9 + y7 ~ 1", "I(y8 > 0) ~ smoke"], wide).fit()
    ones, both = np.ones(537), np.column_stack([np.ones(537), wide["smoke"]])
    expected = MultivariateProbit(wide[["y9", "y7", "y8"]], [ones, ones, both]).fit()
    assert fit.params == near(expected.params, rel=1e-12)
    assert fit.predict(wide.tail(2)) == near(expected.predict().tail(2), rel=1e-12)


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
    assert doubled.llf == near(2 * cities().fit().llf, rel=1e-12)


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
        ({"formula": "cough ~ age"}, "'cough' is not a column of data, whose first columns"),
        ({"formula": "wheeze ~ (age"}, "cannot be applied"),
        ({"formula": "age"}, "responses ~ covariates"),
        ({"formula": "wheeze + smoke ~ age"}, "one response"),
        ({"formula": "age ~ smoke"}, "'age' must be 0/1"),
        ({"formula": "wheeze ~ I(1 / smoke)"}, "is infinite"),
        ({"formula": ["wheeze ~ 1"] * 2}, "a list is for wide data"),
        ({"data": six_cities().assign(smoke=pd.Timestamp("2020"))}, "'smoke' holds times"),
        ({"formula": 3}, "formula must be a string"),
    ],
)
def test_bad_input_is_named(change, message):
    arguments = {"formula": "wheeze ~ smoke", "data": six_cities()}
    with pytest.raises(ValueError, match=message):
        from_formula(**arguments | {"groups": "id", "occasions": "age"} | change)


def test_a_centre_and_a_factor_survive_a_missing_value(cities):
    data = six_cities().assign(x=lambda d: d["smoke"].mask(d.index == 1), g=lambda d: d["age"] > 8)
    with pytest.warns(ProbitWarning, match="missing covariates: 1 observed"):
        fit = cities("independent", data, "wheeze ~ center(x) + C(g) + C(id % 3)").fit()
    assert np.flatnonzero(fit.predict(data).isna()).tolist() == [1]


@pytest.mark.parametrize("term", ["I(x > 0)", "C(`x` == 1)", "x.isin([1])", "I(Q('x') > 0)"])
def test_a_comparison_does_not_make_a_missing_covariate_false(cities, term):
    data = six_cities().assign(x=lambda d: d["smoke"].mask(d.index % 10 == 1))
    with pytest.warns(ProbitWarning, match="missing covariates: 215 observed"):
        fit = cities("independent", data, f"wheeze ~ {term}").fit()
    assert fit.llf == near(cities("independent", data.dropna(), "wheeze ~ x").fit().llf, rel=1e-12)
    assert fit.predict(data).isna().sum() == 215


@pytest.mark.parametrize("term", ["I(x.fillna(0) > 0)", "np.where(smoke == 1, x, 0)"])
def test_a_formula_may_deal_with_missing_values_itself(cities, term):
    data = six_cities().assign(x=lambda d: d["smoke"].mask(d["smoke"] == 0))
    assert cities("independent", data, f"wheeze ~ {term}").fit().nobs == 537


@pytest.mark.parametrize("kind", ["int8", "uint8", "uint64", "Int8"])
def test_narrow_integers_do_not_wrap_round(cities, kind):
    data, formula = six_cities(), "wheeze ~ I(age - 9) + I(age ** 3) + age:dose"
    data["dose"] = 100 * data["smoke"]
    fit = cities("independent", data.astype({"age": kind, "dose": kind}), formula).fit()
    assert fit.params == near(cities("independent", data, formula).fit().params, rel=1e-12)


def test_powers_of_large_integers_do_not_wrap_round(cities):
    data = six_cities().assign(income=lambda d: d["age"] * 10**7)
    fit = cities("independent", data, "wheeze ~ I(income ** 3)").fit()
    assert fit.llf == near(cities("independent", data, "wheeze ~ I(age ** 3)").fit().llf, rel=1e-12)
    assert "C(age)[T.8]" in cities(formula="wheeze ~ C(age) + age:smoke").param_names


@pytest.mark.parametrize(
    "labels",
    [
        ["7", "8", "9", "10"],
        ["week-2", "week-4", "week-8", "week-12"],
        ["day -2", "day -1", "day 0.5", "day 1"],
        ["2019-12-01", "2020-02-01", "2020-02-11", "2020-10-01"],
        ["9 Dec 2019", "1 February 2020", "11 Feb 2020", "1 Oct 2020"],
        ["31/12/2019", "02/01/2020", "01/02/2020", "03/02/2020"],
    ],
)
def test_numbers_in_text_order_the_occasions(cities, labels):
    data = six_cities().assign(age=lambda d: np.array(labels)[d["age"] - 7])
    fit = cities("ar1", data, "wheeze ~ smoke").fit()
    assert fit.correlation.index.tolist() == labels
    assert fit.params.equals(cities("ar1", formula="wheeze ~ smoke").fit().params)


def test_an_alphabetical_order_of_occasions_is_announced_where_it_matters(cities):
    data = six_cities().assign(age=lambda d: np.array(["pre", "mid", "post", "end"])[d["age"] - 7])
    with pytest.warns(ProbitWarning, match="in the order .'end', 'mid', 'post', 'pre'"):
        cities("ar1", data, "wheeze ~ smoke")
    cities("exchangeable", data, "wheeze ~ smoke")


def test_groups_and_occasions_may_be_index_levels(cities):
    panel = six_cities().set_index(["id", "age"])
    fit = cities("ar1", panel, "wheeze ~ smoke").fit()
    assert fit.params.equals(cities("ar1", formula="wheeze ~ smoke").fit().params)
    assert fit.predict(panel).equals(fit.predict())


def test_a_series_from_outside_must_have_the_rows_of_data(wide):
    shuffled = wide.sample(frac=1, random_state=0)
    dose = 2 * shuffled["smoke"]
    fit = from_formula("y7 + y8 ~ I(dose - smoke)", shuffled).fit()
    assert fit.params == near(from_formula("y7 + y8 ~ smoke", wide).fit().params, rel=1e-12)
    assert fit.predict(shuffled).equals(fit.predict())
    with pytest.raises(ValueError, match="row labels of 'dose' and data disagree"):
        from_formula("y7 + y8 ~ dose", wide)
    with pytest.raises(ValueError, match="row labels of 'dose' and data disagree"):
        fit.predict(wide)
    del dose


def test_a_covariate_that_depends_on_other_rows_warns_on_new_data(wide):
    fit = from_formula("y7 + y8 ~ I(smoke - smoke.mean())", wide).fit()
    with pytest.warns(ProbitWarning, match="depends on the other rows"):
        fit.predict(wide.head())


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("term", ["I(x > x.median())", "I(x > np.quantile(x, 0.75))"])
def test_a_split_at_a_quantile_warns_on_new_data(wide, term, seed):
    wide["x"] = np.random.default_rng(seed).normal(size=len(wide))
    fit = from_formula(f"y7 + y8 ~ {term}", wide).fit()
    with pytest.warns(ProbitWarning, match="depends on the other rows"):
        fit.predict(wide.head())


def test_new_data_are_read_as_the_fit_read_its_own(wide):
    wide["ward"] = pd.Categorical(wide.index % 3)
    fit = from_formula("y7 + y8 ~ smoke + ward", wide).fit()
    assert fit.predict({"smoke": 0, "ward": 1}) == near(fit.predict().loc[[1]], rel=1e-12)
    assert fit.predict(wide.astype(object)) == near(fit.predict(), rel=1e-12)
    for row in ({"smoke": None, "ward": 1}, {"smoke": 0, "ward": np.nan}):
        assert fit.predict(row).isna().all(axis=None)
    for smoke, ward, message in [
        ("yes", 1, "'smoke' held numbers"),
        (np.inf, 1, "'smoke' is infinite"),
        (0, 7, "levels that the fit .* lacks: .7"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit.predict({"smoke": smoke, "ward": ward})
