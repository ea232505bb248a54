import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from orthants.probit import MultivariateProbit
from tests.close import near


@pytest.mark.parametrize(
    "recode",
    [
        lambda y: y.tolist(),
        lambda y: np.asfortranarray(y, dtype=np.float32),
        lambda y: np.ma.masked_array(np.nan_to_num(y).astype(int), np.isnan(y)),
        lambda y: pd.DataFrame(y).astype("boolean"),
        lambda y: pd.DataFrame(y).astype("Int64"),
        lambda y: pd.DataFrame(y).map({0: "no", 1: "Yes"}.get),
        lambda y: [[{0: "no", 1: "yes"}.get(value, np.nan) for value in row] for row in y],
        lambda y: (
            pd.DataFrame(y)
            .map({0: "well", 1: "ill"}.get)
            .astype(pd.CategoricalDtype(["well", "ill"]))
        ),
    ],
)
def test_every_coding_of_the_responses_gives_the_same_fit(simulate, recode):
    y, X = simulate(60, 3, missing=0.1)
    expected = MultivariateProbit(y, X, "ar1").fit().params
    assert_array_equal(MultivariateProbit(recode(y), X.tolist(), "ar1").fit().params, expected)


def test_the_three_forms_of_coefficients_agree(simulate):
    y, X = simulate(150, 2)
    common = X[:, 0]
    block_diagonal = np.zeros((150, 2, 4))
    block_diagonal[:, 0, :2] = block_diagonal[:, 1, 2:] = common
    expected = MultivariateProbit(y, block_diagonal).fit().params
    for covariates in (common, [common, common]):
        params = MultivariateProbit(y, covariates).fit().params
        assert params == near(expected, abs=1e-7)
        assert params.index.tolist() == ["y1:x1", "y1:x2", "y2:x1", "y2:x2", "corr(y1, y2)"]

    names = {"response_names": ["a", "b"], "covariate_names": [["one"], ["one", "x"]]}
    params = MultivariateProbit(y, [common[:, :1], common], **names).fit().params
    assert params.index.tolist() == ["a:one", "b:one", "b:x", "corr(a, b)"]
    assert params == near(
        MultivariateProbit(y, block_diagonal[..., [0, 2, 3]]).fit().params, rel=1e-12
    )


def test_weights_count_as_repeated_subjects(simulate):
    y, X = simulate(60, 3)
    weights = np.arange(60) % 4
    weighted = MultivariateProbit(y, X, weights=weights).fit(cov_type="robust")
    repeated = MultivariateProbit(y.repeat(weights, 0), X.repeat(weights, 0)).fit(cov_type="robust")
    assert weighted.nobs == repeated.nobs == 90
    assert_array_equal(weighted.bse, repeated.bse)


def test_arguments_are_neither_changed_nor_kept(simulate):
    y, X = simulate(60, 2, missing=0.1)
    X[np.isnan(y)] = np.nan
    before = y.copy(), X.copy()
    model = MultivariateProbit(y, X)
    expected = model.fit().predict()
    assert_array_equal(y, before[0])
    assert_array_equal(X, before[1])
    y[:], X[:] = 0, 0
    assert model.fit().predict().equals(expected)


Y, ONES = np.array([[0, 0], [0, 1], [1, 0], [1, 1], [1, 1]]), np.ones((5, 1))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": Y + 1}, "'y1' must be 0/1, boolean or two-level text, but it holds 1, 2"),
        (
            {"y": [["a", "b"], ["b", "b"], ["c", "a"], ["a", "a"], ["a", "b"]]},
            "holds 'a', 'b', 'c'",
        ),
        ({"y": Y[None]}, "y must be n by p"),
        ({"y": Y[:0]}, "y is empty"),
        ({"y": [[0, 1], [1]]}, "y has rows of unequal length"),
        ({"y": np.full((5, 2), np.nan)}, "no subject has an observed response"),
        ({"X": ONES[:4]}, "y has 5 rows, but X has 4"),
        ({"X": np.ones((5, 3, 1))}, "X must be n by 2 by k"),
        ({"X": [ONES, ONES[:4]]}, "equally many rows"),
        ({"X": ONES * np.nan}, "X has NaN in row 0"),
        ({"X": ONES * np.inf}, "X has an infinite value"),
        ({"X": [["a"]] * 5}, "X must hold real numbers"),
        ({"X": ONES[:, :0]}, "no covariates"),
        ({"weights": [1, 1, -1, 1, 1]}, "weights must be zero or more, got -1.0 in row 2"),
        ({"weights": [1, 1]}, "weights must hold 5 numbers"),
        ({"response_names": ["a", "a"]}, "'a' is repeated"),
        ({"covariate_names": ["a", "b"]}, "covariate_names must hold 1 names"),
        ({"structure": "toeplitz"}, "structure must be one of"),
        ({"y": pd.DataFrame(Y), "X": pd.DataFrame(ONES).iloc[::-1]}, "row labels"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        MultivariateProbit(**{"y": Y, "X": ONES} | change)
