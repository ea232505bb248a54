import pickle
import re

import numpy as np
import pytest

from orthants import LimitError, pmvnorm, pmvt
from orthants.truncated import gibbs, smc
from tests import truncated_truth as known
from tests import truth
from tests.close import near

INF = np.inf
LOADINGS = np.array([0.8, -0.6, 0.7, 0.3])
CORR = truth.factor_correlation(LOADINGS)
LOWER, UPPER = np.array([0, -INF, -1, -INF]), np.array([INF, 0, 1, INF])
MEAN = np.array([1, -0.2, 0, 0.5])
RUNS = 24


def repeated(mean):
    return np.tile(mean, (RUNS, 1))


def assert_centred(estimates, expected, spread=INF):
    """Independent runs scatter about the truth, and by no more than `spread`."""
    sd = np.std(estimates, axis=0, ddof=1)
    assert (abs(np.mean(estimates, axis=0) - expected) <= 5 * sd / np.sqrt(RUNS)).all()
    assert (sd < spread).all()


def assert_agree(particles, mean, covariance, log_probability, spread):
    assert_centred(np.exp(particles.log_probability - log_probability), 1, spread)
    means, covariances = particles.moments()
    assert_centred(means, mean, 0.2 * np.sqrt(covariance.diagonal()))
    assert_centred(covariances.diagonal(0, 1, 2), covariance.diagonal())


@pytest.mark.parametrize("name", known.REGIONS)
def test_probability_and_moments(name):
    region = known.arguments(name)
    particles = smc(500, **region | {"mean": repeated(region["mean"])}, seed=1)
    assert ((particles.points >= region["lower"]) & (particles.points <= region["upper"])).all()
    assert particles.weights.sum(axis=1) == near(1, rel=1e-12)
    assert (particles.ess > 0.59 * 500).all()
    assert_agree(particles, *known.exact(name), spread=0.5)


@pytest.mark.parametrize("moves", [{"sweeps": 0, "metropolis": 5}, {"metropolis": 0}], ids=str)
@pytest.mark.parametrize("name", ["orthant", "correlation-0.99", "t-orthant"])
def test_each_kernel_alone(name, moves):
    region = known.arguments(name)
    particles = smc(2000, **region | {"mean": repeated(region["mean"])}, **moves, seed=2)
    assert_agree(particles, *known.exact(name), spread=0.07)


@pytest.mark.parametrize("df", [INF, 1, 4, 30])
@pytest.mark.parametrize("rank", [5, 3])
def test_probability_against_pmvnorm_and_pmvt(rank, df):
    root = np.random.default_rng(3).normal(size=(5, rank))
    box = {"lower": [0, -1, -INF, -2, -INF], "upper": [INF, 2, 1, INF, INF], "sigma": root @ root.T}
    if df == INF:
        expected = pmvnorm(**box, mean=0.3)
    else:
        expected = pmvt(**box, delta=0.3, df=df, type="shifted")
    particles = smc(1000, repeated([0.3] * 5), **box, df=df, seed=3)
    assert_centred(particles.probability / expected, 1, spread=0.12)


def test_steps_grow_with_the_logarithm_of_the_probability():
    particles = smc(1000, 0, np.eye(2), 0, [[1e-2] * 2, [1e-4] * 2, [1e-8] * 2], seed=4)
    assert particles.steps == near(particles.log_probability / np.log(0.54), rel=0.15)


@pytest.mark.parametrize("df", [None, 8])
@pytest.mark.parametrize(
    ("mean", "sd", "n"),
    [
        (MEAN + 0.05, 1.0, None),
        (-MEAN, [1, 2, 0.5, 3], 900),
        (0 * MEAN, 1.0, 400),
        (-5 * MEAN, 0.5, None),
    ],
)
def test_moving_to_new_parameters(mean, sd, n, df):
    sd = np.broadcast_to(sd, 4)
    first = smc(600, repeated(MEAN), np.diag([1, 2, 3, 4]), LOWER, UPPER, df=df, seed=5)
    before = first.points.copy()
    moved = first.move(mean, CORR * np.outer(sd, sd), n=n, seed=6)
    np.testing.assert_array_equal(first.points, before)
    assert moved.points.shape == (RUNS, n or 600, 4)
    assert ((moved.points >= LOWER) & (moved.points <= UPPER)).all()
    centre, covariance, log_probability = known.one_factor_moments(
        (LOWER - mean) / sd, (UPPER - mean) / sd, LOADINGS, df
    )
    assert_agree(moved, mean + sd * centre, covariance * np.outer(sd, sd), log_probability, 0.25)


def test_a_small_change_takes_one_step_even_where_the_mean_changes_sign():
    particles = smc(500, [0.01, -3], np.eye(2), 0, seed=7)
    assert particles.move([-0.02, -3.1], [[1, 0.02], [0.02, 1.05]], seed=8).steps == 1


def test_no_change_keeps_the_probability():
    particles = smc(200, MEAN, CORR, LOWER, UPPER, seed=9)
    moved = particles.move(MEAN, CORR, seed=10)
    assert moved.log_probability == near(particles.log_probability, abs=1e-12)


@pytest.mark.parametrize(
    ("sigma", "expected"), [(np.ones((2, 2)), 0.5), (np.diag([1, 0]), 0.5), (np.eye(2), 0.25)]
)
def test_moving_from_and_to_singular_matrices(sigma, expected):
    for first in (np.eye(2), np.ones((2, 2)), np.diag([0, 1])):
        moved = smc(4000, 0, first, 0, seed=11).move(0, sigma, seed=12)
        assert moved.probability == near(expected, rel=0.1)


def test_moving_must_keep_the_batch():
    with pytest.raises(ValueError, match="must fit the particles' regions"):
        smc(50, 0, np.eye(2), 0).move(np.zeros((3, 2)), np.eye(2))


def test_particles_pickle_and_are_read_only():
    lower = np.zeros(2)
    particles = smc(50, 0, np.eye(2), lower, seed=13)
    lower[:] = 5
    copy = pickle.loads(pickle.dumps(particles))
    moved = [each.move(1, np.eye(2), seed=14).points for each in (particles, copy)]
    np.testing.assert_array_equal(*moved)
    assert moved[0].min() < 5
    assert repr(copy) == "Particles(n=50, p=2)"
    with pytest.raises(ValueError, match="read-only"):
        particles.points[0] = 0


def test_an_unreachable_region_ends_at_the_limit_of_steps():
    with pytest.raises(LimitError, match="5000 steps"):
        smc(20, 0, np.eye(20), 0, 1e-200, seed=15)


@pytest.mark.parametrize(("mean", "upper"), [(-1e13, INF), (5, 1e-13)])
def test_a_region_finer_than_rounding_is_refused(mean, upper):
    with pytest.raises(LimitError, match="Particles reach at most"):
        smc(20, mean, np.eye(2), 0, upper)


def test_gibbs_falls_behind_smc_as_the_correlation_grows():
    """Figure 3 of Moffa and Kuipers."""
    mean, ratios = np.array([-1.0, -1, 1, 1]), []
    for rho in (0.2, 0.99):
        loadings = np.full(4, rho**0.5)
        centre = mean + known.one_factor_moments(-mean, INF, loadings)[0]
        region = (repeated(mean), truth.factor_correlation(loadings), 0)
        chains = gibbs(4000, *region, seed=16).mean(axis=1)
        clouds = smc(4000, *region, sweeps=0, seed=17).moments()[0]
        ratios.append(np.linalg.norm(chains - centre) / np.linalg.norm(clouds - centre))
    assert ratios[0] < 1 < ratios[1]


def test_pickles_name_no_private_path_and_move_alike():
    particles = smc(100, np.zeros((2, 2)), [[1, 0.5], [0.5, 1]], 0, df=5, seed=1)
    stored = pickle.dumps(particles)
    assert set(re.findall(rb"orthants[a-z_.]*", stored)) == {b"orthants.truncated"}
    first, second = (
        each.move(0.1, np.eye(2), seed=2) for each in (particles, pickle.loads(stored))
    )
    assert np.array_equal(first.points, second.points)
