import numpy as np
import pytest
from numpy.testing import assert_equal

from rbridge._embedded import from_r, to_r

PAIRS = [
    (None, "NULL"),
    (0.1, "0.1"),
    (True, "TRUE"),
    ("é'\"\\", r'''"\u00e9'\"\\"'''),
    (np.array([-np.inf, 2.0**-1074, np.nan]), "c(-Inf, 2^-1074, NaN)"),
    (np.empty(0), "numeric(0)"),
    (np.array([[1.0]]), "matrix(1)"),
    (np.arange(24.0).reshape(2, 3, 4), "aperm(array(0:23 + 0, 4:2))"),
    (np.array([True, False]), "c(TRUE, FALSE)"),
    ([], "list()"),
    ([1.0, "a", None], 'list(1, "a", NULL)'),
    ({"ab": {"c": np.eye(2), "": [np.eye(2)]}}, "list(ab = list(c = diag(2), list(diag(2))))"),
]


@pytest.mark.parametrize(("value", "source"), PAIRS, ids=[source for _, source in PAIRS])
def test_values_cross_both_ways(r, value, source):
    assert r.baseenv["identical"](to_r(value), r.evalr(source))[0]
    back = from_r(r.evalr(source))
    assert type(back) is type(value)
    assert_equal(back, value)


def test_integers_and_labels_from_r(r):
    assert_equal(from_r(r.evalr("matrix(1:4, 2, dimnames = list(NULL, 1:2))")), [[1, 3], [2, 4]])
    assert from_r(r.evalr("c(a = 3L)")) == 3


def test_code_does_not_cross(r):
    with pytest.raises(TypeError, match="cannot cross"):
        from_r(r.evalr("list(function() 1)"))
