"""The tilt that makes the largest importance weight as small as it can be (Botev 2017)."""

from dataclasses import dataclass

from orthants._core.monitor import Monitor
from orthants._core.problem import Floats
from orthants.engines.tilting._saddle import Saddle, log_radius_weights
from orthants.engines.tilting.steps import Steps


@dataclass(frozen=True, slots=True)
class Tilt:
    """A proposal for `Steps`, and a bound on its weights.

    Draw z[k] from N(shift[k], 1) truncated to its interval, which has probability P[k] under that
    normal. The weight, whose mean is the probability of the box, has the logarithm

        psi = sum(shift^2 / 2 - shift * z + log(P)).

    For the t, first draw S from the gamma distribution with shape df and mean `radius`, and add
    `log_radius_weight(S)`. Botev and L'Ecuyer's (2015) normal proposal has no bound below df = 1.

    psi <= log_bound holds whether or not the solver converged; if it did, that is psi*. It is minus
    infinity for a box that a singular matrix cannot reach. A failed solver leaves no shift.
    """

    shift: Floats  # (rank,)
    point: Floats  # (rank,): the z of the saddle point
    log_bound: float
    converged: bool
    radius: float = 1.0
    df: float | None = None

    def log_radius_weight(self, s: Floats) -> Floats:
        assert self.df is not None
        return log_radius_weights(s, self.radius, self.df)


def minimax_tilt(steps: Steps, monitor: Monitor) -> Tilt:
    return Tilt(*Saddle(len(steps.order), monitor.tick).fields(steps), steps.df)
