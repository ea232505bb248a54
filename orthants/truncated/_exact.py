"""Independent draws, by rejection from the minimax tilted proposal (Botev 2017)."""

import math

import numpy as np

from orthants._core.problem import Floats
from orthants.engines.tilting import minimax_tilt, separate
from orthants.truncated._proposals import Proposal
from orthants.truncated._regions import Chance, Regions

# Rejection is hopeless when it accepts less than this and also needs more than this much work,
# counted in univariate draws.
LEAST_ACCEPTANCE = 1e-3
MOST_WORK = 3e8
PILOT = 2048  # proposals that must have been seen before the acceptance rate is believed
CHUNK = 2**15  # numbers proposed at a time, to stay in the cache
MOST_MISSES = 200_000  # proposals outside the region, before a singular one is given up


class Rejection:
    """The tilted proposal for one region. Points are standard, in the user's order."""

    def __init__(self, regions: Regions, row: int, chance: Chance) -> None:
        self.steps = separate(regions.one(row), chance.monitor)
        self.tilt = minimax_tilt(self.steps, chance.monitor)
        self.acceptance = math.nan
        self._name = regions.name(row)
        self._generator = chance.generator
        self._proposal = Proposal(chance.stream, self.steps, self.tilt.shift)
        self._chunk = max(CHUNK // regions.dimension // 32, 1) * 32
        if self.tilt.log_bound == -math.inf:
            raise ValueError(f"{self._name} is empty: {regions.obstacle} between lower and upper")

    def propose(self, count: int, done: float = 0.0) -> tuple[Floats, Floats]:
        """Points, and the logarithms of the probabilities with which to accept them."""
        df = self.steps.df
        if df is None:
            points, log_weights = self._proposal.draw(np.ones(count), done)
        else:
            radii = self._generator.gamma(df, self.tilt.radius / df, count)
            points, log_weights = self._proposal.draw(radii, done)
            log_weights += self.tilt.log_radius_weight(radii)
        return points, np.fmax(log_weights - self.tilt.log_bound, -np.inf)  # NaN is a rejection

    def fill(self, out: Floats) -> bool:
        """Fill `out` with exact draws, or return False once `acceptance` is seen to be hopeless."""
        n, p = out.shape
        work_of_proposal = p * (1 + self.steps.rank / 500)
        filled, proposed, expected, rate = 0, 0, 0.0, 1.0
        while filled < n:
            count = min(self._chunk, math.ceil((n - filled + 8) / max(rate, 1e-9)))
            points, log_chances = self.propose(count, filled / n)
            accepted = np.flatnonzero(self._generator.standard_exponential(count) > -log_chances)
            accepted = accepted[: n - filled]
            points.take(accepted, axis=0, out=out[filled : filled + len(accepted)], mode="clip")
            filled += len(accepted)
            proposed += count
            expected += np.exp(np.minimum(log_chances, 0)).sum()
            self.acceptance = rate = expected / proposed
            hopeless = (
                rate < LEAST_ACCEPTANCE and (n - filled) * work_of_proposal > MOST_WORK * rate
            )
            if hopeless and proposed >= PILOT:
                return False
        return True

    def typical_point(self) -> Floats:
        """A point of the region, picked by weight from a few proposals: nearly an exact draw."""
        proposed, count = 0, 32
        while proposed < MOST_MISSES:
            points, log_chances = self.propose(count)
            if log_chances.max() > -np.inf:
                return points[np.argmax(log_chances + self._generator.gumbel(size=count))]
            proposed += count
            count = self._chunk
        raise ValueError(
            f"{self._name} is empty, or has probability zero: none of {proposed} points aimed "
            "between lower and upper fell there"
        )
