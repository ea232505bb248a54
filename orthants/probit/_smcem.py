"""Sequential Monte Carlo EM: Algorithm 2 of Moffa and Kuipers (2014)."""

from collections import deque
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

import orthants
from orthants._memory import check_memory, memory_limit
from orthants._monitor import Monitor
from orthants._scalars import one_of, whole_number
from orthants.probit._ascent import newton_step
from orthants.probit._calculus import Array, jacobian
from orthants.probit._diagnosis import degeneracy, has_escaped
from orthants.probit._e_step import ExactMoments, GibbsMoments, ParticleMoments, SampledMoments
from orthants.probit._likelihood import Likelihood, outer_product
from orthants.probit._louis import expected_scores, louis_information
from orthants.probit._m_step import MAXIMISATIONS, MStep
from orthants.probit._ml import Optimum, check_exact_size, gain_tolerance, maximise
from orthants.probit._structures import Structure
from orthants.probit._table import Table, limits

_MOST_VERIFIED_RESPONSES = 10
_MOST_COPIES = 1000
_WINDOW = 10
_SETTLED_GAIN = 0.005
_ALLOWED_SHORTFALL = 0.125  # in log-likelihood: no estimate is off by half its standard error


@dataclass
class Options:
    """Described under `MultivariateProbit.fit`."""

    e_step: str = "smc"
    particles: int = 1000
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
        self.particles = whole_number("particles", self.particles, 20)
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
        llf = Likelihood(table, structure.matrix_of_free, n_jobs).values(found.point[None])[0]
        details = {**found.details, "shortfall": max(best.llf - llf, 0.0)}
        found = replace(found, llf=llf, fault=best.fault, caution=best.caution, details=details)
    else:
        found = replace(found, fault=degeneracy(table, structure, found.point, found.information))
    return replace(found, fault=found.fault or _unfinished(found))


def _unfinished(found: Optimum) -> str | None:
    if found.details["shortfall"] > _ALLOWED_SHORTFALL:
        return (
            f"no convergence: EM stopped {found.details['shortfall']:.2g} below the maximum "
            "log-likelihood; raise particles, averaging or maxiter"
        )
    if np.linalg.eigvalsh(found.information)[0] <= 0:
        return "no convergence: the sampled information is not positive definite; raise particles"
    return None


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
        self.n_jobs = n_jobs
        self.rng = random_generator(options.seed)
        self.gamma, self.theta = start[: table.k], structure.natural(start[table.k :])
        self.iterations = 0
        self._final_size = 2 * options.particles
        self.moments: ExactMoments | ParticleMoments | GibbsMoments
        if options.e_step == "exact":
            self.table = table
            self.moments = ExactMoments(table.signs, n_jobs)
        else:
            self.table = _with_copies(table)
            check_memory(
                3 * 8 * len(self.table.weights) * self._final_size * (structure.p + 1),
                memory_limit(),
                f"EM with {options.particles} particles for {len(self.table.weights)} subjects",
                "use fewer particles or method='ml'",
            )
            sampler = ParticleMoments if options.e_step == "smc" else GibbsMoments
            self.moments = sampler(self.table.signs, options.recycle, self.rng)
        self.m_step = MStep(self.table, structure, options.maximisation, options.cycles)
        self.sampled = isinstance(self.moments, SampledMoments)

    def iterate(self, maxiter: int | None) -> None:
        """EM until its drift is lost in the noise, then the variance reduction of section 4.2.1."""
        if maxiter is None:
            maxiter = 200 if self.sampled else 2000
        recent: deque[Array] = deque(maxlen=_WINDOW if self.sampled else 1)
        while self.iterations < maxiter:
            self.monitor.tick(0.7 * (1 - np.exp(-self.iterations / 20)))
            size = self.options.particles
            if not self.options.recycle:
                size = max(size * min(self.iterations + 1, 2 * _WINDOW) // (2 * _WINDOW), 20)
            scores = self._step(size, 1.0)
            recent.append(self.table.weights @ scores)
            if has_escaped(self.structure, self.structure.free(self.theta)):
                return
            settled = len(recent) == recent.maxlen and self._settled(recent, scores)
            if settled and size == self.options.particles:
                break
        for count in range(self.options.averaging if self.sampled else 0):
            self.monitor.tick(0.7 + 0.2 * count / self.options.averaging)
            self._step(self._final_size, 1 / (count + 1) ** 0.5)

    def conclude(self) -> Optimum:
        """The information and the likelihood at the final parameters; no fault is looked for."""
        table, structure, gamma, theta = self.table, self.structure, self.gamma, self.theta
        scores = expected_scores(table, structure, gamma, theta, *self._expect(self._final_size))
        details: dict[str, float] = {"iterations": self.iterations}
        if isinstance(self.moments, SampledMoments):
            sample = self.moments.points, self.moments.weights
            information = louis_information(table, structure, gamma, theta, *sample, self.monitor)
            details |= self._particle_likelihood()
            llf = details["llf_corrected"]
        else:
            exact = Likelihood(table, structure.matrix, self.n_jobs).at(np.append(gamma, theta))
            information, llf = exact.information, exact.value
        gradient = table.weights @ scores
        details["shortfall"] = gradient @ newton_step(information, gradient) / 2

        free = structure.free(theta)
        slopes = block_diag(np.eye(table.k), jacobian(structure.natural, free))
        products = outer_product(scores @ slopes.T, table.weights)
        information = slopes @ information @ slopes.T
        return Optimum(np.append(gamma, free), llf, information, products, details)

    def _expect(self, size: int) -> tuple[Array, Array]:
        return self.moments(self.table.design @ self.gamma, self.structure.matrix(self.theta), size)

    def _step(self, size: int, zeta: float) -> Array:
        """Move a share zeta of the way to the next iterate; return the scores before the move."""
        mean, var = self._expect(size)
        scores = expected_scores(self.table, self.structure, self.gamma, self.theta, mean, var)
        gamma, theta = self.m_step(self.gamma, self.theta, mean, var)
        self.gamma = self.gamma + zeta * (gamma - self.gamma)
        self.theta = self.theta + zeta * (theta - self.theta)
        self.iterations += 1
        return scores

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
        table, runs = self.table, []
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


def _with_copies(table: Table) -> Table:
    """Split heavy rows, since one sample for many subjects multiplies its noise by their number."""
    unit = max(1.0, table.weights.sum() / _MOST_COPIES)
    copies = np.ceil(table.weights / unit).astype(int)
    rows = np.repeat(np.arange(len(copies)), copies)
    return replace(table.take(rows), weights=(table.weights / copies)[rows])
