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
