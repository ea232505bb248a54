"""Identities that any right answer satisfies, on generated problems."""

from itertools import product

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import inf

from orthants import Craig, Miwa, Sweep, pmvnorm, pmvnorm_grad
from tests import truth

seeded = settings(max_examples=60, deadline=None, derandomize=True, database=None)
generators = st.integers(0, 2**32).map(np.random.default_rng)
dimensions = st.integers(2, 7)


@st.composite
def covariances(draw):
    """Dense, ill-conditioned, or of whole numbers and so often singular and full of ties."""
    rng, p = draw(generators), draw(dimensions)
    if draw(st.booleans()):
        root = rng.standard_normal((p, p + draw(st.sampled_from([0, 1, p]))))
    else:
        root = rng.integers(-1, 2, (p, draw(st.integers(1, p)))).astype(float)
        root[~root.any(axis=1)] = 1
    return root @ root.T


@st.composite
def boxes(draw):
    sigma = draw(covariances())
    numbers = st.integers(-8, 12).map(lambda k: k / 4)
    upper = np.array([draw(numbers) for _ in sigma])
    width = np.array([draw(st.sampled_from([0.25, 1, 3, 5, inf, inf])) for _ in sigma])
    return upper - width, upper, sigma


def agree(first, second):
    return abs(first - second) <= min(first.error + second.error + 1e-16, 1e-13)


@seeded
@given(boxes())
def test_the_orthants_sum_to_one(box):
    _, cut, sigma = box
    above = np.array(list(product([False, True], repeat=len(cut))))
    lower, upper = np.where(above, cut, -inf), np.where(above, inf, cut)
    values, errors = pmvnorm(lower, upper, sigma=sigma, return_error=True)
    assert abs(values.sum() - 1) <= min(errors.sum() + 1e-15, 2e-13)


@seeded
@given(boxes(), generators)
def test_permuting_changes_nothing(box, rng):
    lower, upper, sigma = box
    order = rng.permutation(len(sigma))
    permuted = pmvnorm(lower[order], upper[order], sigma=sigma[np.ix_(order, order)])
    assert agree(permuted, pmvnorm(lower, upper, sigma=sigma))


@seeded
@given(boxes(), generators)
def test_rescaling_and_reflecting_change_nothing(box, rng):
    lower, upper, sigma = box
    factor = rng.choice([-1, 1], len(sigma)) * 10 ** rng.uniform(-30, 30, len(sigma))
    ends = np.sort([lower * factor, upper * factor], axis=0)
    rescaled = pmvnorm(*ends, sigma=sigma * np.outer(factor, factor))
    assert agree(rescaled, pmvnorm(lower, upper, sigma=sigma))


@seeded
@given(boxes(), st.sampled_from([1e-6, 0.1, 0.25]))
def test_boxes_add(box, slab):
    lower, upper, sigma = box
    cut = upper[0] - slab
    below = pmvnorm(lower, [cut, *upper[1:]], sigma=sigma)
    above = pmvnorm([cut, *lower[1:]], upper, sigma=sigma)
    whole = pmvnorm(lower, upper, sigma=sigma)
    assert abs(below + above - whole) <= min(below.error + above.error + whole.error, 1e-13)


@settings(seeded, max_examples=20)
@given(generators, st.integers(2, 5))
def test_craig_miwa_and_the_sweep_agree(rng, p):
    upper, corr = rng.normal(0.5, 1, p), truth.random_correlation(rng, p)
    swept = pmvnorm(upper=upper, corr=corr, algorithm=Sweep())
    for algorithm in (Craig(G=2048), Miwa(4096)):
        result = pmvnorm(upper=upper, corr=corr, algorithm=algorithm)
        assert abs(result - swept) <= min(result.error + swept.error, 1e-7)


@seeded
@given(generators, st.integers(1, 6), st.booleans(), st.sampled_from(["box", "symmetric", "tail"]))
def test_gradients_match_finite_differences(rng, p, log, kind):
    sd = rng.uniform(0.5, 2, p)
    sigma, mean = truth.random_correlation(rng, p) * np.outer(sd, sd), rng.normal(size=p)
    upper = rng.normal(-4 if kind == "tail" else 0.5, 1, p)
    lower = upper - rng.choice([0.3, 2, inf], p)
    if kind == "symmetric":
        lower, upper, mean = -abs(upper) - 0.2, abs(upper) + 0.2, np.zeros(p)
    point = {"lower": lower, "upper": upper, "mean": mean, "sigma": sigma}
    gradient = pmvnorm_grad(**point, log=log)
    assert abs(gradient.value - pmvnorm(**point, log=log)) <= 2 * gradient.value.error
    for name, at in point.items():
        direction = rng.standard_normal(at.shape)
        direction = 1e-5 * (direction + direction.T)
        near, far = (
            pmvnorm(**point | {name: at + k * direction}, log=log)
            - pmvnorm(**point | {name: at - k * direction}, log=log)
            for k in (1, 2)
        )
        terms = getattr(gradient, name) * direction
        noise = 3 * gradient.value.error
        assert abs(terms.sum() - (8 * near - far) / 12) <= 1e-7 * abs(terms).sum() + noise
