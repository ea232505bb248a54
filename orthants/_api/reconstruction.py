"""`reconstruct`, and the plan that it returns."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from orthants._api.results import report
from orthants._core.algorithm import Algorithm
from orthants._core.errors import LimitError, own_errstate
from orthants._core.problem import Estimate, Floats, Problem, Request
from orthants._core.scalars import one_of, real_number, whole_number
from orthants._dispatch.batch import run
from orthants._dispatch.blocks import is_simple
from orthants._dispatch.complement import roughly
from orthants._dispatch.solve import solve
from orthants._input.arguments import standardise
from orthants._input.arrays import as_floats, check_labels
from orthants._input.controls import read_controls
from orthants._input.matrices import read_covariances
from orthants.engines.cones.dissection import Dissection, Method, dissect
from orthants.engines.craig import Craig
from orthants.engines.miwa import Miwa

_MOST_COUNTED = 2.0**53


@dataclass(frozen=True, eq=False)
class Cone:
    """One final cone of a reconstruction: the set where ``faces @ x >= 0``.

    Attributes
    ----------
    sign : int
        1 if its probability is added, and -1 if it is subtracted.
    faces : ndarray, shape (p, p)
        Scaled so that ``faces @ X`` has unit variances.
    rho : ndarray, shape (p - 1,)
        The lag-one correlations of ``faces @ X``. The cone's probability is
        ``ar_orthant(faces @ mu, rho)`` for Craig's method, and ``ma_orthant`` of them for Miwa's.
    """

    sign: int
    faces: Floats
    rho: Floats

    @property
    def edges(self) -> Floats:
        """The vectors that generate the cone, as columns; edge i lies opposite face i."""
        return np.asarray(np.linalg.inv(self.faces), np.float64)


class Reconstruction:
    """The positive orthant as a signed sum of cones; see `reconstruct`.

    ``len(plan)`` counts the final cones, and iterating yields each as a `Cone`, one at a time.
    """

    def __init__(self, Sigma: Any, corr: Floats, sd: Floats, dissection: Dissection) -> None:
        self._Sigma, self._corr, self._sd, self._dissection = Sigma, corr, sd, dissection

    @property
    def method(self) -> str:
        """Which reconstruction this is: "craig" or "miwa"."""
        return self._dissection.method

    @property
    def start(self) -> int:
        """The coordinate whose edge comes first."""
        return self._dissection.start

    def __len__(self) -> int:
        if self._dissection.cones == math.inf:
            raise LimitError(
                f"this reconstruction in {len(self._sd)} dimensions has too many cones to count "
                "in a second, let alone to integrate: use Sweep() or GenzBretz()"
            )
        return int(self._dissection.cones)

    def __reduce__(self) -> tuple[Any, ...]:
        again = partial(reconstruct, start=self.start, threshold=self._dissection.threshold)
        return again, (self._Sigma, self.method)

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator[Cone]:
        for sign, faces, rho in self._dissection.final_cones():
            yield Cone(sign, faces / self._sd, rho)

    def __repr__(self) -> str:
        cones = "too many" if self._dissection.cones == math.inf else len(self)
        return (
            f"<Reconstruction by {self.method.title()}'s method: dimension {len(self._sd)}, "
            f"start {self.start}, cones {cones}>"
        )

    @own_errstate
    def probability(
        self,
        mu: ArrayLike,
        algorithm: Algorithm | str | None = None,
        *,
        log: bool = False,
        complement: bool = False,
        abseps: float | None = None,
        releps: float | None = None,
        maxpts: int | None = None,
        seed: Any = None,
        return_error: bool = False,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> Any:
        """P(X >= 0) for X ~ N(mu, Sigma), as the sum over this plan's cones.

        Parameters
        ----------
        mu : array_like, shape (..., p)
        algorithm : Craig or Miwa, optional
            Sets the grid, and must be of the plan's method. The first edge and the threshold are
            the plan's own.
        log, complement, abseps, releps, maxpts, seed, return_error, n_jobs, progress
            As for `orthant`.

        Returns
        -------
        Probability or ndarray
        """
        chosen, request = read_controls(
            self.method if algorithm is None else algorithm,
            log=log,
            abseps=abseps,
            releps=releps,
            maxpts=maxpts,
            seed=seed,
            progress=progress,
            complement=complement,
        )
        kind = Craig if self.method == "craig" else Miwa
        if not isinstance(chosen, kind):
            raise ValueError(
                f"algorithm must be {kind.__name__}(...) for a plan of method {self.method!r}, got "
                f"{algorithm!r}: orthant(mu, Sigma, algorithm) takes any"
            )
        if isinstance(chosen, Craig):
            chosen = replace(chosen, start=self.start, threshold=self._dissection.threshold)
        given = standardise(0.0, math.inf, mu, None, self._Sigma, names=("mu", "Sigma"))
        estimate = run(partial(self._solve, chosen), given.problem, request, n_jobs)
        return report(estimate, given.shape, request, log, return_error)

    def _solve(self, algorithm: Algorithm, problem: Problem, request: Request) -> Estimate:
        if request.complement:
            return roughly(partial(self._solve, algorithm), problem, request)
        if problem.dimension == 1 or not len(problem) or not is_simple(problem, self._corr):
            # The cones are all products of the blocks' cones, so the blocks' sums multiply.
            return solve(problem, request, algorithm)
        engine = import_module(f"orthants.engines.{self.method}.engine")
        return replace(
            engine.solve(problem, algorithm, request, self._dissection), algorithm=algorithm
        )


@own_errstate
def reconstruct(
    Sigma: ArrayLike, method: str = "craig", *, start: int | None = None, threshold: float = 1e-12
) -> Reconstruction:
    """Write the positive orthant as a signed sum of cones that are easy to integrate.

    Under Craig's (2008) method each cone is a Markov chain; under Miwa, Hayter and Kuriki's (2003)
    each has a tridiagonal correlation. There are at most (p - 1)! of them, and none is stored.

    Parameters
    ----------
    Sigma : array_like, shape (p, p)
        A positive definite covariance matrix.
    method : {"craig", "miwa"}
    start : int, optional
        The coordinate whose edge comes first, counted from zero. By default, of the sixteen with
        the fewest neighbours, the one that gives the fewest cones.
    threshold : float
        Vectors closer than this to orthogonal are taken as orthogonal.

    Returns
    -------
    plan
        ``len(plan)`` counts the final cones. Iterating yields them, each with its `sign`, `faces`,
        `edges` and `rho`. ``plan.probability(mu, algorithm=None)`` is P(X >= 0) for
        X ~ N(mu, Sigma).

    Examples
    --------
    >>> plan = reconstruct([[1, 0.5, 0.5], [0.5, 1, 0.5], [0.5, 0.5, 1]])
    >>> len(plan), [cone.sign for cone in plan]
    (2, [1, -1])
    >>> round(plan.probability(0), 6)
    0.25
    """
    name = method.lower() if isinstance(method, str) else method
    name = one_of("method", name, ("craig", "miwa"))
    threshold = real_number("threshold", threshold, 0, 1)
    check_labels({}, {"Sigma": Sigma})
    corr, sd, shape = read_covariances("Sigma", Sigma, unit=False)[:3]
    if shape:
        raise ValueError(f"Sigma must be one matrix, got a batch of shape {shape}")
    if start is not None:
        start = whole_number("start", start, 0, sd.shape[1] - 1)
    # A coordinate without variance makes the matrix singular.
    matrix = corr[0] if sd.all() else corr[0] * (sd[0] > 0)
    dissection = dissect(matrix, cast(Method, name), start, threshold, _MOST_COUNTED)
    # A copy keeps labels and type, and the plan stays true if the caller changes the original.
    kept = Sigma.copy() if hasattr(Sigma, "copy") and hasattr(Sigma, "shape") else None
    return Reconstruction(
        as_floats("Sigma", Sigma).copy() if kept is None else kept, corr, sd[0], dissection
    )
