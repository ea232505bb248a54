"""Sequential Monte Carlo EM: Algorithm 2 of Moffa and Kuipers (2014)."""

from collections import deque
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

import orthants
from orthants._core.memory import check_memory, memory_limit
from orthants._core.monitor import Monitor
from orthants._core.scalars import one_of, whole_number
from orthants.probit._ascent import newton_step
from orthants.probit._calculus import Array, jacobian
from orthants.probit._diagnosis import degeneracy, has_escaped
from orthants.probit._e_step import ExactMoments, GibbsMoments, ParticleMoments
from orthants.probit._likelihood import Likelihood, outer_product
from orthants.probit._louis import expected_scores, louis_information
from orthants.probit._m_step import MAXIMISATIONS, MStep
from orthants.probit._ml import Optimum, check_exact_size, gain_tolerance, maximise
from orthants.probit._structures import Structure
from orthants.probit._table import Table, limits

_MOST_VERIFIED_RESPONSES = 10
_MOST_COPIES = 1000
_FEWEST_PARTICLES = 20
_GROWTH = 20  # iterations over which fresh samples reach their full size
_WINDOW = 10  # iterations over which the drift is judged
_SETTLED_GAIN = 0.005
_SHORTFALL_PER_PARAMETER = 0.01  # in log-likelihood: a seventh of a standard error for each
_NOISY_INFORMATION = (
    "Louis's information is not positive definite, so the scores' outer product stands in for it; "
    "more particles may help"
)


@dataclass
class Options:
    """Described under `MultivariateProbit.fit`."""

    e_step: str = "smc"
    particles: int = 300
    averaging: int = 10
    recycle: bool = True
    maximisation: str = "unconstrained"
    cycles: int = 100
    replicates: int = 2
    verify: bool | None = None
    seed: Any = 0

    def __post_init__(self) -> None:
        one_of("e_step", self.e_step, ("smc", "gibbs", "exact"))
        one_of("maximisation", self.maximisation, MAXIMISATIONS)
        self.particles = whole_number("particles", self.particles, _FEWEST_PARTICLES)
        self.averaging = whole_number("averaging", self.averaging, 0)
        self.cycles = whole_number("cycles", self.cycles, 1)
        self.replicates = whole_number("replicates", self.replicates, 2)


def random_generator(seed: Any) -> np.random.Generator:
    if not (seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence)):
        seed = whole_number("seed", seed, 0)
    return np.random.default_rng(seed)


def fit_by_em(
    table: Table,
    structure: Structure,
    start: Array,
    maxiter: int | None,
    n_jobs: int | None,
    monitor: Monitor,
    options: Options,
) -> Optimum:
    verify = options.verify
    if verify is None:
        verify = table.most_observed <= _MOST_VERIFIED_RESPONSES
    if verify or options.e_step == "exact":
        check_exact_size(table, structure, "use e_step='smc' and verify=False")
    run = _Run(table, structure, start, n_jobs, monitor, options)
    run.iterate(maxiter)
    found = run.conclude()

    if verify:
        # EM crawls along a ridge as if it had arrived. Only an exact climb tells the two apart.
        best = maximise(table, structure, found.point, None, n_jobs, monitor.part())
        shortfall, fault = max(best.llf - found.llf, 0.0), best.fault
        cautions = found.cautions + best.cautions
    else:
        shortfall, cautions = found.details["shortfall"], found.cautions
        fault = degeneracy(table, structure, found.point, found.information)
    finished = shortfall <= _SHORTFALL_PER_PARAMETER * max(len(found.point), 10)
    if not (fault or finished):
        cautions += (
            f"no convergence: EM stopped {shortfall:.2g} below the maximum log-likelihood; "
            "raise maxiter, particles or averaging",
        )
    details = found.details | {"shortfall": shortfall}
    return replace(found, details=details, fault=fault, finished=finished, cautions=cautions)


class _Run:
    """The state of the iteration: gamma, the natural parameters and the sample."""

    def __init__(
        self,
        table: Table,
        structure: Structure,
        start: Array,
        n_jobs: int | None,
        monitor: Monitor,
        options: Options,
    ) -> None:
        self.structure, self.monitor, self.options = structure, monitor, options
        self.likelihood = Likelihood(table, structure.matrix, n_jobs)
        self.rng = random_generator(options.seed)
        self.gamma, self.theta = start[: table.k], structure.natural(start[table.k :])
        self.iterations = 0
        self.sampled = options.e_step != "exact"
        whole: tuple[Table, Array] = table, np.arange(len(table.weights))
        self.table, self.copied = _with_copies(table) if self.sampled else whole
        self.e_step: ExactMoments | ParticleMoments | GibbsMoments
        if self.sampled:
            check_memory(
                3 * 8 * len(self.table.weights) * 2 * options.particles * (structure.p + 1),
                memory_limit(),
                f"EM with {options.particles} particles for {len(self.table.weights)} subjects",
                "use fewer particles or method='ml'",
            )
            sampler = ParticleMoments if options.e_step == "smc" else GibbsMoments
            self.e_step = sampler(self.table.signs, options.recycle, self.rng)
        else:
            self.e_step = ExactMoments(table.signs, n_jobs)
        self.m_step = MStep(self.table, structure, options.maximisation, options.cycles)

    def iterate(self, maxiter: int | None) -> None:
        """EM until its drift is slight, or lost in the noise."""
        if maxiter is None:
            maxiter = 100 if self.sampled else 2000
        particles = self.options.particles
        recent: deque[Array] = deque(maxlen=_WINDOW if self.sampled else 1)
        while self.iterations < maxiter and not self._escaped():
            self.monitor.tick(0.6 * (1 - np.exp(-self.iterations / 20)))
            share = 1 if self.options.recycle else min((self.iterations + 1) / _GROWTH, 1)
            scores = self._expect(max(round(share * particles), _FEWEST_PARTICLES))
            self._maximise(1.0)
            recent.append(self.table.weights @ scores)
            if share == 1 and len(recent) == recent.maxlen and self._settled(recent, scores):
                return

    def conclude(self) -> Optimum:
        """The variance reduction of section 4.2.1, the information and the likelihood.

        The parameters hardly move any more, so every sample of this phase serves the information.
        """
        table, structure = self.table, self.structure
        steps = self.options.averaging if self.sampled and not self._escaped() else 0
        scores = np.zeros((len(table.weights), table.k + structure.size))
        information = np.zeros((scores.shape[1],) * 2)
        for step in range(steps + 1):
            self.monitor.tick(0.6 + 0.3 * step / (steps + 1))
            scores += self._expect(2 * self.options.particles) / (steps + 1)
            information += self._information() / (steps + 1)
            if step < steps:
                self._maximise(1 / np.sqrt(step + 1))

        products, gradient = outer_product(scores, table.weights), table.weights @ scores
        cautions: tuple[str, ...] = ()
        if self.sampled and np.linalg.eigvalsh(information)[0] <= 0:
            information, cautions = products, (_NOISY_INFORMATION,)
        details: dict[str, float] = {
            "iterations": self.iterations,
            "shortfall": float(gradient @ newton_step(information, gradient)) / 2,
            **(self._particle_likelihood() if self.sampled else {}),
        }
        free = structure.free(self.theta)
        slopes = block_diag(np.eye(table.k), jacobian(structure.natural, free))
        information, scores = slopes @ information @ slopes.T, scores @ slopes.T
        copies = np.bincount(self.copied)
        scores = np.add.reduceat(scores, np.cumsum(copies) - copies) / copies[:, None]
        point = np.append(self.gamma, free)
        return Optimum(point, self._llf(), information, scores, details, cautions=cautions)

    def _expect(self, particles: int) -> Array:
        """The E-step. Returns each row's score."""
        means, sigma = self.table.design @ self.gamma, self.structure.matrix(self.theta)
        self.moments = self.e_step(means, sigma, particles)
        return expected_scores(self.table, self.structure, self.gamma, self.theta, *self.moments)

    def _maximise(self, zeta: float) -> None:
        """Move a share zeta of the way to the M-step's answer."""
        gamma, theta = self.m_step(self.gamma, self.theta, *self.moments)
        self.gamma = self.gamma + zeta * (gamma - self.gamma)
        self.theta = self.theta + zeta * (theta - self.theta)
        self.iterations += 1

    def _escaped(self) -> bool:
        return has_escaped(self.structure, self.structure.free(self.theta))

    def _information(self) -> Array:
        if isinstance(self.e_step, ExactMoments):
            return self.likelihood.at(np.append(self.gamma, self.theta)).information
        sample = self.e_step.points, self.e_step.weights
        return louis_information(self.table, self.structure, self.gamma, self.theta, *sample)

    def _llf(self) -> float:
        """Exact where that is quick, and otherwise far closer than the particles' estimate."""
        slow = self.structure.saturated and self.table.most_observed > _MOST_VERIFIED_RESPONSES
        algorithm = orthants.GenzBretz(10**6, abseps=0, releps=3e-3) if slow else None
        return self.likelihood.values(np.append(self.gamma, self.theta)[None], algorithm)[0]

    def _settled(self, gradients: deque[Array], scores: Array) -> bool:
        """Whether the recent gradients promise little gain on average, or mostly cancel."""
        metric = outer_product(scores, self.table.weights)
        drift, *gains = (
            gradient @ newton_step(metric, gradient) / 2
            for gradient in [np.mean(gradients, axis=0), *gradients]
        )
        if not self.sampled:
            return drift < gain_tolerance(self.table)
        return drift < max(_SETTLED_GAIN, 0.1 * np.mean(gains))

    def _particle_likelihood(self) -> dict[str, float]:
        """Appendix C: the log of an unbiased estimate falls short by half its variance."""
        table = self.table
        runs: list[Array] = []
        for _ in range(self.options.replicates):
            self.monitor.tick(0.9 + 0.1 * len(runs) / self.options.replicates)
            particles = orthants.truncated.smc(
                self.options.particles,
                table.design @ self.gamma,
                self.structure.matrix(self.theta),
                *limits(table.signs),
                seed=self.rng,
                progress=False,
            )
            runs.append(particles.log_probability)
        estimate, variance = table.weights @ np.mean(runs, 0), np.var(runs, 0, ddof=1)
        return {
            "llf_particles": estimate,
            "llf_corrected": estimate + table.weights @ variance / 2,
            "llf_error": np.sqrt(table.weights**2 @ variance / len(runs)),
        }


def _with_copies(table: Table) -> tuple[Table, Array]:
    """Split heavy rows, since one sample for many subjects multiplies its noise by their number."""
    unit = max(1.0, table.weights.sum() / _MOST_COPIES)
    copies = np.ceil(table.weights / unit).astype(int)
    rows = np.repeat(np.arange(len(copies)), copies)
    return replace(table.take(rows), weights=(table.weights / copies)[rows]), rows
