"""A slice of the calibration that benchmarks/calibration.py runs in full."""

import pytest

from tests.calibration import truth
from tests.calibration.families import FAMILIES
from tests.calibration.measure import measure

pytestmark = pytest.mark.skipif(not truth.AVAILABLE, reason="needs an extended long double")


@pytest.mark.parametrize("name", FAMILIES)
def test_the_error_covers_the_truth(name):
    family = FAMILIES[name]
    found = measure(name, family.count // 25)
    assert len(found["Sweep"]) == family.count // 25
    for algorithm, outcomes in found.items():
        assert not [outcome for outcome in outcomes if outcome.ratio > 1], algorithm
        if family.well_conditioned:
            assert not [outcome for outcome in outcomes if outcome.error > 1e-13], algorithm


@pytest.mark.parametrize(
    ("name", "indices"),
    [
        ("one dimension", [251, 451]),  # the rounding of a value near 1
        ("two dimensions", [1, 115, 949]),  # the rounding of a correlation near 1
        ("t, two dimensions", [585]),
        ("nearly rank one", [299, 386, 402, 671]),
        ("correlations near 1", [383, 635, 660]),  # rounding errors that all sets share
        ("correlations near 1, tied limits", [354, 431, 1289, 1734]),
        ("singular", [555]),
        ("singular and nearly dependent", [226, 316, 671, 689]),
        ("tails", [311, 1033, 1079]),  # a scale that underflows before the probability does
        ("unequal variances, narrow", [108, 132, 219, 235, 248]),
    ],
)
def test_problems_that_strain_the_estimate(name, indices):
    for index in indices:
        (outcome,) = measure(name, 1, ["Sweep"], index)["Sweep"]
        assert outcome.ratio <= 1, outcome


@pytest.mark.parametrize("abseps", [1e-4, 1e-9])
@pytest.mark.parametrize(
    ("name", "index"),
    [
        ("correlations near 1, tied limits", 94),  # the tails that a tolerance cuts off add up
        ("correlations near 1, tails", 0),
        ("t", 53),
        ("singular", 127),  # a correlation of 1, less one rounding error
    ],
)
def test_a_tolerance_leaves_the_estimate_honest(name, index, abseps):
    (outcome,) = measure(name, 1, ["Sweep"], index, abseps=abseps)["Sweep"]
    assert outcome.miss <= outcome.error <= abseps
