import numpy as np
import pandas as pd
import pytest
from scipy import special

from orthants import LimitError
from orthants.probit import (
    MultivariateOrderedProbit,
    MultivariateProbit,
    ProbitWarning,
    _likelihood,
    _start,
)
from tests.close import near
from tests.probit.test_likelihood import differences

from_formula = MultivariateOrderedProbit.from_formula


def as_long(y, X):
    n, p = y.shape
    rows = {"id": np.repeat(np.arange(n), p), "visit": np.tile(np.arange(p), n), "y": y.ravel()}
    return pd.DataFrame(rows | {"u": X[..., 0].ravel(), "v": X[..., 1].ravel()})


def test_independent_responses_are_those_of_polr(survey):
    """MASS::polr(method = "probit"), whose optimiser and numerical Hessian give six digits."""
    fit = from_formula("a + b ~ x + arm", survey, structure="independent").fit()
    coefficients = [0.6476573824, 0.3371983292, -0.4994668729, 0.4115579234]
    thresholds = [-0.8769002448, 0.01271884782, 1.19352286, -0.4703695052, 0.7800628361]
    assert fit.params == near(coefficients + thresholds, abs=1e-7)
    errors = [0.07914856, 0.14185015, 0.08008708, 0.14807054, 0.12161728, 0.11332332, 0.1296774]
    assert fit.bse == near([*errors, 0.11563434, 0.1194717], rel=1e-5)
    assert fit.llf == near(-288.5946214 - 235.3910754, abs=1e-7)
    assert fit.params.index[[1, 4, 8]].tolist() == ["a:arm[T.old]", "a:1|2", "b:2|3"]
    assert fit.thresholds["b"].to_dict() == {"1|2": fit.params.iloc[7], "2|3": fit.params.iloc[8]}


def test_two_items_give_the_joint_estimates_of_polycor(survey):
    fit = MultivariateOrderedProbit(survey[["b", "c"]]).fit()
    assert fit.params == near([-0.6245065, 0.4748971, 0.1563271, 0.3020428], abs=1e-5)
    assert fit.bse == near([0.08667384, 0.08448556, 0.08127246, 0.08417079], rel=1e-4)


def test_two_levels_give_the_binary_model(simulate):
    y, X = simulate(100, 3, missing=0.1)
    binary = MultivariateProbit(y, X, "ar").fit()
    ordered = MultivariateOrderedProbit(y + 1, X[..., 1:], "ar").fit()
    assert ordered.params == near(binary.params.iloc[[1, 0, 2, 3]] * [1, -1, 1, 1], abs=1e-5)
    assert ordered.bse == near(binary.bse.iloc[[1, 0, 2, 3]], rel=1e-4)


@pytest.mark.parametrize("p", [4, 18])
def test_loglike_matches_a_one_factor_integral(grades, p):
    y, X = grades(15, p, missing=0.05)
    beta, cuts, rho = [0.2, 0.7], np.array([-np.inf, -1, 0.2, 0.7, np.inf]), 0.45
    nodes, weights = special.roots_hermitenorm(300)
    means = (X @ beta)[..., None] + np.sqrt(rho) * nodes
    level = np.nan_to_num(y).astype(int)[..., None]
    low, high = (special.ndtr((cuts[level + s] - means) / np.sqrt(1 - rho)) for s in (0, 1))
    given = np.where(np.isnan(y)[..., None], 1, high - low).prod(1)
    model = MultivariateOrderedProbit(y, X, "exchangeable", thresholds="shared")
    expected = np.log(given @ weights / weights.sum()).sum()
    assert model.loglike([*beta, *cuts[1:-1], rho]) == near(expected, abs=1e-10)


@pytest.mark.parametrize("method", ["ml", "pairwise"])
@pytest.mark.parametrize(
    ("structure", "p", "thresholds", "theta"),
    [
        ("unstructured", 1, "shared", []),
        ("unstructured", 3, "separate", [0.3, -0.2, 0.4]),
        ("covariance", 3, "shared", [0.3, -0.2, 1.7, 0.4, 0.6]),
        ("ar", 4, "shared", [0.5, 0.0, -0.7]),
        ("exchangeable", 6, "shared", [0.5]),  # the exact Hessian is partly by differences
        ("independent", 3, "separate", []),
    ],
)
def test_score_and_hessian_are_the_derivatives(
    grades, monkeypatch, structure, p, thresholds, theta, method
):
    monkeypatch.setattr(_likelihood, "_ROWS_AT_ONCE", 16)
    y, X = grades(30, p, missing=0.15)
    weights = 1 + np.arange(30) % 3
    model = MultivariateOrderedProbit(y, X, structure, weights=weights, thresholds=thresholds)
    cuts = np.add.outer(0.1 * np.arange(1 if thresholds == "shared" else p), [-0.9, 0, 0.6])
    point = np.array([0.2, 0.6, *cuts.ravel(), *theta])
    score = model.score(point, method)
    assert score == near(differences(lambda at: model.loglike(at, method), point), abs=1e-6)
    assert model.score_obs(point, method).sum(0) == near(score, abs=1e-11)
    expected = differences(lambda at: model.score(at, method), point)
    assert model.hessian(point, method) == near(expected, abs=1e-5)


def test_a_fit_takes_few_evaluations(survey, monkeypatch):
    sizes, original = [], _likelihood.Likelihood.log_gradients

    def counted(self, signs, *rest):
        sizes.append(signs.shape[1])
        return original(self, signs, *rest)

    monkeypatch.setattr(_likelihood.Likelihood, "log_gradients", counted)
    fit = from_formula("a + b + c ~ x + arm", survey).fit()
    assert sizes.count(3) <= 12
    assert ((fit.params.iloc[-3:] - 0.5).abs() < 3 * fit.bse.iloc[-3:]).all()


def test_long_data_share_their_thresholds_unless_told_not_to(grades):
    y, X = grades(80, 3, missing=0.1)
    data = as_long(y, X).sample(frac=1, random_state=0)
    for thresholds, count in [(None, 3), ("separate", 9)]:
        options = {"structure": "ar1", "thresholds": thresholds}
        fit = from_formula("y ~ u + v", data, groups="id", occasions="visit", **options).fit()
        assert len(fit.params) == 3 + count
        assert fit.params == near(MultivariateOrderedProbit(y, X, **options).fit().params, abs=1e-9)
        first = data.iloc[0]
        cuts = fit.thresholds[str(int(first["visit"]))] - first[["u", "v"]] @ fit.params.iloc[:2]
        expected = np.diff(special.ndtr(cuts), prepend=0, append=1)
        assert fit.predict(data).iloc[0] == near(expected, rel=1e-12)
        assert fit.predict().equals(fit.predict(data))


def test_an_occasion_may_lack_a_level(grades):
    y, X = grades(60, 2)
    y[:, 1] = np.minimum(y[:, 1], 2)
    assert len(MultivariateOrderedProbit(y, X).param_names) == 2 + 5 + 1
    data = as_long(y, X).assign(
        y=lambda d: pd.Categorical.from_codes(d.y.astype(int), [*"zyxw"], True)
    )
    with pytest.warns(ProbitWarning, match="no subject has 'w' for response '1'"):
        model = from_formula("y ~ u", data, groups="id", occasions="visit", thresholds="separate")
    predicted = model.fit().predict()
    assert "".join(predicted.columns) == "zyxw"
    assert (predicted["w"][1::2] == 0).all()
    assert predicted.sum(axis=1) == near(1, abs=1e-15)


def test_joint_predictions_give_the_likelihood_and_the_margins(survey):
    data = survey.head(60)
    fit = from_formula("a + b + c ~ x", data).fit()
    joint, marginal = fit.predict(which="joint"), fit.predict()
    observed = joint.columns.get_indexer(pd.MultiIndex.from_frame(data[["a", "b", "c"]]))
    assert np.log(joint.to_numpy()[np.arange(60), observed]).sum() == near(fit.llf, rel=1e-12)
    assert near(marginal["b"], abs=1e-13) == joint.T.groupby(level="b").sum().T
    far = fit.predict({"x": -20.0})["a"]
    assert far[4] == near(special.ndtr(-20 * fit.params["a:x"] - fit.params["a:3|4"]), rel=1e-12)


@pytest.mark.parametrize(
    "recode",
    [
        lambda a: a * 10,
        lambda a: a.astype("Int8"),
        lambda a: a.astype("category"),
        lambda a: (a + 7).map(" {}".format),
        lambda a: pd.Categorical.from_codes(a - 1, ["none", "mild ", "bad", "awful"], ordered=True),
    ],
)
def test_every_coding_of_the_levels_gives_the_same_fit(survey, recode):
    expected = from_formula("a + c ~ x", survey).fit().params
    fit = from_formula("a + c ~ x", survey.assign(a=recode(survey["a"]))).fit()
    assert fit.params == near(expected, rel=0)


def test_a_formula_without_intercept_is_the_same_model(survey):
    fit = from_formula("a + c ~ 0 + arm", survey).fit()
    assert fit.params.equals(from_formula("a + c ~ arm", survey).fit().params)
    assert fit.predict(survey).equals(fit.predict())


def test_an_unobserved_level_is_left_out_with_a_note(survey):
    expected = from_formula("a + c ~ x", survey).fit()
    declared = pd.Categorical(survey["a"], [0, 1, 2, 3, 4], ordered=True)
    weightless = pd.concat([survey.assign(w=1), survey.head(1).assign(a=5, w=0)], ignore_index=True)
    for data, level in [
        (survey.assign(a=declared, w=1), 0),
        (survey.assign(a=survey["a"].replace(4, 5), w=1), 4),
        (weightless, 5),
    ]:
        with pytest.warns(
            ProbitWarning, match=f"unobserved level: no subject has {level} for .*'a'"
        ):
            fit = from_formula("a + c ~ x", data, weights="w").fit()
        assert fit.params == near(expected.params, rel=0)
        assert "unobserved level" in str(fit.summary())


def test_sorted_text_of_numbers_is_noticed(survey):
    scores = pd.Categorical((survey["a"] + 7).astype(str), ordered=True)
    with pytest.warns(
        ProbitWarning, match="'10', '11', '8', '9', which is not that of the numbers"
    ):
        from_formula("a ~ x", survey.assign(a=scores))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign(a=d["arm"]), r"no order: .*pandas.Categorical\(.*ordered=True"),
        (lambda d: d.assign(a=d["arm"].astype("category")), "no order"),
        (lambda d: d.assign(a=d["x"]), "'a' must hold whole numbers"),
        (lambda d: d.assign(a=2), "constant response: every subject has 2 for response 'a'"),
        (lambda d: d.assign(a=np.nan), "'a' is never observed"),
        (lambda d: d.assign(x=1.0), "take the place of an intercept"),
        (lambda d: d.assign(x=d["a"] + d["x"] / 100), "separation"),
    ],
)
def test_bad_data_are_named(survey, change, message):
    with pytest.raises(ValueError, match=message):
        from_formula(["a ~ x", "b ~ 1"], change(survey)).fit()


def test_bad_arguments_are_named(survey, grades):
    model = from_formula("b + c ~ 1", survey)
    with pytest.raises(ValueError, match="params must have thresholds that increase"):
        model.loglike([0.5, 0.4, 0, 0])
    with pytest.raises(ValueError, match="method must be one of 'ml', 'pairwise'"):
        model.fit("smcem")
    with pytest.raises(ValueError, match="thresholds must be one of"):
        from_formula("b + c ~ 1", survey, thresholds="equal")
    with pytest.raises(ValueError, match=r"unidentified.*variance of 'b'"):
        from_formula("a + b ~ x", survey, structure="covariance")
    with pytest.raises(LimitError, match=r"up to 16 responses.*pairwise"):
        MultivariateOrderedProbit(*grades(30, 17), "ar1", thresholds="shared").fit()


def test_a_distant_start_keeps_the_thresholds_in_order(survey):
    model = from_formula("a + b ~ 1", survey)
    fit = model.fit(start_params=[-4, 3, 3.001, -0.001, 0, -0.8])
    assert fit.llf == near(model.fit().llf, abs=1e-9)


def test_the_start_is_the_independent_maximum_after_a_few_steps(survey, monkeypatch):
    steps, original = [], _start.newton_step
    monkeypatch.setattr(_start, "newton_step", lambda *a: steps.append(1) or original(*a))
    fit = from_formula("a + b ~ x + arm", survey, structure="independent").fit()
    assert fit.details["iterations"] == 0
    assert len(steps) <= 7
