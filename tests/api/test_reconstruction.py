import math
import pickle

import numpy as np
import pandas as pd
import pytest

from orthants import Craig, LimitError, Miwa, Sweep, ar_orthant, ma_orthant, orthant, reconstruct
from tests import cases, truth
from tests.close import near

methods = pytest.mark.parametrize("method", ["craig", "miwa"])


def graphical_model(p, links, seed=0):
    """A covariance matrix whose inverse has a random entry at each link."""
    precision = np.zeros((p, p))
    precision[tuple(np.transpose(links))] = np.random.default_rng(seed).uniform(0.5, 1, len(links))
    precision += precision.T
    return np.linalg.inv(np.diag(precision.sum(axis=1) + 0.1) - precision)


def test_counts_of_table_1():
    exchangeable, bridge = 0.5 + 0.5 * np.eye(9), cases.matrix({"bridge": 9})
    assert [len(reconstruct(exchangeable, m)) for m in ("craig", "miwa")] == [40320, 40320]
    assert [len(reconstruct(bridge, m)) for m in ("craig", "miwa")] == [1, 323]
    assert sum(1 for _ in reconstruct(bridge, "miwa")) == 323
    assert len(reconstruct(np.linalg.inv(bridge), "craig")) == 323  # the methods are duals


@pytest.mark.parametrize("p", range(3, 16))
def test_counts_of_loops(p):
    assert len(reconstruct(graphical_model(p, [(k, (k + 1) % p) for k in range(p)]))) == 2**p // 4


@pytest.mark.parametrize(
    "branches", [(6,), (3, 3), (1, 1, 1), (4, 2, 1), (1, 2, 5, 3), (3, 3, 3, 3), (1,) * 12]
)
def test_counts_of_stars(branches):
    firsts, p = np.cumsum([1, *branches[:-1]]), sum(branches) + 1
    sigma = graphical_model(p, [(0 if k in firsts else k - 1, k) for k in range(1, p)])
    shorter = sorted(branches)[:-1]
    multinomial = math.factorial(sum(shorter)) // math.prod(map(math.factorial, shorter))
    assert len(reconstruct(sigma)) == multinomial < len(reconstruct(sigma, "miwa"))


def test_the_first_edge_is_found_in_any_order():
    order = np.random.default_rng(0).permutation(200)
    plan = reconstruct(cases.matrix({"ar1": 0.8, "p": 200})[np.ix_(order, order)])
    assert len(plan) == 1
    assert order[plan.start] in (0, 199)
    assert len(reconstruct(cases.matrix({"bridge": 9}), start=4)) == math.comb(8, 4)


@methods
@pytest.mark.parametrize("start", [None, 3])
def test_signed_cones_add_up_to_the_orthant(method, start):
    rng = np.random.default_rng(1)
    sd = rng.uniform(0.1, 10, 5)
    sigma = truth.random_correlation(rng, 5) * np.outer(sd, sd)
    points = rng.normal(0.5, 1, (5, 4000))
    plan = reconstruct(sigma, method, start=start)
    inside = sum(cone.sign * (cone.faces @ points >= 0).all(axis=0) for cone in plan)
    assert (inside == (points >= 0).all(axis=0)).all()
    assert sum(1 for _ in plan) == len(plan) == 24


@methods
def test_each_cone_is_a_sequence(method):
    rng = np.random.default_rng(2)
    sigma, mu = 4 * truth.random_correlation(rng, 4), rng.normal(1, 1, 4)
    function, total = ar_orthant if method == "craig" else ma_orthant, 0
    for cone in reconstruct(sigma, method):
        corr = cone.faces @ sigma @ cone.faces.T
        banded = cone.edges.T @ np.linalg.inv(sigma) @ cone.edges if method == "craig" else corr
        assert np.triu(banded, 2) == near(0, abs=1e-9)
        assert np.diag(corr) == near(1, rel=1e-12)
        total += cone.sign * function(cone.faces @ mu, cone.rho)
    assert total == near(orthant(mu, sigma), abs=1e-10)


@methods
def test_independent_blocks_are_split(method):
    sigma = np.kron(0.5 + 0.5 * np.eye(7), np.eye(2))
    plan = reconstruct(sigma, method)
    assert len(plan) == 720**2
    assert plan.probability(0) == near(1 / 64, abs=1e-7)
    assert len(reconstruct(np.eye(30), method)) == len(reconstruct([[2]], method)) == 1
    assert reconstruct([[4]], method).probability(2) == near(0.8413447460685429, rel=1e-12)


@methods
def test_a_plan_is_reusable(method):
    rng = np.random.default_rng(3)
    sigma, mu = truth.random_correlation(rng, 5), rng.normal(size=(2, 3, 5))
    true = orthant(mu, sigma)
    plan = pickle.loads(pickle.dumps(reconstruct(sigma, method, start=2)))
    values, errors = plan.probability(mu, return_error=True, n_jobs=2)
    assert (abs(values - true) <= errors).all()
    finer = plan.probability(mu[0, 0], Craig(G=4096) if method == "craig" else Miwa(512), log=True)
    assert finer == near(np.log(true[0, 0]), abs=1e-7)
    assert isinstance(finer.algorithm, Craig if method == "craig" else Miwa)


def test_a_plan_keeps_its_own_matrix_and_labels():
    sigma = pd.DataFrame(0.5 + 0.5 * np.eye(3), index=list("abc"), columns=list("abc"))
    plan = reconstruct(sigma)
    sigma.iloc[0, 0] = 100
    assert plan.probability(0) == near(0.25, abs=1e-6)
    with pytest.raises(ValueError, match="labels"):
        plan.probability(pd.Series(0.0, index=list("cba")))


@methods
def test_a_vast_plan_is_lazy_and_is_not_integrated(method):
    plan = reconstruct(0.5 + 0.5 * np.eye(14), method)
    assert len(plan) == math.factorial(13)
    assert next(iter(plan)).faces.shape == (14, 14)
    with pytest.raises(LimitError, match="too many cones"):
        plan.probability(0)
    with pytest.raises(LimitError, match="too many cones"):
        len(reconstruct(0.5 + 0.5 * np.eye(40), method))


def test_the_threshold_drops_weak_links():
    precision = np.linalg.inv(cases.matrix({"bridge": 6})) + 1e-9
    assert len(reconstruct(np.linalg.inv(precision))) > 1
    assert len(reconstruct(np.linalg.inv(precision), threshold=1e-6)) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "genz"}, "method"),
        ({"start": 2}, "start"),
        ({"start": -1}, "start"),
        ({"threshold": -1}, "threshold"),
        ({"Sigma": [[1, 2], [2, 1]]}, "Sigma"),
        ({"Sigma": [np.eye(2)] * 3}, "Sigma"),
        ({"Sigma": np.ones((2, 2))}, r"Sweep\(\)"),
        ({"Sigma": np.diag([1, 0])}, r"Sweep\(\)"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        reconstruct(**{"Sigma": np.eye(2)} | arguments)


def test_a_plan_refuses_what_does_not_fit_it():
    plan = reconstruct(0.5 + 0.5 * np.eye(3))
    for algorithm in (Miwa(), Sweep()):
        with pytest.raises(ValueError, match="algorithm must be Craig"):
            plan.probability(0, algorithm)
    with pytest.raises(ValueError, match="mu"):
        plan.probability([0, 0])
