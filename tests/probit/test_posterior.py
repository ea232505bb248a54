import pickle

import numpy as np
import pytest
from scipy import signal, special, stats

import orthants
from orthants.probit import MultivariateProbit, Prior, ProbitWarning
from orthants.probit._posterior import effective_size
from orthants.probit._prior import log_valid_mass
from orthants.probit._structures import make_structure
from tests.close import near


def test_craigs_marginal_likelihood(cities, reference):
    sample = cities("independent").sample_posterior(2000, seed=1)
    expected = reference["independent"]["log_marginal_likelihood_beta_normal_0_10"]
    assert sample.log_marginal_likelihood == near(expected, abs=0.02)
    assert 0.001 < sample.log_marginal_likelihood_error < 0.01
    assert sample.draws.shape == (2000, 4)
    assert 0.8 < sample.acceptance_rate < 1
    assert sample.ess.min() > 1000


@pytest.mark.parametrize("structure", ["unstructured", "ar", "ar1", "exchangeable", "covariance"])
def test_agreement_with_weighted_draws_from_the_prior(simulate, structure):
    y, X = simulate(6, 3, seed=2)
    prior = Prior([0.2, 0.5], 0.2, 0.2, 0.3, 0.1, 0.05)
    sample = MultivariateProbit(y, X, structure).sample_posterior(5000, prior=prior, df=3)

    rng, form = np.random.default_rng(0), make_structure(structure, 3)
    correlations = make_structure("unstructured", 3) if form.variances else form
    theta = rng.normal(0.2, np.sqrt(0.3), (15_000, correlations.size))
    sigma = correlations.matrix(theta)
    sigma = sigma[np.linalg.eigvalsh(sigma)[:, 0] > 0]
    if form.variances:
        sd = np.exp(rng.normal(0.1, np.sqrt(0.05), (len(sigma), 3)) * [0, 1, 1])
        sigma *= sd[:, :, None] * sd[:, None]
    beta = rng.normal([0.2, 0.5], np.sqrt(0.2), (len(sigma), 2))
    limits = np.where(y, 0, -np.inf), np.where(y, np.inf, 0)
    means = np.tensordot(beta, X, (1, 2))
    weights = orthants.pmvnorm(*limits, means, sigma=sigma[:, None]).prod(1)

    error = np.hypot(stats.sem(weights) / weights.mean(), sample.log_marginal_likelihood_error)
    assert sample.log_marginal_likelihood == near(np.log(weights.mean()), abs=4 * error)
    expected = np.average(np.hstack([beta, form.read(sigma)]), 0, weights)
    assert sample.draws.mean() == near(expected, abs=0.05)


@pytest.mark.parametrize("p", [3, 4, 8])
def test_a_flat_prior_has_the_volume_of_the_correlation_matrices(p):
    # Lewandowski, Kurowicka and Joe (2009) give the volume.
    k = np.arange(1, p)
    volume = (k**2 * np.log(2) + k * special.betaln((k + 1) / 2, (k + 1) / 2)).sum()
    size, rng = p * (p - 1) // 2, np.random.default_rng(0)
    structure = make_structure("unstructured", p)
    mass, error = log_valid_mass(structure, np.zeros(size), np.full(size, 1e8), rng)
    assert error < 0.01
    assert mass + size * np.log(2e8 * np.pi) / 2 == near(volume, abs=4 * error)


def test_effective_size_of_an_autoregression():
    series = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).standard_normal(100_000))
    assert effective_size(series) == near(100_000 * 0.2 / 1.8, rel=0.1)


def test_the_prior_tames_separation():
    x = np.linspace(-1, 1, 12)
    sample = MultivariateProbit(x > 0, x).sample_posterior(4000, df=4)
    grid = np.linspace(-5, 25, 3001)
    density = special.ndtr(np.outer(grid, abs(x))).prod(1) * stats.norm.pdf(grid, 0, np.sqrt(10))
    assert sample.log_marginal_likelihood == near(np.log(density.sum() * 0.01), abs=0.03)


def test_poor_mixing_is_named():
    x = np.random.default_rng(0).standard_normal((60, 12))
    model = MultivariateProbit(x[:, 0] > 0, x)
    with pytest.warns(ProbitWarning, match="poor mixing"):
        model.sample_posterior(2000, prior=Prior(coefficient_variance=1e4))


def test_samples_are_seeded_and_pickle(cities):
    model = cities("ar1")
    sample = model.sample_posterior(100)
    assert sample.draws.equals(model.sample_posterior(100).draws)
    assert not sample.draws.equals(model.sample_posterior(100, seed=1).draws)
    assert str(pickle.loads(pickle.dumps(sample)).summary()) == str(sample.summary())


def test_bad_priors_are_named(cities):
    with pytest.raises(ValueError, match="correlation_variance must be a positive number"):
        Prior(correlation_variance=0)
    with pytest.raises(ValueError, match="coefficient_mean must hold 1 or 4 numbers"):
        cities().sample_posterior(10, prior=Prior([0, 1]))
    with pytest.raises(ValueError, match="draws"):
        cities().sample_posterior(0)
