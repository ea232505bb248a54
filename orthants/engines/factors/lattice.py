"""Where the nodes of the trapezoidal rule lie.

Given all the variables, the factors are normal with a precision A that does not depend on their
values. So the integrand of any event is a positive mixture of normal bumps of that one shape, and
by Poisson's formula the rule's relative error is at most the sum of exp(-w' A^-1 w / 2) over the
dual lattice's vectors w. The fewest nodes come from a dual that is a densest packing.

A variable that the factors nearly determine would make A huge. It gets an axis to itself instead,
with nodes that crowd towards its limits, and A leaves it out.
"""

from dataclasses import dataclass
from math import pi, sqrt
from typing import NamedTuple

import numpy as np

from orthants._core.problem import Floats, Mask
from orthants.engines.factors._nodes import NODES_PER_CELL
from orthants.engines.factors.integrand import Integrand, whitening
from orthants.engines.factors.structure import Indices

SHORTEST_VECTORS = {1: 2, 2: 6, 3: 12}
_BASES = {  # in columns; the shortest vectors of their duals have length one
    1: np.eye(1),
    2: np.array([[1, 0], [-1 / sqrt(3), 2 / sqrt(3)]]),
    3: np.array([[1, 1, -1], [1, -1, 1], [-1, 1, 1]]) / sqrt(2),
}
_SHARP = 6.0  # the least length of loadings, in a variable's unit, that may earn an axis
_PARALLEL = 0.02  # the most that the loadings of a variable on an axis may stray from it
_BLUNT = 50.0  # the length to which loadings on an axis are cut while the mode is sought
_TYPICAL_STEP, _TYPICAL_RANGE, _TYPICAL_CROWDING = 0.8, 16.0, 8.0
_MOST_POSITIONS = 2**18


class TooSharpError(Exception):
    """The rule would need more nodes than are allowed."""


class Edges(NamedTuple):
    """Where the integrand changes abruptly along an axis, and over what distance."""

    centres: Floats
    scales: Floats
    weights: Floats


@dataclass(frozen=True, slots=True)
class Frame:
    """Coordinates t of the factors, f = basis @ t, with the graded axes first."""

    basis: Floats  # for a step of one standard deviation of a bump
    axes: Floats  # the whitening of A
    graded: list[Mask]  # for each graded axis, its blocks
    smooth: Mask  # the other blocks
    density: float  # of nodes, about, at full precision

    def blunting(self, integrand: Integrand) -> Floats:
        lengths = np.linalg.norm(integrand.loadings[:, 0], axis=1)
        return np.where(self.smooth, 1, _BLUNT / np.maximum(lengths, _BLUNT))


@dataclass(frozen=True, slots=True)
class Lattice:
    """Node i is at origin + basis @ t, where t is i, or `positions` at i on a graded axis."""

    origin: Floats
    basis: Floats
    positions: list[Floats]
    spacings: list[Floats]

    def nearest(self, points: Floats) -> Floats:
        indices = np.linalg.solve(self.basis, (points - self.origin).T).astype(float)
        for axis, own in enumerate(self.positions):
            indices[axis] = np.interp(indices[axis], own, np.arange(len(own)))
        return indices.T.round()

    def points(self, indices: Indices) -> Floats:
        t = indices.astype(float)
        for axis, own in enumerate(self.positions):
            t[:, axis] = own[indices[:, axis]]
        return self.origin + t @ self.basis.T

    def indices(self, cells: Indices) -> Indices:
        nodes = np.repeat(cells[:, : len(self.origin)], NODES_PER_CELL, axis=0)
        nodes[:, 0] = (NODES_PER_CELL * cells[:, :1] + np.arange(NODES_PER_CELL)).ravel()
        return nodes

    def ends_among(self, cells: Indices, chosen: Mask) -> bool:
        """Whether a chosen node of these cells is the first or last of a graded axis."""
        return any(
            np.isin(self.indices(cells)[chosen, axis], [0, len(own) - 1]).any()
            for axis, own in enumerate(self.positions)
        )

    def weights(self, cells: Indices) -> Floats | float:
        """With the constant of the factors' density."""
        weights = abs(np.linalg.det(self.basis)) / (2 * pi) ** (len(self.origin) / 2)
        if self.spacings:
            indices = self.indices(cells)
            for axis, own in enumerate(self.spacings):
                weights = weights * own[indices[:, axis]]
        return weights


def choose_frame(integrand: Integrand) -> Frame:
    """The one with fewest nodes, among those that grade the axes of the sharpest variables."""
    rank, loadings = integrand.rank, integrand.loadings[:, 0]
    precisions = integrand.copies[:, None, None] * integrand.precisions()
    smooth = np.ones(len(loadings), bool)
    axes = whitening(np.eye(rank) + precisions.sum(axis=0))
    basis = axes @ _BASES[rank]
    best = Frame(basis, axes, [], smooth, _TYPICAL_STEP**-rank / abs(np.linalg.det(basis)))

    lengths = np.linalg.norm(loadings, axis=1) * ~integrand.present[:, 1]
    directions, crowds = np.zeros((0, rank)), []
    graded: list[Mask] = []
    while len(graded) < rank and (lengths * smooth).max() > _SHARP:
        sharpest = (lengths * smooth).argmax()
        direction = loadings[sharpest] / lengths[sharpest]
        stray = np.linalg.norm(loadings - np.outer(loadings @ direction, direction), axis=1)
        own = smooth & (lengths > _SHARP) & (stray < _PARALLEL)
        directions, smooth = np.vstack([directions, direction]), smooth & ~own
        _, spread, rotation = np.linalg.svd(directions)
        if spread[-1] < 1e-4:
            break
        sides = np.isfinite([integrand.lower[own, 0], integrand.upper[own, 0]]).sum(axis=0)
        graded.append(own)
        crowds.append(_TYPICAL_CROWDING * sides @ np.arcsinh(8 * lengths[own]))
        precision = np.eye(rank) + precisions[smooth].sum(axis=0)
        basis = _basis_along(directions, rotation[len(graded) :].T, precision)
        steps = _TYPICAL_STEP * abs(directions @ basis).max(axis=1)
        density = _TYPICAL_STEP**-rank / abs(np.linalg.det(basis))
        density *= np.prod(1 + steps * crowds / _TYPICAL_RANGE)
        if density < best.density:
            best = Frame(basis, whitening(precision), graded.copy(), smooth, density)
    return best


def _basis_along(directions: Floats, across: Floats, precision: Floats) -> Floats:
    """Each of the first axes moves one direction alone, by its conditional standard deviation."""
    pulls = np.linalg.solve(precision, directions.T)
    given = np.linalg.inv(directions @ pulls)
    basis = pulls @ given / np.sqrt(given.diagonal())
    if not across.size:
        return basis
    free = whitening(across.T @ precision @ across) @ _BASES[across.shape[1]]
    return np.column_stack([basis, across @ free])


def edges_of(integrand: Integrand, frame: Frame, origin: Floats, complement: bool) -> list[Edges]:
    """In the frame's coordinates about `origin`, which is the blunted mode or else zero."""
    found, blunting = [], frame.blunting(integrand)
    for axis, own in enumerate(frame.graded):
        loadings = integrand.loadings[own, 0]
        rate = loadings @ frame.basis[:, axis]
        limits = np.array([integrand.lower[own, 0], integrand.upper[own, 0]]) - loadings @ origin
        kept, outward = np.isfinite(limits), np.array([[-1], [1]])
        # Whatever presses the factors against a limit carries them a little past it.
        if complement:
            shrink = np.where(outward * limits > 0, 1 / (1 + np.square(loadings).sum(axis=1)), 0)
        else:
            shrink = np.where(outward * limits < 0, blunting[own] ** 2, 0)
        edges = np.where(kept, limits, 0) * (1 - shrink) / rate, 1 / abs(rate)
        weights = 1 + np.log(integrand.copies[own]) / 2
        found.append(Edges(*(np.broadcast_to(x, kept.shape)[kept] for x in (*edges, weights))))
    return found


def unresolved(
    integrand: Integrand, frame: Frame, lattice: Lattice, cells: Indices, terms: Floats
) -> list[tuple[float, Edges]]:
    """For each graded axis, the error where nodes are too sparse, and an edge at the worst of it.

    Limits that contradict each other make a sharp peak between them, far from either.
    """
    found, indices = [], lattice.indices(cells)
    for axis, own in enumerate(frame.graded):
        loadings, t = integrand.loadings[own, 0], lattice.positions[axis]
        rate = loadings @ frame.basis[:, axis]
        shift = loadings @ lattice.origin + np.outer(t, rate)
        binds = np.maximum(integrand.lower[own, 0] - shift, shift - integrand.upper[own, 0]) > 0
        curvature = binds @ (integrand.copies[own] * rate**2) + 1e-100
        errors = 2 * np.bincount(indices[:, axis], terms, len(t))
        errors *= np.exp(-2 * pi**2 / (curvature * lattice.spacings[axis] ** 2))
        worst = [errors.argmax()]
        scale = 1 / np.sqrt(1 + curvature[worst])
        found.append((float(errors.sum()), Edges(t[worst], scale, np.ones(1))))
    return found


def lay_out(
    frame: Frame, origin: Floats, edges: list[Edges], reach: float, step: float, crowding: float
) -> Lattice:
    """A lattice with `step` in the frame's units. Graded axes cover `reach` about the origin."""
    basis = frame.basis.copy()
    basis[:, len(edges) :] *= step
    extents = reach * np.linalg.norm(np.linalg.inv(frame.basis), axis=1)
    axes = [_graded(own, extents[axis], step, crowding) for axis, own in enumerate(edges)]
    return Lattice(origin, basis, [axis[0] for axis in axes], [axis[1] for axis in axes])


def _graded(edges: Edges, extent: float, step: float, crowding: float) -> tuple[Floats, Floats]:
    """Nodes and weights at whole values of u = t / step + crowding sum of asinh((t - c) / s)."""
    centres, scales, weights = (x[abs(edges.centres) < extent + 10 * edges.scales] for x in edges)

    def index(t: Floats) -> tuple[Floats, Floats]:
        z = (t[:, None] - centres) / scales
        slope = 1 / step + crowding / np.hypot(1, z) @ (weights / scales)
        return t / step + crowding * np.arcsinh(z) @ weights, slope

    guides = centres[:, None] + scales[:, None] * np.sinh(np.arange(-30, 30, 0.25))
    guides = np.unique(np.append(guides, [-extent, extent]).clip(-extent, extent))
    known = index(guides)[0]
    count = known[-1] - known[0]
    if count * max(len(centres), 1) > _MOST_POSITIONS:
        raise TooSharpError
    wanted = np.floor(known[0]) + np.arange(NODES_PER_CELL * int(count // NODES_PER_CELL + 2))
    t = np.interp(wanted, known, guides)
    for _ in range(6):
        reached, slope = index(t)
        t = t - (reached - wanted) / slope
    return t, 1 / index(t)[1]
