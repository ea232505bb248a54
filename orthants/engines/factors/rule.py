"""The trapezoidal rule for one row: how fine it must be, what it costs, and what it gives.

lattice.py's bound holds for any limits. Wide limits bend the integrand far less than it allows:
most blocks are then nearly certain, wherever the integrand matters. The kernel reports the `share`
of A that the curvature can reach at each node, and the step grows as that share falls.
"""

from dataclasses import dataclass
from math import inf, log, pi, sqrt

import numpy as np

from orthants._core.memory import check_memory
from orthants._core.problem import Floats, Request
from orthants.engines.factors._nodes import LARGEST_INDEX, NODES_PER_CELL, Flood
from orthants.engines.factors.integrand import Integrand, packed
from orthants.engines.factors.lattice import (
    SHORTEST_VECTORS,
    Edges,
    Lattice,
    TooSharpError,
    choose_frame,
    edges_of,
    lay_out,
    unresolved,
)
from orthants.engines.factors.structure import Indices

_BALL = {1: 2.0, 2: pi, 3: 4 * pi / 3}
_WORK_PER_TICK = 2e7
_BYTES_PER_CELL = 400
_PILOT_NODES, _FEWEST_PILOT_NODES, _PILOT_STRETCH = 1000, 30, 3.0
_WORTH_A_PILOT = 3e6
_SEVERAL_EXITS = 3  # so many blocks may fail together even where each is nearly certain
_SHARE_MARGIN = 1.2
_MOST_REFINEMENTS = 8
_CROWDING_PER_DEPTH = 1 / 4.2


@dataclass(frozen=True, slots=True)
class Sum:
    """The integral is exp(peak) times the sum of weights * exp(-falls)."""

    lattice: Lattice
    cells: Indices
    peak: float
    falls: Floats
    weights: Floats | float
    shares: Floats


class Rule:
    def __init__(
        self, integrand: Integrand, exits: Floats | None, lift: float | None, request: Request
    ) -> None:
        """For a complement, `exits` are its modes and `lift` is about minus its logarithm."""
        self.integrand, self.exits, self.lift, self.request = integrand, exits, lift, request
        self.frame = frame = choose_frame(integrand)
        shares = frame.axes.T @ integrand.precisions() @ frame.axes * frame.smooth[:, None, None]
        self.table = integrand.table(shares)
        self._prior_share = packed(frame.axes.T @ frame.axes)
        self._least_share = _SEVERAL_EXITS * np.trace(shares, 0, 1, 2).max()
        self._origin: Floats | None = None if exits is None else np.zeros(integrand.rank)
        self._edges: list[Edges] = []
        self._widening = 1  # of the graded axes
        self.aim_at(1e-13)

    def aim_at(self, tolerance: float) -> None:
        rank, blocks = self.integrand.rank, self.integrand.copies.sum()
        self.tolerance = tolerance
        self._aliasing = log(3 * SHORTEST_VECTORS[rank] / tolerance)
        self.depth = log(3 / tolerance) + 1.5 * (rank - 1)  # to which nodes are visited
        # Each block is computed to this much more.
        self.margin = log(blocks) + (0 if self.lift is None else 2 + log(1 + self.lift) / 2)
        self.work_per_node = _work_per_node(self.integrand, self.depth, self.lift)

    def most_nodes(self) -> float:
        """About as many as the rule has if the limits prune nothing, and spare it nothing."""
        rank, modes = self.integrand.rank, 1 if self.exits is None else len(self.exits)
        ball = _BALL[rank] * (2 * self.depth) ** (rank / 2)
        ball *= min(modes, sqrt(1 + (self.lift or 0) / self.depth) ** rank)
        return ball * self.frame.density * (self._aliasing / 31) ** (rank / 2)

    def plan(self, allowed: float) -> tuple[float, float]:
        """The share of A to allow for, and the nodes which that takes, from coarser lattices."""
        rank, most = self.integrand.rank, self.most_nodes()
        if most * self.work_per_node < _WORTH_A_PILOT:
            return 1.0, most
        stretch = max(float((most / _PILOT_NODES) ** (1 / rank)), _PILOT_STRETCH)
        while True:
            pilot = self._sum(1.0, stretch, allowed / 10)
            nodes = float(np.count_nonzero(pilot.falls < self.depth))
            if nodes >= _FEWEST_PILOT_NODES or stretch == _PILOT_STRETCH:
                break
            stretch = max(stretch / 2.5, _PILOT_STRETCH)
        share = self._share_needed(pilot)
        nodes = max(nodes, 1.0) * stretch**rank * share ** ((rank - len(self.frame.graded)) / 2)
        return share, nodes + 3 * rank * nodes ** (1 - 1 / rank)  # with the shell around them

    def integrate(self, share: float, allowed: float) -> tuple[Sum, float, float]:
        """The nodes, their sum, and its error. The last two are to be multiplied by exp(peak)."""
        rank, refinements = self.integrand.rank, 0
        while True:
            nodes = self._sum(share, 1.0, allowed)
            terms = nodes.weights * np.exp(-nodes.falls)
            total = float(terms.sum())
            sparse = self._refine_edges(nodes, terms)
            if sparse > self.tolerance * total and refinements < _MOST_REFINEMENTS:
                refinements += 1
                continue
            exponents = self._aliasing * share / np.minimum(nodes.shares, 1)
            aliasing = SHORTEST_VECTORS[rank] * float(terms @ np.exp(-exponents))
            if share == 1 or aliasing <= self.tolerance * total:
                break
            share = min(max(self._share_needed(nodes), _SHARE_MARGIN * share), 1)
        # Past a level set of a log-concave function lies at most about rank / depth of its volume
        # times that level. The blocks' own errors are a like multiple of that product.
        volume = float(np.sum(nodes.weights * (nodes.falls < self.depth)))
        pruned = (0.2 + 2 * rank / self.depth) * volume * np.exp(-self.depth)
        return nodes, total, max(aliasing, self.tolerance * total / 3) + pruned + sparse

    def _refine_edges(self, nodes: Sum, terms: Floats) -> float:
        """The error of graded axes, which get more nodes for next time where it is too large."""
        if self.exits is not None or not self._edges:  # past a limit, a complement is flat
            return 0.0
        found = unresolved(self.integrand, self.frame, nodes.lattice, nodes.cells, terms)
        for axis, (error, edge) in enumerate(found):
            if error * len(found) > self.tolerance * terms.sum():
                self._edges[axis] = Edges(*np.hstack([self._edges[axis], edge]))
        return sum(error for error, _ in found)

    def _share_needed(self, nodes: Sum) -> float:
        needed = (nodes.shares * (1 - nodes.falls / self._aliasing)).max()
        return min(_SHARE_MARGIN * float(needed), 1)

    def _sum(self, share: float, stretch: float, allowed: float) -> Sum:
        integrand, frame = self.integrand, self.frame
        if self._origin is None:
            self._origin = integrand.mode(frame.blunting(integrand))
        if not self._edges:
            self._edges = edges_of(integrand, frame, self._origin, self.exits is not None)
        lattice = lay_out(
            frame,
            self._origin,
            self._edges,
            self._widening * (2 + sqrt(2 * (self.depth + (self.lift or 0)))),
            stretch * 2 * pi / sqrt(2 * self._aliasing * share),
            _CROWDING_PER_DEPTH * self._aliasing / stretch,
        )
        seeds = lattice.nearest(self._origin[None] if self.exits is None else self.exits)
        if not abs(seeds).max() < LARGEST_INDEX:
            raise TooSharpError
        flood = Flood(
            self.table,
            self._prior_share,
            self.lift,
            lattice,
            seeds.astype(np.intp),
            self.depth,
            self.margin,
        )
        self._spread(flood, allowed)
        cells, logs, shares = flood.found()
        if abs(cells).max() >= LARGEST_INDEX:
            raise TooSharpError
        falls, shares = flood.peak - logs.ravel(), shares.ravel() + self._least_share + 1e-30
        if lattice.ends_among(cells, falls < self.depth):  # the blunted mode was far off
            self._widening *= 4
            return self._sum(share, stretch, allowed)
        return Sum(lattice, cells, flood.peak, falls, lattice.weights(cells), shares.astype(float))

    def _spread(self, flood: Flood, allowed: float) -> None:
        work = NODES_PER_CELL * self.work_per_node
        cells = int(min(_WORK_PER_TICK, allowed) / work) + 1
        while flood.advance(cells):
            self.request.monitor.tick()
            if flood.visited * work > allowed:
                raise TooSharpError
            needed = _BYTES_PER_CELL * (flood.visited + cells)
            check_memory(needed, self.request.memory, "Factors()", "ask for less with releps")

    def fits_in_memory(self, nodes: float) -> bool:
        return 2 * nodes * _BYTES_PER_CELL / NODES_PER_CELL < self.request.memory


def _work_per_node(integrand: Integrand, depth: float, lift: float | None) -> float:
    """The kernel's count of tail probabilities, with its rule for the points along a pivot."""
    tails = (np.isfinite([integrand.lower, integrand.upper]) & integrand.present).sum(axis=0)
    own_depth = 6 + depth / 2.5  # most nodes weigh little
    span = 1.6 * sqrt(2 * own_depth) if lift is None else 2 * sqrt(2 * own_depth + lift)
    stiffness = 1 + np.square(integrand.slope).sum(axis=1)
    points = 0.33 * np.minimum(integrand.width[:, 0], span) * np.sqrt(own_depth * stiffness)
    chains = 40 + (points + 0.2 * own_depth + 1) * (4 + 4.5 * tails[:, 1:].sum(axis=1))
    work = 30 + float(np.where(integrand.present[:, 1], chains, 6 + 5 * tails[:, 0]).sum())
    return work if stiffness.max() < 1e6 else inf
