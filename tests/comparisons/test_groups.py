import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from orthants.comparisons import dunnett, tukey_hsd
from tests import truth
from tests.close import near


def groups(sizes, step=0.7, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.normal(step * k, 1, size) for k, size in enumerate(sizes)]


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_dunnett_has_scipys_fields_and_the_true_values(alternative):
    sizes = np.array([9, 4, 6, 7])
    control, *samples = groups(sizes, step=0.4)
    ours = dunnett(*samples, control=control, alternative=alternative, rng=1)
    theirs = stats.dunnett(*samples, control=control, alternative=alternative, random_state=1)
    assert ours.statistic == near(theirs.statistic, rel=1e-13)
    assert ours.pvalue == near(theirs.pvalue, abs=2e-3)
    assert ours.confidence_interval(0.9) == near(theirs.confidence_interval(0.9), abs=2e-2)

    def within(t):
        low, high = {"two-sided": (-abs(t), abs(t)), "greater": (-np.inf, t), "less": (t, np.inf)}[
            alternative
        ]
        loadings = np.sqrt(sizes[1:] / (sizes[1:] + sizes[0]))
        return truth.one_factor_t(np.full(3, low), np.full(3, high), loadings, 22)

    assert ours.pvalue[1] == near(1 - within(ours.statistic[1]), abs=1e-12)
    critical = ours.critical_value(0.9)
    assert within(-critical if alternative == "less" else critical) == near(0.9, abs=1e-12)


def test_one_sample_is_students_test_however_small_the_pvalue():
    control, sample = groups([40, 30], step=50)
    expected = stats.ttest_ind(sample, control).pvalue
    assert expected < 1e-90
    assert dunnett(sample, control=control).pvalue == near([expected], rel=1e-11)
    assert tukey_hsd(sample, control).pvalue[0, 1] == near(expected, rel=1e-11)
    welch = stats.ttest_ind(sample, control, equal_var=False).pvalue
    assert tukey_hsd(sample, control, equal_var=False).pvalue[0, 1] == near(welch, rel=1e-11)


def test_many_treatments_keep_full_precision():
    control, *samples = groups([5] * 25, step=0.3)
    result = dunnett(*samples, control=control)
    assert (result.error < 1e-10 * result.pvalue).all()
    alone = 2 * special.stdtr(result.df, -abs(result.statistic))
    assert ((alone < result.pvalue) & (result.pvalue < 24 * alone)).all()
    assert result.pvalue.min() < 1e-15


@pytest.mark.parametrize("count", [3, 8])
def test_tukey_is_scipys_for_equal_groups(count):
    samples = groups([5] * count)
    ours = tukey_hsd(*samples)
    assert (ours.error < 1e-10 * ours.pvalue).all()
    if count == 3:
        theirs = stats.tukey_hsd(*samples)
        assert ours.statistic == near(theirs.statistic, abs=1e-14)
        assert ours.pvalue == near(theirs.pvalue, abs=1e-10)
        interval = theirs.confidence_interval(0.9)
        assert ours.confidence_interval(0.9) == near([interval.low, interval.high], abs=1e-9)
    ranges = abs(ours.pairs.statistic[:2]) * 2**0.5
    assert ours.pvalue[0, 1:3] == near(
        stats.studentized_range.sf(ranges, count, 4 * count), abs=1e-10
    )


@pytest.mark.parametrize("sizes", [[2, 30, 3, 40], [2, 30, 3, 40, 2, 25, 4, 60]])
def test_unequal_groups_get_exact_coverage_where_tukey_kramer_has_more(sizes):
    pairs = tukey_hsd(*groups(sizes, step=0.1), releps=None if len(sizes) == 4 else 1e-2).pairs
    sizes, rng, n = np.array(sizes), np.random.default_rng(1), 100_000
    means = rng.normal(size=(n, len(sizes))) / np.sqrt(sizes)
    i, j = np.triu_indices(len(sizes), 1)
    largest = (abs(means[:, i] - means[:, j]) / np.sqrt(1 / sizes[i] + 1 / sizes[j])).max(axis=1)
    largest /= np.sqrt(rng.chisquare(pairs.df, n) / pairs.df)
    critical = pairs.critical_value(0.8)
    assert (largest <= critical).mean() == near(0.8, abs=5e-3)
    assert stats.studentized_range.cdf(critical * 2**0.5, len(sizes), pairs.df) < 0.79
    counted = (largest[:, None] > abs(pairs.statistic)).mean(axis=0)
    assert pairs.pvalue == near(counted, abs=5e-3 + pairs.error)


def test_games_howell():
    samples = [group * (k + 1) for k, group in enumerate(groups([5, 9, 4, 6]))]
    result = tukey_hsd(*samples, equal_var=False)
    interval = result.confidence_interval()
    for i, j in (3, 1), (2, 2):
        welch = stats.ttest_ind(samples[i], samples[j], equal_var=False)
        law = stats.studentized_range(4, welch.df)
        assert result.pvalue[i, j] == near(law.sf(abs(welch.statistic) * 2**0.5), abs=1e-10)
        error = np.hypot(stats.sem(samples[i]), stats.sem(samples[j]))
        reach = (interval.high[i, j] - result.statistic[i, j]) / error
        assert law.cdf(reach * 2**0.5) == near(0.95, abs=1e-10)
    assert "Welch" in repr(result)


@pytest.mark.parametrize(("shift", "unit"), [(2.0**50, 1), (0, 1e-200), (0, 1e200)])
def test_origin_and_units_do_not_matter(shift, unit):
    samples = [np.array(each, float) for each in ([1, 2, 4], [3, 5, 9], [7])]
    with np.errstate(all="raise"):
        moved = tukey_hsd(*(each * unit + shift for each in samples))
    assert moved.pvalue == near(tukey_hsd(*samples).pvalue, rel=1e-13)


def test_names_and_pickles():
    a, b, c = (
        pd.Series(each, name=name) for each, name in zip(groups([4] * 3), "abc", strict=True)
    )
    assert dunnett(a, b, control=c).labels == ["a - c", "b - c"]
    assert dunnett(a, a, control=c).labels == ["Sample 0 - Control", "Sample 1 - Control"]
    result = tukey_hsd(a, b, c)
    assert result.pairs.labels == ["a - b", "a - c", "b - c"]
    stored = pickle.dumps((result, result.confidence_interval()), protocol=0)
    assert b"orthants.comparisons\n" in stored
    assert b"orthants.comparisons." not in stored
    assert b"orthants._" not in stored
    assert repr(pickle.loads(stored)[0]) == repr(result)


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        ([[1, 2], [3, np.nan]], r"samples\[1\]\[1\] is NaN"),
        ([[1, 2], pd.Series([3, None], dtype="Int64")], r"samples\[1\]"),
        ([[1, np.inf], [3, 4]], r"samples\[0\] must be finite"),
        ([[1, 2], []], r"samples\[1\] is empty"),
        ([[1, 2], ["3", "4"]], r"samples\[1\] must be an array of real numbers"),
        ([[[1, 2], [3, 4]], [1, 2]], r"samples\[0\] must be one group's"),
        ([[1], [2]], "no residual degrees of freedom"),
        ([[0.1] * 3, [0.7] * 7], "zero variance"),
        ([], "samples must hold"),
    ],
)
def test_bad_groups_are_named(samples, message):
    with pytest.raises(ValueError, match=message):
        tukey_hsd(*samples)
    with pytest.raises(ValueError, match=message):
        dunnett(*samples, control=[5])


def test_other_bad_input_is_named():
    with pytest.raises(ValueError, match="control is empty"):
        dunnett([1, 2], control=[])
    with pytest.raises(ValueError, match=r"samples\[1\] has a single value"):
        tukey_hsd([1, 2], [3], equal_var=False)
    with pytest.raises(ValueError, match=r"samples\[0\] and samples\[2\] are constant"):
        tukey_hsd([1, 1], [3, 4], [2, 2], equal_var=False)
    with pytest.raises(ValueError, match="all pairs of 500 groups"):
        tukey_hsd(*[[1, 2]] * 500)
