import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import special

from orthants.comparisons import simultaneous
from tests import truth
from tests.close import near

NAMED = pd.Series([1.0, 2.5, -1.0], ["a", "b", "c"])
COV = pd.DataFrame(np.diag([1.0, 2, 3]), NAMED.index, NAMED.index)


@pytest.mark.parametrize("method", ["single-step", "step-down"])
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_independent_estimates_get_sidaks_adjustment(alternative, method):
    z, sd = np.array([2.0, -12, 2.01, 30, -0.5, 2.0]), np.arange(1, 7)
    result = simultaneous(z * sd, np.diag(sd**2), alternative=alternative, method=method)
    sides = 1 + (alternative == "two-sided")
    alone = sides * special.ndtr({"two-sided": -abs(z), "greater": -z, "less": z}[alternative])
    rivals = 6 if method == "single-step" else (alone >= alone[:, None]).sum(axis=1)
    expected = -special.expm1(rivals * special.log1p(-alone))
    expected = [expected[alone <= own].max() for own in alone]
    assert result.pvalue == near(expected, rel=1e-12)
    assert (result.error <= 1e-11 * result.pvalue).all()
    for level in 0.3, 0.95:
        margin = -special.ndtri((1 - level ** (1 / 6)) / sides) * sd
        low, high = result.confidence_interval(level)
        assert low == near(-np.inf if alternative == "less" else z * sd - margin, abs=1e-10)
        assert high == near(np.inf if alternative == "greater" else z * sd + margin, abs=1e-10)


def test_step_down_uses_the_correlations_of_those_that_remain():
    loadings, t = np.array([0.9, -0.3, 0.8, 0.5]), np.array([2.2, 3.1, -2.6, 0.4])
    result = simultaneous(t, truth.factor_correlation(loadings), df=9, method="step-down")
    limit = np.full(3, 2.6)
    expected = 1 - truth.one_factor_t(-limit, limit, loadings[[0, 2, 3]], 9)
    assert result.pvalue[2:] == near([expected, 2 * special.stdtr(9, -0.4)], abs=1e-12)


def test_a_large_dense_family_gets_three_digits():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(20, 5)) / 3
    cov = root @ root.T + np.eye(20)
    z = np.resize([2, 3.1, 9], 20)
    result = simultaneous(z * np.sqrt(np.diag(cov)), cov)
    assert (result.error <= 3e-3 * result.pvalue).all()
    assert result.error[0] > 1e-8
    largest = abs(rng.multivariate_normal(np.zeros(20), result.corr, 200_000)).max(axis=1)
    assert result.pvalue[:2] == near((largest[:, None] > z[:2]).mean(axis=0), rel=0.04)
    assert result.pvalue[2] == near(40 * special.ndtr(-9), rel=3e-3)  # Bonferroni's is sharp here
    assert result.critical_value() == near(np.quantile(largest, 0.95), abs=0.015)


def test_a_large_structured_family_keeps_full_precision():
    result = simultaneous(np.resize([1.0, 4.0], 20), np.eye(20) - 1 / 20, df=30)
    assert (result.error < 1e-10 * result.pvalue).all()


def test_a_repeated_contrast_costs_nothing():
    result = simultaneous(NAMED, COV, [[1, -1, 0], [-2, 2, 0]], df=7)
    assert result.estimate == near([-1.5, 3], abs=0)
    assert result.std_error == near([3**0.5, 12**0.5], rel=1e-15)
    assert result.pvalue == near(2 * special.stdtr(7, -1.5 / 3**0.5), rel=1e-13)


def test_labels_are_kept():
    plain = simultaneous(NAMED, COV)
    assert list(plain.pvalue.index) == list(plain.confidence_interval().low.index) == [*"abc"]
    assert plain.to_frame().loc["b", "statistic"] == near(2.5 / 2**0.5, rel=1e-15)
    rows = [[-1, 1, 0], [-1, 0.5, 0.5]]
    assert simultaneous(NAMED, COV, rows).labels == ["b - a", "0.5 b + 0.5 c - a"]
    for named in pd.DataFrame(rows, ["x", "y"], NAMED.index), dict(zip("xy", rows, strict=True)):
        assert simultaneous(NAMED, COV, named).estimate["y"] == near(-0.25, abs=0)
    assert simultaneous([1, 2], np.eye(2)).labels == [0, 1]


def test_the_result_does_not_share_the_callers_array():
    estimate = np.array([1.0, 2.0])
    result = simultaneous(estimate, np.eye(2))
    estimate[0] = 9
    assert result.estimate == near([1, 2], abs=0)


def test_labels_stay_text():
    names = ["<b>&", r"$\nosuch$", "two\nlines"]
    result = simultaneous(pd.Series([1, 2, 99], names), np.eye(3), alternative="greater")
    lines = str(result).splitlines()
    assert len(lines) == 5
    assert lines[2].split() == ["<b>&", "1.0000", "1.0000", "1.0000", "0.404", "-1.1212", "inf"]
    html = result._repr_html_()
    assert "&lt;b&gt;&amp;" in html
    assert "&lt;1e-300" in html
    assert "<b>" not in html
    ax = result.plot(ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    assert [label.get_text() for label in ax.get_yticklabels()][:2] == names[:2]
    drawn = np.array(ax.collections[0].get_segments())[:, :, 0]
    assert drawn[:, 0] == near(result.confidence_interval().low, abs=0)
    assert drawn[:, 1] == near(ax.get_xlim()[1], abs=0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"estimate": [1, np.nan, 0]}, r"estimate\[1\] is NaN"),
        ({"estimate": [1, 2]}, "estimate must be a vector"),
        ({"estimate": NAMED[::-1]}, "labels disagree"),
        ({"cov": np.diag([1, np.nan, 1])}, r"cov\[1, 1\] is NaN"),
        ({"cov": np.diag([1, 0, 1])}, "estimate 'b' has zero variance"),
        ({"cov": np.full((3, 3), 0.3), "contrasts": [1, -1, 0]}, "'a - b' has zero variance"),
        ({"contrasts": [[1, 0, 0], [0, 0, 0]]}, "contrast 1 has zero variance"),
        ({"contrasts": [[1, 0, 0], [1, -1]]}, r"contrasts\[1\] must have a column for each"),
        ({"contrasts": np.eye(2)}, "contrasts must have .* a column for each of the 3"),
        ({"contrasts": {}}, "contrasts must have one or more rows"),
        ({"contrasts": [[1, np.nan, 0]]}, r"contrasts\[0, 1\] is NaN"),
        ({"contrasts": COV.iloc[:, ::-1]}, "labels disagree.* columns of contrasts"),
        ({"contrasts": {"x": NAMED[::-1]}}, r"labels disagree.* contrasts\['x'\]"),
        ({"df": 0}, "no residual degrees of freedom"),
        ({"df": np.nan}, "df must be"),
        ({"alternative": "both"}, "alternative must be one of"),
        ({"method": "holm"}, "method must be one of"),
        ({"releps": -1}, "releps must be"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        simultaneous(**{"estimate": NAMED, "cov": COV} | changes)


@pytest.mark.parametrize("level", [0, 1, 95, np.nan, "0.95"])
def test_a_bad_level_is_named(level):
    with pytest.raises(ValueError, match="confidence_level must be"):
        simultaneous(NAMED, COV).confidence_interval(level)
