"""Data as people type and save them give the clean result, or a message that names the cause."""

import io
import threading
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from orthants.datasets import six_cities
from orthants.probit import MultivariateProbit, ProbitWarning
from tests.close import near

from_formula = MultivariateProbit.from_formula


@pytest.fixture
def data(survey):
    return survey.assign(
        d=1 * (survey["a"] > 2), dose=survey["school"] % 6, age=survey["school"] + 20
    )


def fitted(formula, data):
    return from_formula(formula, data, structure="independent").fit()


def assert_same(fit, clean, new=None):
    assert fit.params == near(clean.params, rel=1e-10)
    assert fit.predict(new) == near(clean.predict(), rel=1e-10)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("I(dose^2)", "I(dose**2)"),
        ("I(1 + x ^ 2 / 2)", "I(1 + x**2 / 2)"),
        ("{2^dose}", "I(2**dose)"),
        ("I(dose^b)", "I(dose**b)"),
        ("I((dose > 2) ^ (x > 0))", "I((dose > 2) != (x > 0))"),
        ("I(d ^ 1)", "I(1 - d)"),
        ("(x + dose)^2", "x * dose"),
    ],
)
def test_a_caret_is_a_power_unless_it_joins_truth_values(data, written, meant):
    assert_same(fitted(f"c ~ {written}", data), fitted(f"c ~ {meant}", data), data)


def test_doubtful_carets_are_named(data):
    with pytest.warns(ProbitWarning, match=r"dose\^2 is only dose.*I\(dose \*\* 2\)"):
        from_formula("c ~ dose + dose^2", data)
    with pytest.raises(ValueError, match="two meanings"):
        from_formula("c ~ I((d ^ 1) * (dose^2))", data)
    assert fitted("I(dose^2 > 5) ~ x", data).llf == fitted("I(dose > 2) ~ x", data).llf


@pytest.mark.parametrize(
    "term", ["scale({}) + scale({})", "I(scale({}) + scale({}))", "{} + {}", "{0}:center({1})"]
)
@pytest.mark.parametrize("names", [("CD4+", "CD4-"), ("1", "0"), ("a b", "a_b"), ("class", "é^2")])
def test_quoted_names_stay_apart(data, term, names):
    renamed = data.rename(columns=dict(zip(["x", "age"], names, strict=True)))
    fit = fitted("c ~ " + term.format(*map("`{}`".format, names)), renamed)
    assert_same(fit, fitted("c ~ " + term.format("x", "age"), data), renamed)
    assert names[1] in fit.params.index[-1]
    with pytest.raises(ValueError, match="cannot be applied") as caught:
        fit.predict(renamed.drop(columns=names[0]))
    assert "_quoted_" not in str(caught.value)


def test_the_dot_takes_a_column_named_1(data):
    fit = fitted("c ~ .", data[["c", "x"]].rename(columns={"x": "1"}))
    assert_same(fit, fitted("c ~ x", data))


@pytest.mark.parametrize(
    "recode",
    [
        lambda y: y.map({1: "Yes", 0: "no"}).astype("category"),
        lambda y: y.map({1: "Positive", 0: "negative"}).astype("category"),
        lambda y: y.map({1: "yes", 0: "no"}).mask(
            y.index % 3 == 0, y.map({1: " YES", 0: "No\xa0"})
        ),
        lambda y: y.map({1: "\uff11.0", 0: " 0"}),
        lambda y: y.map({1: b"yes", 0: b"no"}),
        lambda y: y.astype(object).mask(y.index % 2 == 0, y.astype(str)),
        lambda y: y.map({1: "TRUE", 0: "false"}).astype("string"),
    ],
)
def test_spellings_of_a_response(data, recode):
    assert_same(fitted("c + d ~ x", data.assign(c=recode(data["c"]))), fitted("c + d ~ x", data))


@pytest.mark.parametrize("blank", ["", "  ", "NA", ".", "n/a"])
@pytest.mark.parametrize("labels", [["no", "yes"], ["0", "1"]])
def test_a_blank_response_is_missing(data, labels, blank):
    gone = data.index % 9 == 0
    typed = data.assign(c=data["c"].map(dict(enumerate(labels))).mask(gone, blank))
    assert_same(fitted("c ~ x", typed), fitted("c ~ x", data.assign(c=data["c"].mask(gone))))


@pytest.mark.parametrize(
    "recode",
    [
        lambda y: pd.Categorical.from_codes(1 - y, ["yes", "no"]),
        lambda y: pd.Categorical.from_codes(1 - y, ["Yes", "no"], ordered=True),
        lambda y: y.map({1: "ja", 0: "nein"}),
        lambda y: y.map({1: "cured", 0: "not cured"}),
    ],
)
def test_an_order_that_counts_a_denial_as_1_stays_with_a_warning(data, recode):
    with pytest.warns(ProbitWarning, match="counts '(no|nein|not cured)' as 1"):
        fit = fitted("c ~ x", data.assign(c=recode(data["c"])))
    assert fit.params == near(-fitted("c ~ x", data).params, rel=1e-10)


def test_responses_that_order_the_same_labels_differently_are_named(data):
    c, d = (
        pd.Categorical.from_codes(data["c"], order) for order in (["ill", "well"], ["well", "ill"])
    )
    with pytest.warns(ProbitWarning, match="'d' counts 'ill' as 1 .* 'c' does the reverse"):
        from_formula("c + d ~ x", data.assign(c=c, d=d))


@pytest.mark.parametrize("labels", [["Yes", "yes"], ["ill", "ill "], ["Y", "yes"], ["no", "NA"]])
def test_one_answer_in_two_spellings_is_constant(data, labels):
    with pytest.raises(ValueError, match="constant response"):
        from_formula("c ~ x", data.assign(c=np.array(labels)[data["c"]]))


@pytest.mark.parametrize(
    "write",
    [
        "{:8.2f}".format,
        "{:.5e}".format,
        "{:,.2f}".format,
        lambda value: f"{value:.2f}".replace(".", ",").replace("-", "\u2212"),
        lambda value: f"{value:,.2f}".translate(str.maketrans(",.", ".,")),
        lambda value: f"{value:,.2f}".replace(",", "\u202f"),
        lambda value: Decimal(f"{value:.2f}"),
        lambda value: value if value > 0 else str(value),
    ],
)
@pytest.mark.parametrize("kind", [object, "category"])
def test_numbers_stored_as_text(data, write, kind):
    data["x"] = (data["x"] * 1001).round(2)
    text = data.assign(x=data["x"].map(write).astype(object).astype(kind))
    if kind == "category" and not isinstance(text["x"][0], str):
        text["x"] = text["x"].astype(object)  # categories of numbers are levels
    for formula in ("c ~ x", "c ~ center(x)"):
        assert_same(fitted(formula, text), fitted(formula, data), text)


def test_booleans_with_a_missing_value_still_add_up(data):
    data["flag"] = (data["d"] > 0).astype(object).mask(data.index == 0)
    data.loc[0, "c"] = np.nan
    fit = fitted("c ~ I(2 * flag)", data)
    assert fit.params == near(fitted("c ~ I(2 * d)", data).params, rel=1e-10)
    assert fit.predict(data).equals(fit.predict())


def test_text_in_arrays_and_weights(data):
    X = np.column_stack([np.ones(240), data["x"]])
    text = [[f"{value:.2f}".replace(".", ",") for value in row] for row in X]
    fit = MultivariateProbit(data["c"], text, weights=["1 "] * 240).fit()
    assert_same(fit, MultivariateProbit(data["c"], X).fit())


def test_a_mark_among_numbers_is_missing(data):
    gone = data.index % 20 == 0
    with pytest.warns(ProbitWarning, match="missing covariates: 12 observed"):
        fit = fitted("c ~ age", data.assign(age=data["age"].astype(str).mask(gone, "#N/A")))
    assert fit.params == near(fitted("c ~ age", data[~gone]).params, rel=1e-10)


def test_whole_numbers_as_text_say_how_they_were_read(data):
    text = data.astype({"age": str, "dose": str})
    with pytest.warns(ProbitWarning, match="'age' holds numbers as text.*taken as numbers"):
        assert_same(fitted("c ~ age", text), fitted("c ~ age", data), text)
    with pytest.warns(ProbitWarning, match="'dose' holds numbers as text.*taken as a level"):
        assert_same(fitted("c ~ dose", text), fitted("c ~ C(dose)", data), data)
    assert_same(fitted("c ~ C(dose)", text), fitted("c ~ C(dose)", data), text)
    assert_same(fitted("c ~ I(dose * 2)", text), fitted("c ~ I(dose * 2)", data), text)
    assert_same(fitted("c ~ I(dose == '3')", text), fitted("c ~ I(dose == 3)", data), text)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda age: f"{age},500", "comma in '20,500' may mark thousands or decimals"),
        (lambda age: f"{age * 25:,}".replace(",", "."), "dot in .* may mark thousands or decimals"),
        (lambda age: f"{age}%", "looks like numbers"),
        (lambda age: f"${age}", "looks like numbers"),
        (lambda age: f"{age} kg", "looks like numbers"),
        (lambda age: "<21" if age == 20 else str(age), "text such as .'<21'"),
        (lambda age: f"{age}{'.,'[age % 2]}5", "looks like numbers"),
    ],
)
def test_doubtful_numbers_are_refused(data, write, message):
    with pytest.raises(ValueError, match=message):
        from_formula("c ~ age", data.assign(age=data["age"].map(write)))


@pytest.mark.parametrize("kind", [object, "string", "category"])
@pytest.mark.parametrize("term", ["arm", "C(arm)", "I(arm == 'old')"])
def test_padding_makes_no_level(data, term, kind):
    padded = data.assign(arm=data["arm"].mask(data.index % 3 == 0, " " + data["arm"]).astype(kind))
    clean = fitted(f"c ~ {term}", data)
    assert_same(fitted(f"c ~ {term}", padded), clean, data)
    assert_same(clean, clean, padded)
    with pytest.warns(ProbitWarning, match="missing covariates: 24 observed"):
        from_formula(f"c ~ {term}", data.assign(arm=data["arm"].mask(data.index % 10 == 0, "")))


def test_labels_that_differ_in_case_are_named(data, cities):
    with pytest.warns(ProbitWarning, match="'arm' holds both 'OLD' and 'old'|'old' and 'OLD'"):
        from_formula("c ~ arm", data.assign(arm=data["arm"].mask(data.index > 200, "OLD")))
    panel = six_cities().astype({"id": str})
    panel.loc[28, "id"] = "007"
    with pytest.warns(ProbitWarning, match="'007' and '7', which are taken as different groups"):
        cities(data=panel)


def test_arrow_columns(data):
    pa = pytest.importorskip("pyarrow")
    data["c"] = data["c"].map({0: "no", 1: "Yes"})
    clean = fitted("c ~ x + arm + I(dose ** 2)", data)
    arrow = data.convert_dtypes(dtype_backend="pyarrow")
    encoded = {
        name: pd.arrays.ArrowExtensionArray(pa.array(data[name].tolist()).dictionary_encode())
        for name in ("c", "arm")
    }
    for frame in (arrow, arrow.assign(**encoded)):
        assert_same(fitted("c ~ x + arm + I(dose ** 2)", frame), clean, frame)


WEEKS = np.array(["week1", "week2", "week6", "week10"])


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.assign(age=d["age"].astype("category")),
        lambda d: d.assign(age=d["age"].mask(d.index % 7 == 0, d["age"].str.upper() + " ")),
        lambda d: d.assign(id=d["id"].mask(d.index % 5 == 0, d["id"] + "\xa0")),
        lambda d: d.assign(id=d["id"].mask(d.index % 5 == 0, " " + d["id"]).astype("category")),
        lambda d: d.rename(columns=" {} ".format),
        lambda d: pd.read_csv(io.StringIO(d.to_csv(index=False) + ",,,,\n" * 2)),
    ],
)
def test_long_data_as_they_are_saved(cities, change):
    panel = six_cities().assign(age=lambda d: WEEKS[d["age"] - 7], w=1)
    panel["id"] = panel["id"].map("s{:03}".format)
    clean, messy = cities("ar1", panel, "wheeze ~ smoke").fit(), change(panel)
    fit = cities("ar1", messy, "wheeze ~ smoke", weights="w").fit()
    assert fit.correlation.index.tolist() == WEEKS.tolist()
    assert_same(fit, clean, messy)
    assert fit.predict(messy, "joint") == near(clean.predict(which="joint"), rel=1e-10)


@pytest.mark.parametrize(
    ("categories", "ordered"), [(sorted(WEEKS), True), (WEEKS[[1, 0, 2, 3]], False)]
)
def test_a_chosen_order_of_occasions_stays_with_a_warning(cities, categories, ordered):
    panel = six_cities()
    panel["age"] = pd.Categorical(WEEKS[panel["age"] - 7], categories, ordered)
    with pytest.warns(ProbitWarning, match="order of their categories"):
        assert cities("ar1", panel, "wheeze ~ 1").endog.columns.tolist() == list(categories)


@pytest.mark.parametrize(
    "labels", [["pre", "mid", "post", "end"], ["1/2/2020", "2/1/2020", "3/4/2020", "5/6/2020"]]
)
def test_sorted_categories_that_do_not_tell_their_order_are_questioned(cities, labels):
    panel = six_cities()
    panel["age"] = pd.Categorical(np.array(labels)[panel["age"] - 7])
    with pytest.warns(ProbitWarning, match="the occasions are text"):
        cities("ar1", panel, "wheeze ~ 1")


@pytest.mark.parametrize("term", ["arm", "C(arm)", "C(arm.str.upper())"])
def test_an_unknown_level_is_refused_whatever_other_threads_do_to_warnings(data, term):
    def silence(x):
        thread = threading.Thread(target=warnings.simplefilter, args=["ignore"])
        thread.start()
        thread.join()
        return x

    fit = from_formula(f"c ~ silence(x) + {term}", data).fit()
    with pytest.raises(ValueError, match=r"(?i)lacks: .'other'"):
        fit.predict({"x": 0, "arm": "other"})
