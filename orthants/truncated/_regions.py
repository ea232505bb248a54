"""A batch of truncated distributions, and the random numbers and progress of one call on it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orthants._core.errors import LimitError
from orthants._core.memory import check_memory, memory_limit
from orthants._core.monitor import Monitor
from orthants._core.problem import Floats, Problem
from orthants._core.scalars import whole_number
from orthants._input.arguments import standardise
from orthants._input.arrays import as_floats, entry_name
from orthants._input.constraints import constrain, merge_parallel
from orthants.engines.tilting import Steps, separate
from orthants.truncated._pinned import condition
from orthants.truncated._stream import Stream
from orthants.truncated._walker import Walker

LEAST_DF = 0.2  # below it, the squares of some draws overflow
FARTHEST = 1e100  # standard deviations from the mean to the region
_STORED = ("shape", "dimension", "lower", "upper", "mean", "sd", "df")
_STORED_PROBLEM = ("lower", "upper", "width", "corr", "df")


class Chance:
    """The random numbers of one call, and the monitor that hears of their use."""

    def __init__(self, seed: Any, progress: bool | None) -> None:
        if not isinstance(
            seed, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence | None
        ):
            seed = whole_number("seed", seed, 0)
        self.generator = np.random.default_rng(seed)
        self.monitor = Monitor(None if progress is None else bool(progress))
        self.stream = Stream(self.generator, self.monitor)

    def each_row(self, count: int) -> Iterator[int]:
        for row in range(count):
            self.stream.share_start, self.stream.share = row / count, 1 / count
            yield row
        self.monitor.tick(1.0)


@dataclass(frozen=True)
class Basis:
    """A correlation matrix as seen from `rank` free coordinates, which determine the others."""

    order: NDArray[np.intp]  # (p,): the free coordinates, then the others
    root: Floats  # (p, rank), in that order: root @ root.T is the matrix

    @classmethod
    def of(cls, steps: Steps) -> "Basis":
        free = steps.starts[:-1]
        rows = np.concatenate([free, np.delete(np.arange(len(steps.order)), free)])
        return cls(steps.order[rows], (steps.factor * steps.scales[:, None])[rows])

    @property
    def rank(self) -> int:
        return self.root.shape[1]

    @cached_property
    def precision(self) -> Floats:
        return self._inverse_root.T @ self._inverse_root

    @cached_property
    def loadings(self) -> Floats:
        return np.hstack([np.eye(self.rank), (self.root[self.rank :] @ self._inverse_root).T])

    @cached_property
    def _inverse_root(self) -> Floats:
        from scipy.linalg.lapack import dtrtri

        return dtrtri(self.root[: self.rank], lower=1)[0]

    def log_constant(self, df: float) -> float:
        """The log of the integral of what `Walker` takes for the density, without limits."""
        from scipy.special import betaln

        half = self.rank / 2
        log_volume = float(np.log(self.root.diagonal()).sum()) + half * math.log(math.pi)
        if df == math.inf:
            return log_volume + half * math.log(2)
        return log_volume + half * math.log(df) + betaln(df / 2, half) - math.lgamma(half)


class Regions:
    """Validated arguments, as m rows in the user's units and in standard ones.

    Under `D` the coordinates are those of D X, followed by X. With `pin`, a coordinate whose limits
    are equal is conditioned on.
    """

    D: Floats | None = None

    def __init__(
        self,
        mean: Any,
        sigma: Any,
        lower: Any,
        upper: Any,
        df: Any,
        D: Any = None,
        pin: bool = False,
    ) -> None:
        if D is None:
            given = standardise(lower, upper, mean, None, sigma, df=df)
        else:
            joint = constrain(D, lower, upper, mean, None, sigma, joint=True)
            given, self.D = joint.standardise(df), joint.D
            lower, upper, _ = joint.vectors.values()
        m, p = given.problem.lower.shape
        self.shape, self.dimension = given.shape, p
        self.lower, self.upper = (
            np.broadcast_to(as_floats(name, limit), (*self.shape, p)).reshape(m, p).copy()
            for name, limit in (("lower", lower), ("upper", upper))
        )
        if pin and not given.problem.width.all():
            given = condition(given, self.lower, self.upper)
        self.problem = given.problem if D is None else merge_parallel(given.problem)
        self.mean = np.broadcast_to(given.mean, (m, p)).copy()
        self.sd = np.broadcast_to(given.sd, (m, p))
        self.df = np.full(m, np.inf) if self.problem.df is None else self.problem.df
        self._shared_basis: Basis | None = None
        self._refuse_impossible()

    def __len__(self) -> int:
        return len(self.problem)

    def stored(self) -> dict[str, Any]:
        """All that `from_stored` needs, in NumPy's and Python's own types."""
        state = {name: getattr(self, name) for name in _STORED}
        return state | {"problem": {name: getattr(self.problem, name) for name in _STORED_PROBLEM}}

    @classmethod
    def from_stored(cls, state: dict[str, Any]) -> "Regions":
        regions = cls.__new__(cls)
        vars(regions).update(state, problem=Problem(**state["problem"]), _shared_basis=None)
        return regions

    @property
    def obstacle(self) -> str:
        """Why the limits may leave nothing."""
        if self.D is None:
            return "sigma is singular, and none of the points that it allows lies"
        return "no point x that sigma allows has D @ x"

    def shaped(self, draws: Floats) -> Floats:
        """(m, n, dimension) points as the user gets them."""
        if self.D is not None:
            draws = np.ascontiguousarray(draws[..., self.D.shape[-2] :])
        return draws.reshape(*self.shape, *draws.shape[1:])

    def with_parameters(self, mean: Any, sigma: Any) -> "Regions":
        shape = (*self.shape, self.dimension)
        lower, upper = self.lower.reshape(shape), self.upper.reshape(shape)
        other = Regions(mean, sigma, lower, upper, self.df.reshape(self.shape))
        if (*other.shape, other.dimension) != shape:
            raise ValueError(
                f"mean and sigma must fit the particles' regions, of shape {shape}, but they have "
                f"shape {(*other.shape, other.dimension)}"
            )
        return other

    def allocate(self, n: int, copies: int = 0) -> Floats:
        """Room for n points in each region, if it fits with `copies` more of one region's."""
        p = self.dimension
        needed = 8.0 * ((len(self) + copies) * n * (p + 2) + 12 * p * p)
        what = f"drawing {len(self) * n} points in {p} dimensions"
        check_memory(needed, memory_limit(), what, "draw fewer at a time")
        return np.empty((len(self), n, p))

    def one(self, row: int) -> Problem:
        problem = self.problem.take(slice(row, row + 1))
        return replace(problem, df=None) if self.df[row] == np.inf else problem

    def basis(self, row: int, monitor: Monitor) -> Basis:
        basis = self._shared_basis or Basis.of(separate(self.one(row), monitor))
        if len(self.problem.corr) == 1:
            self._shared_basis = basis
        return basis

    def walker(self, row: int, basis: Basis, stream: Stream) -> Walker:
        lower, upper = self.problem.lower[row, basis.order], self.problem.upper[row, basis.order]
        return Walker(stream, basis.precision, basis.loadings, lower, upper, self.df[row])

    def restore(self, row: int | slice, points: Floats, basis: Basis | None = None) -> None:
        """Turn standard points, in the order of `basis` if given, into the user's, in place."""
        if basis is not None:
            points[:] = points.take(np.argsort(basis.order), axis=1)
        points *= self.sd[row, None]
        points += self.mean[row, None]
        np.maximum(points, self.lower[row, None], out=points)  # rounding may have crossed a limit
        np.minimum(points, self.upper[row, None], out=points)

    def name(self, row: int) -> str:
        return entry_name("the region", np.unravel_index(row, self.shape) if self.shape else ())

    def _refuse_impossible(self) -> None:
        if (self.df < LEAST_DF).any():
            raise LimitError(
                f"df is {self.df.min():g}, and draws need at least {LEAST_DF} to stay within the "
                "range of floating point: use a larger df"
            )
        for row, j in np.argwhere(self.problem.width == 0)[:1]:
            held = f"is the constant {self.mean[row, j]}" if self.sd[row, j] == 0 else "varies"
            which = f"coordinate {j}" if self.D is None else f"row {j} of D @ X"
            raise ValueError(
                f"{self.name(row)} is empty, or has probability zero: {which} {held}, and "
                f"there lower is {self.lower[row, j]} and upper is {self.upper[row, j]}"
            )
        distance = np.maximum(self.problem.lower, -self.problem.upper).max(initial=0)
        if distance > FARTHEST:
            raise LimitError(
                f"lower and upper put the region {distance:.3g} standard deviations from the mean, "
                f"and the limit is {FARTHEST:g}: every draw would round to its edge"
            )
