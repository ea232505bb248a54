"""Craig's (2008, section 5) independence sampler, and the marginal likelihood from its output."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betaln, gammaln, logsumexp

from orthants._core.monitor import Monitor
from orthants.probit._ascent import climb
from orthants.probit._calculus import Array, curvature, jacobian
from orthants.probit._diagnosis import has_escaped
from orthants.probit._likelihood import Evaluation, Likelihood
from orthants.probit._prior import PriorDensity
from orthants.probit._start import independent_fit, skips_links, starting_point
from orthants.probit._structures import Structure, standardise
from orthants.probit._table import Table

_ROWS_AT_ONCE = 2**15
_SINGULAR_TO_ROUNDING = 1e-12


@dataclass(frozen=True)
class Chain:
    points: Array  # draws by gamma and the free parameters
    acceptance_rate: float
    log_marginal_likelihood: float
    error: float


class _Posterior:
    """The log posterior at one point, for `climb`."""

    def __init__(self, likelihood: Evaluation, prior: PriorDensity) -> None:
        self._likelihood, self._prior = likelihood, prior
        self.point = likelihood.point
        self.value = likelihood.value + float(prior(self.point))

    @cached_property
    def gradient(self) -> Array:
        return self._likelihood.gradient + jacobian(self._prior, self.point)

    @property
    def rough_information(self) -> Array:
        return self._likelihood.rough_information - curvature(self._prior, self.point)

    @cached_property
    def information(self) -> Array:
        return self._likelihood.information - curvature(self._prior, self.point)


def run_chain(
    table: Table,
    structure: Structure,
    prior: PriorDensity,
    draws: int,
    burn_in: int,
    df: float,
    rng: np.random.Generator,
    n_jobs: int | None,
    monitor: Monitor,
) -> Chain:
    likelihood = Likelihood(table, structure.matrix_of_free, n_jobs)
    start = np.append(np.zeros(table.k), structure.free(structure.read(np.eye(structure.p))))
    if skips_links(table, structure):
        start[table.k :] = starting_point(table, structure, independent_fit(table))[table.k :]
    mode = climb(
        lambda point: _Posterior(likelihood.at(point), prior),
        start,
        tolerance=1e-6,
        maxiter=200,
        escaped=lambda point: has_escaped(structure, point[table.k :]),
        monitor=monitor.part(),
    ).top
    points, log_proposal = _propose(mode.point, mode.information, burn_in + draws, df, rng)
    # Proposals do not depend on the state, so all of them are evaluated before the chain runs.
    log_ratio = _log_likelihoods(likelihood, points, monitor) + prior(points) - log_proposal
    states = _metropolis(log_ratio, rng)
    kept = states[burn_in + 1 :]
    log_marginal, error = _chib_jeliazkov(log_ratio, kept)
    rate = np.mean(kept != states[burn_in:-1])
    return Chain(points[kept], float(rate), log_marginal, float(np.hypot(error, prior.error)))


def effective_size(series: Array) -> float:
    """By Geyer's (1992) initial monotone sequence of sums of adjacent autocorrelations."""
    n = len(series)
    if np.ptp(series) == 0:
        return 1.0
    power = np.abs(np.fft.rfft(series - series.mean(), 2 * n)) ** 2
    covariances = np.fft.irfft(power)[: n - n % 2]
    sums = np.minimum.accumulate(covariances.reshape(-1, 2).sum(1)) / covariances[0]
    return float(n / max(2 * sums[sums > 0].sum() - 1, 1.0))


def _propose(
    mode: Array, information: Array, count: int, df: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The mode, then draws from the Laplace approximation with t tails; and log densities."""
    values, vectors = np.linalg.eigh(information)
    sd, size = np.abs(values) ** -0.5, len(mode)
    standard = rng.standard_normal((count + 1, size))
    standard /= np.sqrt(rng.chisquare(df, (count + 1, 1)) / df)
    standard[0] = 0
    constant = gammaln(size / 2) - betaln(df / 2, size / 2) - size / 2 * np.log(np.pi * df)
    kernel = -(df + size) / 2 * np.log1p((standard**2).sum(1) / df)
    return mode + (standard * sd) @ vectors.T, constant - np.log(sd).sum() + kernel


def _log_likelihoods(likelihood: Likelihood, points: Array, monitor: Monitor) -> Array:
    table = likelihood.table
    values = np.full(len(points), -np.inf)
    batch = max(1, _ROWS_AT_ONCE // len(table.weights))
    for start in range(0, len(points), batch):
        monitor.tick(start / len(points))
        corr = standardise(likelihood.matrix_of(points[start : start + batch, table.k :]))[1]
        valid = start + np.flatnonzero(np.linalg.eigvalsh(corr)[:, 0] > _SINGULAR_TO_ROUNDING)
        if len(valid):
            values[valid] = likelihood.values(points[valid])
    return values


def _metropolis(log_ratio: Array, rng: np.random.Generator) -> Array:
    """Which proposal the chain holds at each step, starting at the first."""
    ratios = log_ratio.tolist()
    slack = rng.standard_exponential(len(ratios)).tolist()
    states, state = [], 0
    for proposal, ratio in enumerate(ratios):
        if ratio + slack[proposal] > ratios[state]:
            state = proposal
        states.append(state)
    return np.array(states)


def _chib_jeliazkov(log_ratio: Array, states: Array) -> tuple[float, float]:
    """Chib and Jeliazkov's (2001) estimate at the mode, and its standard error.

    The posterior density there is the proposal's, times the mean chance of a move from the
    posterior to the mode, over the mean chance of a move from the mode to a proposal.
    """
    log_leave = np.minimum(log_ratio[1:] - log_ratio[0], 0)
    log_arrive = np.minimum(log_ratio[0] - log_ratio[states], 0)
    leave, arrive = (logsumexp(logs) - np.log(len(logs)) for logs in (log_leave, log_arrive))
    # The two means share their draws, so the error is that of one combined series.
    series = np.exp(log_leave[-len(states) :] - leave) - np.exp(log_arrive - arrive)
    return float(log_ratio[0] + leave - arrive), series.std() / np.sqrt(effective_size(series))
