"""Craig's (2008) edge-orthoscheme reconstruction, and his (2007) grid propagation."""

from dataclasses import dataclass

from orthants._core.algorithm import Algorithm
from orthants._core.engine import Engine
from orthants._core.problem import Estimate, Problem, Request
from orthants._core.scalars import real_number, whole_number
from orthants._numerics.simd import prefer_vector_builds

prefer_vector_builds(__path__)


@dataclass(frozen=True)
class Craig(Algorithm):
    """Craig's (2008) edge-orthoscheme reconstruction and grid propagation.

    Parameters
    ----------
    G : int
        Points in a grid, a power of two. Doubling it gains about one digit.
    U : float
        Standard deviations beyond which the normal density is taken as zero.
    S : float
        A step uses the linear filter when (log2 G - log2 sigma) / (G sigma^2) exceeds this, and
        the fractional FFT otherwise.
    threshold : float
        Edges closer than this to orthogonal are taken as orthogonal.
    start : int, optional
        The coordinate whose edge comes first, counted from zero. By default a good one is picked.
    """

    G: int = 512
    U: float = 8
    S: float = 0.02
    threshold: float = 1e-12
    start: int | None = None

    def __post_init__(self) -> None:
        self._settle(
            G=whole_number("G", self.G, 16, 2**18),
            U=real_number("U", self.U, 1, 37),
            S=real_number("S", self.S, 0),
            threshold=real_number("threshold", self.threshold, 0, 1),
            start=None if self.start is None else whole_number("start", self.start, 0),
        )
        if self.G & (self.G - 1):
            raise ValueError(f"G must be a power of two, got {self.G}")


class CraigEngine(Engine):
    algorithm = Craig
    takes_bands = True

    def check(self, algorithm: Craig, dimension: int) -> None:
        if algorithm.start is not None:
            whole_number("start", algorithm.start, 0, dimension - 1)

    def solve(self, problem: Problem, algorithm: Craig, request: Request) -> Estimate:
        from orthants.engines.craig.engine import solve

        return solve(problem, algorithm, request)
