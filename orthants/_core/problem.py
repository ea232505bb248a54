"""What every engine takes (`Problem`, `Request`) and returns (`Estimate`)."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from orthants._core.algorithm import Algorithm
from orthants._core.memory import memory_limit
from orthants._core.monitor import Monitor

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Rows = slice | NDArray[Any]

DEFAULT_SEED = 20071


@dataclass(frozen=True, slots=True)
class Band:
    """Correlation matrices given by their lag-one entries, so that none need be formed.

    "ar" is a Markov chain and "ma" a tridiagonal matrix. `rho` is (1, p - 1) or (n, p - 1).
    """

    kind: Literal["ar", "ma"]
    rho: Floats

    def __len__(self) -> int:
        return len(self.rho)

    def __getitem__(self, rows: Rows) -> "Band":
        return Band(self.kind, self.rho[rows])

    def matrices(self) -> Floats:
        count, p = len(self.rho), self.rho.shape[1] + 1
        dense = np.tile(np.eye(p), (count, 1, 1))
        for j in range(1, p):
            if self.kind == "ar":
                dense[:, :j, j] = dense[:, :j, j - 1] * self.rho[:, j - 1, None]
            else:
                dense[:, j - 1, j] = self.rho[:, j - 1]
            dense[:, j, :j] = dense[:, :j, j]
        return dense


@dataclass(slots=True)
class Problem:
    """n probabilities P(lower <= (Z + delta) / S <= upper) in p dimensions, Z ~ N(0, corr).

    S is 1 for the normal (`df` is None), and sqrt(chi-square(df) / df) for the t. Arrays are
    C-contiguous, may be read-only, and are never written to.

    What reaches an engine has been simplified: lower < upper, and under a dense matrix every
    coordinate has a finite limit and a normal problem is one connected block. Matrices are
    symmetric with unit diagonal and positive semi-definite to rounding; they may be singular.
    """

    lower: Floats  # (n, p)
    upper: Floats  # (n, p)
    width: Floats  # (n, p): upper - lower, without the rounding of the shift by the mean
    corr: Floats | Band  # (1, p, p), shared by all rows, or (n, p, p)
    df: Floats | None = None  # (n,), finite and positive
    delta: Floats | None = None  # (n, p), for Kshirsagar's non-central t alone

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def dimension(self) -> int:
        return self.lower.shape[1]

    def matrices(self) -> Floats:
        return self.corr.matrices() if isinstance(self.corr, Band) else self.corr

    def margin(self, kept: NDArray[np.intp]) -> "Problem":
        """The same rows, in the `kept` coordinates alone."""
        return Problem(
            self.lower.take(kept, 1),
            self.upper.take(kept, 1),
            self.width.take(kept, 1),
            self.matrices().take(kept, 1).take(kept, 2),
            self.df,
            None if self.delta is None else self.delta.take(kept, 1),
        )

    def take(self, rows: Rows) -> "Problem":
        return Problem(
            self.lower[rows],
            self.upper[rows],
            self.width[rows],
            self.corr if len(self.corr) == 1 else self.corr[rows],
            None if self.df is None else self.df[rows],
            None if self.delta is None else self.delta[rows],
        )


@dataclass(slots=True)
class Request:
    """What is wanted of each row. Its answer must not depend on other rows, or on `threads`.

    A row is done when error <= max(abseps, releps * value). Both zero asks for the best that the
    engine gives.
    """

    abseps: float = 0.0
    releps: float = 0.0
    complement: bool = False  # 1 - P in place of P: in the answer, its derivatives and `releps`
    log: bool = False  # the user takes the logarithm, so a value near one needs its complement
    derivatives: bool = False
    in_matrix: bool = True  # whether those include `d_corr`
    seed: int = DEFAULT_SEED
    threads: int = 1
    memory: int = field(default_factory=memory_limit)
    monitor: Monitor = field(default_factory=Monitor)

    def for_part(self, **changes: Any) -> "Request":
        """The request for one of several pieces, whose own progress is not shown."""
        return replace(self, monitor=self.monitor.part(), **changes)


@dataclass(slots=True)
class Estimate:
    """n answers. Probability, error and derivatives are each the field times exp(scale).

    The scale carries what would underflow. It can also carry a probability 1 - q close to one, as
    value = 1 and scale = log1p(-q), so that its logarithm keeps its digits.
    """

    value: Floats  # (n,)
    error: Floats  # (n,)
    scale: Floats  # (n,)
    d_lower: Floats | None = None  # (n, p), zero at an infinite limit
    d_upper: Floats | None = None  # (n, p)
    d_corr: Floats | None = None  # (n, p, p): entries ij and ji moving together; zero diagonal
    spread: Floats | None = None  # (n,), Kim's standard deviation between orders
    sampled: Floats | None = None  # (n,), one where derivatives come from a sample
    trouble: str = ""  # reaches the user as the result's message and an AccuracyWarning
    algorithm: Algorithm | None = None  # filled in where the engine is chosen

    def place(self, rows: Rows, part: "Estimate", taken: Rows = slice(None)) -> None:
        """Overwrite `rows` with the `taken` rows of `part`."""
        for name in _ARRAYS:
            source = getattr(part, name)
            if source is not None:
                if getattr(self, name) is None:
                    setattr(self, name, np.zeros((len(self.value), *source.shape[1:])))
                getattr(self, name)[rows] = source[taken]
        self.trouble = self.trouble or part.trouble
        self.algorithm = part.algorithm or self.algorithm

    def is_beaten(self, rows: NDArray[np.intp], other: "Estimate") -> Mask:
        """Where `other`, which answers `rows`, has the smaller error."""
        with np.errstate(divide="ignore"):
            return np.log(other.error) + other.scale < np.log(self.error[rows]) + self.scale[rows]

    def keep_better(self, rows: NDArray[np.intp], other: "Estimate") -> None:
        better = self.is_beaten(rows, other)
        if better.any():
            self.place(rows[better], other, better)


_ARRAYS = ("value", "error", "scale", "d_lower", "d_upper", "d_corr", "spread", "sampled")


def blank_estimate(n: int, p: int, derivatives: bool) -> Estimate:
    """Zeros, for an engine to fill."""
    estimate = Estimate(np.zeros(n), np.zeros(n), np.zeros(n))
    if derivatives:
        estimate.d_lower, estimate.d_upper = np.zeros((n, p)), np.zeros((n, p))
        estimate.d_corr = np.zeros((n, p, p))
    return estimate


def gather(n: int, parts: Iterable[tuple[Rows, Estimate]]) -> Estimate:
    """One estimate from those of disjoint rows. It has `d_corr` only if all of them do."""
    whole, complete = blank_estimate(n, 0, False), True
    for rows, part in parts:
        whole.place(rows, part)
        complete = complete and part.d_corr is not None
    if not complete:
        whole.d_corr = None
    return whole
