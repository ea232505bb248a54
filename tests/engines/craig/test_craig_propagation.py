import tracemalloc

import numpy as np
import pytest
from scipy import special, stats

from orthants import Craig, LimitError, Tree, ar_orthant, ma_orthant, set_memory_limit
from orthants.engines.cones.steps import single_cone
from orthants.engines.craig import _fourier
from orthants.engines.craig._propagation import Propagation, plan_backward
from tests.close import near

FILTER, FFT = 0, 1e9  # values of S


def chain(rho, lower, width=np.inf):
    rho = np.array(rho)
    return single_cone(rho, np.sqrt(1 - rho**2), np.array(lower, float), width)


@pytest.fixture
def transformed_rows(monkeypatch):
    """The number of rows in each call of SciPy's forward transform."""
    rows, fft = [], _fourier.fft
    monkeypatch.setattr(_fourier, "fft", lambda x, **k: rows.append(len(x)) or fft(x, **k))
    return rows


@pytest.mark.parametrize("G", [64, 512, 4096])
@pytest.mark.parametrize("rho", [0.6, -0.8, 0.97, -0.999])
@pytest.mark.parametrize("width", [np.inf, 2.5])
def test_fft_and_filter_agree_on_the_same_grids(G, rho, width, transformed_rows):
    def run(S):
        steps = chain([rho] * 3, [-0.4, -1.2, -0.9, -1.5], width)
        steps["spacing"] = abs(rho) ** np.arange(4)
        Propagation(G, 8.5, S, 1).run(steps)
        return steps["fine"]

    filtered, calls = run(FILTER), len(transformed_rows)
    assert run(FFT) == near(filtered, abs=1e-12)
    assert len(transformed_rows) > calls
    assert calls == 0 or abs(rho) > 0.9  # only finer regions, of another spacing, may need it


def test_transforms_are_batched(transformed_rows):
    ma_orthant(np.zeros(8), 0.4, Craig(G=128, S=FFT))
    assert np.mean(transformed_rows) > 20


def test_spacings_are_planned_from_the_end():
    steps = chain([0.8, 0.8, 0.8, -0.8, 0.8, 0.1, 0.9], np.zeros(8))
    plan_backward(steps, 512, FILTER)
    assert steps["spacing"] == near([1.25, 1, 1.25**3, 1.25**2, 1.25, 1, 1 / 0.9, 1], rel=1e-12)
    plan_backward(steps, 512, FFT)
    assert (steps["spacing"] == 1).all()


def test_zero_correlations_restart_the_chain():
    mu = np.array([0.3, -1, 2, 0.5])
    assert ar_orthant(mu, 0, Craig(G=2048)) == near(stats.norm.cdf(mu).prod(), abs=1e-10)
    pair = 0.25 + np.arcsin([0.6, -0.7]) / (2 * np.pi)
    assert ar_orthant(0, [0.6, 0, -0.7], Craig(G=2048)) == near(pair.prod(), abs=1e-10)


def test_a_random_walk_stays_positive():
    p = 1000
    k = np.arange(1, p)
    true = special.gammaln(2 * p + 1) - 2 * special.gammaln(p + 1) - p * np.log(4)
    result = ar_orthant(0, np.sqrt(k / (k + 1)), Craig(), log=True)
    assert abs(result - true) <= result.error < 1e-3


def test_a_hundred_thousand_steps_need_no_matrix():
    algorithm = Craig(G=256)
    short, long = (ar_orthant(np.zeros(p), 0.6, Tree(), log=True) for p in (100, 200))
    tracemalloc.start()
    result = ar_orthant(np.zeros(100_000), 0.6, algorithm, log=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert abs(result - (short + 999 * (long - short))) <= result.error < 1e-4 * abs(result)
    assert peak < 40e6


@pytest.mark.parametrize("S", [FILTER, Craig().S, FFT])
def test_chains_with_any_limits_are_within_their_error(S):
    rng = np.random.default_rng(3)
    for trial in range(24):
        p = rng.integers(3, 9)
        rho = rng.uniform(-1, 1, p - 1)
        if trial % 2:
            rho = np.sign(rho) * (1 - 10 ** -rng.uniform(0, 5, p - 1))
        rho[rng.random(p - 1) < 0.1] = rng.choice([0, 1e-12, 1e-4])
        lower = rng.normal(size=p) * rng.choice([0.01, 1]) - 0.5
        upper = lower + 10 ** rng.uniform(-1, 1, p)
        lower[rng.random(p) < 0.3], upper[rng.random(p) < 0.4] = -np.inf, np.inf
        true = ar_orthant(0, rho, Tree(), lower=lower, upper=upper)
        result = ar_orthant(0, rho, Craig(S=S), lower=lower, upper=upper)
        assert abs(result - true) <= result.error + true.error < 1e-4


def test_narrow_limits_keep_relative_accuracy():
    rho, width = np.array([0.5, -0.7, 0.9]), 2.0**-30
    density = stats.norm.pdf(1) * stats.norm.pdf(1, rho, np.sqrt(1 - rho**2)).prod()
    result = ar_orthant(0, rho, Craig(), lower=1, upper=1 + width)
    assert result / width**4 == near(density, rel=1e-7)


@pytest.mark.parametrize("mean", [-3, -6, -7.9, -9])
@pytest.mark.parametrize("U", [2, 5, 8])
def test_what_lies_beyond_the_grid_is_in_the_error(mean, U):
    mu = [0, mean, mean / 2, 1]
    for log in (False, True):
        result = ar_orthant(mu, 0.7, Craig(U=U), log=log)
        assert abs(result - ar_orthant(mu, 0.7, Tree(), log=log)) <= result.error


def test_a_wider_grid_reaches_a_far_tail():
    mu = np.full(4, -10)
    result = ar_orthant(mu, 0.9, Craig(G=4096, U=20, S=FILTER), log=True)
    assert abs(result - ar_orthant(mu, 0.9, Tree(), log=True)) <= result.error < 1e-2


def test_a_unit_correlation_is_refused():
    with pytest.raises(ValueError, match=r"singular.*Sweep\(\)"):
        ar_orthant(0, [0.5, 1, 0.5], Craig())


def test_a_grid_beyond_the_memory_limit_is_refused():
    previous = set_memory_limit(2**20)
    try:
        with pytest.raises(LimitError, match="fewer points"):
            ar_orthant(0, [0.5, 0.5], Craig(G=2**16))
    finally:
        set_memory_limit(previous)
