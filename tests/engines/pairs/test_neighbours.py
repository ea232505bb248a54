from itertools import combinations

import numpy as np
import pytest

from orthants import GenzBretz, Sweep, pmvnorm, pmvt
from orthants._dispatch import neighbour, solve


def tukey_kramer(groups, seed):
    sizes = np.random.default_rng(seed).integers(5, 30, groups)
    contrasts = np.array([a - b for a, b in combinations(np.eye(groups), 2)]) / np.sqrt(sizes)
    contrasts /= np.linalg.norm(contrasts, axis=1, keepdims=True)
    return contrasts @ contrasts.T


@pytest.mark.filterwarnings("ignore::orthants.AccuracyWarning")
@pytest.mark.parametrize(("limit", "df", "complement"), [(2, 0, False), (3.5, 20, True)])
def test_the_bound_covers_the_sweep(limit, df, complement, monkeypatch):
    given = {"corr": tukey_kramer(5, 0), "df": df, "complement": complement}
    expected = pmvt(-limit, limit, algorithm=Sweep(), **given)
    sampled = [solve.Choice(slice(None), solve.CHOOSER.sampler)]
    monkeypatch.setattr(solve.CHOOSER, "choose", lambda *_: sampled)
    monkeypatch.setattr(neighbour._Trial, "best", lambda trial: trial._controlled(1))
    results = [pmvt(-limit, limit, maxpts=2**13, seed=seed, **given) for seed in range(20)]
    ratios = np.array([abs(result - expected) / result.error for result in results])
    assert (ratios > 1).sum() <= 1  # it is a 99% bound
    assert 0.1 < ratios.max() < 2


@pytest.mark.filterwarnings("ignore::orthants.AccuracyWarning")
def test_it_beats_plain_sampling_on_the_same_budget():
    controls = {"corr": tukey_kramer(12, 12), "maxpts": 2**16, "releps": 1e-9, "complement": True}
    ours, plain = (pmvnorm(-3.3, 3.3, algorithm=a, **controls) for a in (None, GenzBretz(abseps=0)))
    assert abs(ours - plain) <= ours.error + plain.error
    assert ours.error < plain.error / 1.5


def test_rows_with_and_without_a_neighbour_keep_their_own_answers():
    corr, upper = tukey_kramer(10, 1), np.full((3, 45), 3.0)
    upper[1, :3], upper[2, 0] = 1, np.inf
    controls = {"corr": corr, "maxpts": 2**14}
    singles = [pmvnorm(-3, row, **controls) for row in upper]
    assert pmvnorm(-3, upper, **controls).tolist() == singles
