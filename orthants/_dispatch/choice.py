"""Which engine the default gives each row: of those that can do it, the one with least work."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from math import inf
from typing import Any, NamedTuple

import numpy as np

from orthants._core.engine import AFFORDABLE_WORK, RADIUS_NODES, Engine
from orthants._core.problem import Band, Floats, Problem, Request
from orthants._core.work_cap import WORK_CAP, BeyondCap
from orthants._dispatch.blocks import block_labels
from orthants._dispatch.complement import is_rare

_MOST_WORK = 1e11
_ATTEMPT_SHARE = 1 / 3  # of an exact engine's work, that sampling may stake
_LONG_T_SHARE = 1 / 2  # of the allowed work, that the normal of an engine `worth_a_long_t` may need
# Past these, one row's bookkeeping no longer shows, and a second thread may help.
_SHORT_WORK, _SHORT_DIMENSION = 3e5, 10
_QUADRATURE_WORK = 3e6  # of the quadrature over the radius itself
_FACES_WORK = 1e7  # the least that a rare complement adds to a t, where it is a sum over faces


class Choice(NamedTuple):
    rows: Any
    engine: Engine | None  # None: a t that falls into blocks given its radius
    rival_work: Floats | None = None  # the engine's, where sampling is to be tried first


class _Rival(NamedTuple):
    least: float
    most: float
    engine: Engine
    over_radius: bool


class _ShortCut(NamedTuple):
    cheaper: tuple[Engine, ...]  # which must decline first
    engine: Engine
    most_work: float  # past it, others may bid


def takes(engine: Engine, problem: Problem) -> bool:
    """Whether an engine needs no quadrature over the radius for this problem."""
    if problem.df is None:
        return True
    return engine.takes_central_t if problem.delta is None else engine.takes_noncentral_t


class Chooser:
    def __init__(self, engines: Iterable[Engine]) -> None:
        competing = [engine for engine in engines if engine.competes]
        self._exact = [engine for engine in competing if not engine.samples]
        (self.sampler,) = (engine for engine in competing if engine.samples)
        self._rivals = cache(self._find_rivals)
        self.short_cut = cache(self._find_short_cut)

    def choose(self, problem: Problem, request: Request) -> Sequence[Choice]:
        """The rows that each engine gets."""
        allowed = _work_allowed(request)
        rivals = self._rivals_for(problem, request)
        trying = bool(request.abseps or request.releps)
        trivial = self._trivial_work(problem.dimension)
        unquestioned = min(trivial if trying else allowed, request.memory)
        if len(rivals) == 1 and rivals[0].most <= unquestioned:
            return [Choice(slice(None), rivals[0].engine)]
        work, winner, dearest = self._bids(problem, request, allowed)
        engines: list[Engine | None] = [rival.engine for rival in rivals]
        if problem.df is not None and dearest > _QUADRATURE_WORK:
            by_blocks = self._work_by_blocks(problem, request, allowed)
            winner = np.where(by_blocks < work, len(engines), winner)
            work = np.minimum(work, by_blocks)
            engines.append(None)
            dearest = work.max()
        if (cap := WORK_CAP.get()) and not cap.sample_beyond and dearest > allowed:
            raise BeyondCap
        if len(work) == 1 and dearest > allowed:
            return [Choice(slice(None), self.sampler)]
        if len(work) == 1 and not (trying and dearest > trivial):
            return [Choice(slice(None), engines[winner[0]])]

        work = np.broadcast_to(work, len(problem))
        attempted = np.zeros(len(problem), bool)
        if trying and dearest > trivial:
            attempted = self.sampler.work(problem, request, inf) < _ATTEMPT_SHARE * work
        codes = np.where(work <= allowed, 2 * np.asarray(winner) + attempted, 2 * len(engines))
        engines.append(self.sampler)
        return [
            Choice(codes == code, engines[code // 2], work[codes == code] if code % 2 else None)
            for code in set(codes.tolist())
        ]

    def second_choices(self, problem: Problem, request: Request, first: Engine) -> list[Choice]:
        """The rows that another exact engine can afford, for when the `first` has lost digits.

        One structure does not follow another, since a rounded matrix costs both the same digits.
        """
        allowed, rivals = _work_allowed(request), self._rivals_for(problem, request)
        structured = [one for one in self._exact if one.most_work(problem.dimension) == inf]
        barred = structured if first in structured else [first]
        work, winner, _ = self._bids(problem, request, allowed, barred)
        winner = np.broadcast_to(np.where(work <= allowed, winner, -1), len(problem))
        return [Choice(winner == k, rivals[k].engine) for k in set(winner.tolist()) - {-1}]

    def _rivals_for(self, problem: Problem, request: Request) -> tuple[_Rival, ...]:
        return self._rivals(
            problem.dimension,
            isinstance(problem.corr, Band),
            problem.df is not None,
            problem.delta is not None,
            request.derivatives,
        )

    def _find_rivals(
        self, p: int, band: bool, student: bool, noncentral: bool, derivatives: bool
    ) -> tuple[_Rival, ...]:
        """The exact engines that may have the least work for such a problem, cheapest first."""
        rivals = []
        for engine in self._exact:
            if (derivatives and not engine.gives_derivatives) or (band and not engine.takes_bands):
                continue
            direct = engine.takes_noncentral_t if noncentral else engine.takes_central_t
            least, most = 0.0 if band else engine.least_work(p), engine.most_work(p)
            if student and not direct:
                rivals.append(_Rival(_over_radius(least), _over_radius(most), engine, True))
            else:
                rivals.append(_Rival(least, most, engine, False))
        ceiling = min(max(rival.least, rival.most) for rival in rivals)
        hopeful = (rival for rival in rivals if rival.least <= ceiling and rival.least < inf)
        return tuple(sorted(hopeful, key=lambda rival: rival.least))

    def _find_short_cut(
        self, p: int, student: bool, derivatives: bool, tolerant: bool
    ) -> _ShortCut | None:
        """How `choose` decides for one small row, where that needs no count of work."""
        rivals = self._rivals(p, False, student, False, derivatives)
        for k, rival in enumerate(rivals):
            if rival.most < inf and not rival.over_radius:  # it takes every problem
                most = min([_SHORT_WORK, *(later.least for later in rivals[k + 1 :])])
                most = min(most, self._trivial_work(p)) if tolerant else most
                cheaper = tuple(earlier.engine for earlier in rivals[:k])
                return _ShortCut(cheaper, rival.engine, most) if p <= _SHORT_DIMENSION else None
        return None

    def _trivial_work(self, p: int) -> float:
        """Exact work that sampling could not undercut."""
        return self.sampler.least_work(p) / _ATTEMPT_SHARE

    def _bids(
        self, problem: Problem, request: Request, allowed: float, barred: Sequence[Engine] = ()
    ) -> tuple[Floats, Any, float]:
        """Each row's least work, which rival bids it, and the most of any row.

        One entry may stand for all rows.
        """
        winner: Any = [0]
        work, dearest = _NO_BID, inf
        for k, rival in enumerate(self._rivals_for(problem, request)):
            enough = min(dearest, allowed)
            if rival.least >= enough:
                break
            if rival.engine in barred:
                continue
            if rival.over_radius:
                bid = _bid_over_radius(rival.engine, problem, request, enough, allowed)
            else:
                bid = _bid_directly(rival.engine, problem, request, enough)
            if len(bid) == len(work) == 1:
                if bid[0] < dearest:
                    work, winner, dearest = bid, [k], bid.item()
            else:  # a row's choice must not depend on whether its neighbours let this rival bid
                better = (bid < work) & (rival.least < work)
                work, winner = np.where(better, bid, work), np.where(better, k, winner)
                dearest = work.max()
        return work, winner, dearest

    def _work_by_blocks(self, problem: Problem, request: Request, allowed: float) -> Floats:
        """For each row of a t, the work of its independent blocks over the radius."""
        work = np.full(len(problem), inf)
        labels = block_labels(problem, problem.matrices())
        for row in np.flatnonzero(labels.max(axis=1) > 0):
            normal = _at_unit_radius(problem.take(slice(row, row + 1)))
            sizes, total = np.bincount(labels[row]), 0.0
            for label in np.flatnonzero(sizes > 1):
                block = normal.margin(np.flatnonzero(labels[row] == label))
                total += self._bids(block, request, allowed)[0][0]
            work[row] = min(_over_radius(total), allowed) if total <= allowed / 10 else inf
        return work


_NO_BID = np.array([inf])


def _over_radius(work: Any) -> Any:
    return _QUADRATURE_WORK + RADIUS_NODES * work


def _bid_directly(engine: Engine, problem: Problem, request: Request, enough: float) -> Floats:
    work = engine.work(problem, request, enough)
    if request.complement and problem.df is not None and not engine.gives_complement:
        return work + _FACES_WORK * is_rare(problem, request)
    return work


def _bid_over_radius(
    engine: Engine, problem: Problem, request: Request, enough: float, allowed: float
) -> Floats:
    """A long t bids all that is allowed, so that it comes after every other exact engine."""
    easy = _LONG_T_SHARE * allowed if engine.worth_a_long_t and not WORK_CAP.get() else 0
    work = engine.work(_at_unit_radius(problem), request, max(enough / RADIUS_NODES, easy))
    return np.where(work <= easy, np.minimum(_over_radius(work), allowed), _over_radius(work))


def _at_unit_radius(problem: Problem) -> Problem:
    if problem.delta is None:
        return replace(problem, df=None)
    lower, upper = problem.lower - problem.delta, problem.upper - problem.delta
    return Problem(lower, upper, problem.width, problem.corr)


def _work_allowed(request: Request) -> float:
    """An accuracy that sampling would need longer to reach buys the others that much longer."""
    if cap := WORK_CAP.get():
        return cap.work
    tolerance = max(request.abseps, request.releps)
    if not tolerance:
        return AFFORDABLE_WORK
    return min(max(AFFORDABLE_WORK * 1e-6 / tolerance, AFFORDABLE_WORK), _MOST_WORK)
