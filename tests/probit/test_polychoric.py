import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.special import ndtri

import orthants
from orthants.probit import ProbitWarning, polychoric
from tests.close import near

PAIRS = np.triu_indices(3, 1)


def test_it_equals_polycor(survey):
    """polychor(std.err = TRUE) with reltol = 1e-14; its derivatives are by differences of 1e-3."""
    items = survey[["a", "b", "c"]].assign(a=survey["a"].mask(survey.index % 7 == 0))
    result = polychoric(items)
    assert result.corr.to_numpy()[PAIRS] == near([0.1861916, 0.6180161, 0.3019774], abs=2e-6)
    assert result.bse.to_numpy()[PAIRS] == near([0.07933671, 0.06336491, 0.08371339], rel=2e-5)
    assert result.corr.equals(result.corr.T)
    assert result.nobs.loc["a"].tolist() == [205] * 3
    shares = items["a"].value_counts(normalize=True).sort_index().cumsum()
    assert result.thresholds["a"] == near(ndtri(shares.iloc[:-1]), rel=1e-13)
    assert polychoric(items[["a", "c"]]).corr.iloc[0, 1] == result.corr.loc["a", "c"]
    assert "a, c" in result.summary().as_html()


@pytest.mark.parametrize("rho", [-0.9995, -0.6, 0, 0.3, 0.99])
def test_expected_counts_give_back_the_correlation(rho):
    first, second = np.array([-np.inf, -2.5, 0, 0.1, np.inf]), np.array([-np.inf, 0.02, 3, np.inf])
    a, b = np.indices((4, 3)).reshape(2, -1)
    lower, upper = (np.column_stack([first[a + side], second[b + side]]) for side in (0, 1))
    counts = 1000 * orthants.pmvnorm(lower, upper, corr=[[1, rho], [rho, 1]])
    assert polychoric(np.column_stack([a, b]), weights=counts).corr.iloc[0, 1] == near(
        rho, abs=1e-10
    )


def test_all_pairs_share_a_few_calls(grades, monkeypatch):
    calls, original = [], orthants.pmvnorm
    monkeypatch.setattr(orthants, "pmvnorm", lambda *a, **k: calls.append(1) or original(*a, **k))
    polychoric(grades(400, 10, missing=0.05)[0])
    assert 0 < len(calls) <= 6


@pytest.mark.parametrize("sign", [1, -1])
def test_a_table_without_discord_is_at_the_boundary(sign):
    with pytest.warns(ProbitWarning, match="1 or -1 for 'y1' and 'y2'"):
        result = polychoric(np.array([[0, 0], [0, 1], [1, 1], [2, 1], [2, 2]]) * [1, sign])
    assert result.corr.iloc[0, 1] == sign
    assert np.isnan(result.bse.iloc[0, 1])


def test_doubtful_matrices_are_named(survey):
    apart = survey[["a", "b", "c"]].astype(float)
    apart.loc[:120, "a"] = apart.loc[120:, "b"] = np.nan
    with pytest.warns(ProbitWarning, match="no correlation.*'a' and 'b'$"):
        assert polychoric(apart).corr.isna().sum(axis=None) == 2
    cells = np.array([[0, 0], [0, 1], [1, 0], [1, 1]], float)
    y = np.vstack([np.insert(cells, j, np.nan, axis=1) for j in range(3)])
    with pytest.warns(ProbitWarning, match="not positive semidefinite"):
        polychoric(y, weights=[45, 5, 5, 45] * 2 + [5, 45, 45, 5])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([[1], [2]], "at least two columns"),
        ([[1, 1], [2, 1]], "constant response.*'y2'"),
        ([[1, np.nan], [2, np.nan]], "'y2' is never observed"),
        (pd.DataFrame({"a": [1, 2], "b": ["low", "high"]}), "'b' holds .* no order"),
        ([[1, 0.5], [2, 1]], "whole numbers"),
        ([[1, np.inf], [2, 1]], "whole numbers"),
        (np.arange(8000).reshape(-1, 2), "needs .* GiB"),
    ],
)
def test_bad_input_is_named(data, message):
    with pytest.raises(ValueError, match=message):
        polychoric(data)


def test_polars_keeps_its_names(survey):
    items = pl.DataFrame(survey[["a", "b"]].to_dict("list"))
    assert polychoric(items).corr.equals(polychoric(survey[["a", "b"]]).corr)
