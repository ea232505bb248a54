import _thread
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from orthants import LimitError
from orthants.truncated import gibbs, rtmvnorm, rtmvt, smc
from tests.close import near

INF = np.inf
SIGMA = np.array([[4.0, 1.0], [1.0, 2.0]])
each_algorithm = pytest.mark.parametrize("algorithm", ["tilting", "gibbs", "smc"])


@each_algorithm
def test_the_seed_decides_the_draws(algorithm):
    def draw(seed):
        return rtmvnorm(20, 0, SIGMA, 0, algorithm=algorithm, seed=seed)

    np.testing.assert_array_equal(draw(1), draw(np.random.default_rng(1)))
    generator = np.random.default_rng(1)
    assert (draw(generator) != draw(generator)).all()
    assert (draw(None) != draw(None)).all()
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(draw, range(8))), list(map(draw, range(8))))


@each_algorithm
def test_all_forms_of_input_give_the_same_draws(algorithm):
    expected = rtmvnorm(5, np.ones(2), SIGMA, np.zeros(2), algorithm=algorithm, seed=2)
    frozen = np.asfortranarray(SIGMA)
    frozen.flags.writeable = False
    names = ["a", "b"]
    for mean, sigma, lower in [
        (1, [[4, 1], [1, 2]], 0),
        ((1, 1), SIGMA.astype(np.float32), [0]),
        (np.ones(4)[::2], frozen, np.zeros(2, int)),
        (pd.Series(1, names), pd.DataFrame(SIGMA, names, names), pd.Series(0, names)),
    ]:
        draws = rtmvnorm(5.0, mean, sigma, lower, algorithm=algorithm, seed=2)
        np.testing.assert_array_equal(draws, expected)


@each_algorithm
@pytest.mark.parametrize("n", [0, 1, 33])
@pytest.mark.parametrize("batch", [(), (0,), (2, 3)])
def test_shapes(batch, n, algorithm):
    assert rtmvnorm(n, np.zeros((*batch, 2)), SIGMA, 0, algorithm=algorithm).shape == (*batch, n, 2)


@each_algorithm
def test_a_batch_of_matrices_and_degrees_of_freedom(algorithm):
    sigmas = [np.ones((2, 2)), [[100, -50], [-50, 100]]]
    draws = rtmvt(4000, 0, sigmas, [3, INF], algorithm=algorithm, seed=3)
    assert draws[0, :, 0] == near(draws[0, :, 1], abs=1e-12)
    assert np.cov(draws[1].T) == near(sigmas[1], abs=12)


@each_algorithm
def test_a_zero_variance_gives_a_constant(algorithm):
    draws = rtmvt(50, [2, 0], np.diag([0, 1]), 3, [2, 1], [2, INF], algorithm=algorithm)
    assert (draws[:, 0] == 2).all()
    assert (draws[:, 1] > 1).all()


@each_algorithm
@pytest.mark.parametrize(
    ("sigma", "lower", "upper"),
    [
        (np.ones((2, 2)), [0, 1], [0.5, 1]),
        (SIGMA, INF, INF),
        (np.diag([0, 1]), 1, 2),
        (np.ones((2, 2)), [-2, 0], [-1, 1]),
        ([[1, -1], [-1, 1]], 0, INF),
        (1.5 * np.eye(3) - 0.5, 0.1, INF),
    ],
)
@pytest.mark.parametrize("df", [INF, 3])
def test_an_empty_region(sigma, lower, upper, df, algorithm):
    with pytest.raises(ValueError, match="region is empty"):
        rtmvt(10, 0, sigma, df, lower, upper, algorithm=algorithm, seed=4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n": -1}, "n must"),
        ({"n": 2.5}, "n must"),
        ({"mean": [0, np.nan]}, r"mean\[1\]"),
        ({"mean": [0, 0, 0]}, "mean has length 3"),
        ({"sigma": [[1, 2], [2, 1]]}, "sigma"),
        ({"upper": -1}, "lower must not exceed upper"),
        ({"lower": [[0, 0], [0, INF]]}, r"region\[1\] is empty"),
        ({"df": -1}, "df"),
        ({"df": None}, "df"),
        ({"seed": "x"}, "seed"),
        ({"seed": -1}, "seed"),
        ({"algorithm": "slice"}, "algorithm must be one of"),
        ({"thinning": 2}, "thinning needs"),
        ({"algorithm": "gibbs", "thinning": 0}, "thinning"),
        ({"algorithm": "gibbs", "burn_in": -1}, "burn_in"),
        ({"algorithm": "gibbs", "start": [1, -1]}, r"start\[1\] is -1"),
        ({"algorithm": "gibbs", "start": [1, INF]}, "start must be finite"),
        ({"algorithm": "gibbs", "start": [1, 1, 1]}, "start must have shape"),
        ({"algorithm": "gibbs", "start": [1, 2], "sigma": np.ones((2, 2))}, "singular"),
        ({"mean": pd.Series(0, ["a", "b"]), "lower": pd.Series(0, ["b", "a"])}, "labels"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        rtmvt(**{"n": 5, "mean": 0, "sigma": SIGMA, "df": 3, "lower": 0} | change)


def test_bad_controls_of_the_particles():
    with pytest.raises(ValueError, match="n must"):
        smc(9, 0, SIGMA)
    with pytest.raises(ValueError, match="both be 0"):
        smc(100, 0, SIGMA, metropolis=0, sweeps=0)


@each_algorithm
@pytest.mark.parametrize("change", [{"n": 10**12}, {"df": 0.1}, {"lower": 1e200}], ids=str)
def test_limits(change, algorithm):
    with pytest.raises(LimitError):
        rtmvt(**{"n": 5, "mean": 0, "sigma": SIGMA, "df": 3} | change, algorithm=algorithm)


@pytest.mark.parametrize(
    "endless",
    [lambda: gibbs(1, 0, SIGMA, burn_in=10**14), lambda: smc(10**4, 0, SIGMA, 0, sweeps=10**6)],
)
def test_ctrl_c(endless):
    threading.Timer(0.1, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        endless()
    assert rtmvnorm(3, 0, SIGMA, 0).min() >= 0


@each_algorithm
def test_progress(algorithm, capsys):
    rtmvnorm(100, 0, SIGMA, 0, algorithm=algorithm)
    assert capsys.readouterr().err == ""
    rtmvnorm(100, 0, SIGMA, 0, algorithm=algorithm, progress=True)
    assert "100%" in capsys.readouterr().err
