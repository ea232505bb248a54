"""One row as a function of the factors: its distinct blocks, laid out for the kernel."""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from orthants._core.problem import Floats, Mask
from orthants.engines.factors._nodes import log_inside
from orthants.engines.factors.structure import Indices, Structure, distinct_rows

FAR = 1e100  # a finite limit is no larger
_INFINITE = 1e120
_STEP_LENGTHS = 2.0 ** np.arange(1, -11, -1)
_MOST_STEPS = 50


@dataclass(frozen=True, slots=True)
class Integrand:
    """Arrays have a row for each distinct block, and then an entry for its pivot and two leaves.

    Limits, widths and loadings are in each variable's `Structure.unit`.
    """

    present: Mask
    copies: Indices
    block_of: Indices  # for each of the structure's blocks, its row here
    lower: Floats
    upper: Floats
    width: Floats
    slope: Floats
    loadings: Floats  # (blocks, 3, rank)

    @property
    def rank(self) -> int:
        return self.loadings.shape[2]

    def precisions(self) -> Floats:
        """What one copy of each block adds to the precision of the factors, once it is observed."""
        own = self.loadings - self.slope[..., None] * self.loadings[:, :1]
        return own.swapaxes(1, 2) @ own

    def table(self, shares: Floats | None = None, scale: Floats | float = 1.0) -> Floats:
        """Rows of the kernel's `Block`. A `scale` below one blunts a block of one variable."""
        table = np.zeros((len(self.copies), 29))
        table[:, 0], table[:, 1] = self.present.sum(axis=1), self.copies
        if shares is not None:
            table[:, 2:8] = packed(shares)
        variables = np.zeros((len(table), 3, 7))
        variables[..., :4] = np.stack([self.lower, self.upper, self.width, self.slope], axis=-1)
        variables[..., 4 : 4 + self.rank] = self.loadings
        table[:, 8:] = variables.reshape(len(table), -1) * np.reshape(scale, (-1, 1))
        return table.clip(-_INFINITE, _INFINITE)

    def mode(self, scale: Floats) -> Floats:
        """The peak of the log-concave integrand, roughly, by Newton's method with differences."""
        table, (offsets, fitter) = self.table(scale=scale), _stencil(self.rank)
        weights = self.copies * scale**2
        axes = whitening(np.eye(self.rank) + np.tensordot(weights, self.precisions(), 1))
        flattest = np.square(axes).sum(axis=0).min()

        def logs(points: Floats) -> Floats:
            return log_inside(table, points, np.full(len(points), 25.0))

        point = np.zeros(self.rank)
        (height,) = logs(point[None])
        for _ in range(_MOST_STEPS):
            reach = max(0.5, 1e-4 * abs(height) ** 0.5)  # so that differences outgrow rounding
            fitted = fitter @ (logs(point + reach * offsets @ axes.T) - height)
            slope, bend = fitted[: self.rank] / reach, fitted[self.rank :] / reach**2
            bends, directions = np.linalg.eigh(-bend.reshape(self.rank, self.rank))
            step = axes @ directions @ (slope @ directions / bends.clip(flattest, 1))
            trials = (point + _STEP_LENGTHS[:, None] * step).clip(-FAR, FAR)
            heights = logs(trials)
            gain = heights.max() - height
            if gain > 0:
                point, height = trials[heights.argmax()], heights.max()
            if not gain > 0.3 + 1e-14 * abs(height):
                break
        return point


def integrand_of(structure: Structure, lower: Floats, upper: Floats, width: Floats) -> Integrand:
    flipped, members = structure.sign < 0, structure.members
    limits = np.array([np.where(flipped, -upper, lower), np.where(flipped, -lower, upper), width])
    limits = np.where(np.isinf(limits), limits, limits.clip(-FAR, FAR)) / structure.unit
    limits = np.where(members >= 0, limits[:, members], 0)
    first, block_of = distinct_rows(np.column_stack([structure.kinds, *limits]))
    members = members[first]
    present = members >= 0
    lower, upper, width = limits[:, first]
    loadings = (structure.loadings / structure.unit[:, None])[members] * present[..., None]
    slope = structure.slope[members] * present
    return Integrand(present, np.bincount(block_of), block_of, lower, upper, width, slope, loadings)


def packed(matrices: Floats) -> Floats:
    """The six entries of symmetric matrices, padded to 3 by 3, in the kernel's order."""
    rank = matrices.shape[-1]
    padded = np.zeros((*matrices.shape[:-2], 3, 3))
    padded[..., :rank, :rank] = matrices
    return padded[..., [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]


def whitening(precision: Floats) -> Floats:
    """W with W.T @ precision @ W the identity, for a precision that is at least the identity."""
    values, axes = np.linalg.eigh(precision)
    return axes / np.sqrt(np.maximum(values, 1))


@cache
def _stencil(rank: int) -> tuple[Floats, Floats]:
    """Points, and the map from a function's rise at them to its gradient and Hessian."""
    offsets = np.array([x for x in product((-1.0, 0.0, 1.0), repeat=rank) if np.abs(x).sum() < 3])
    squares = (offsets[:, :, None] * offsets[:, None, :]).reshape(len(offsets), -1)
    return offsets, np.linalg.pinv(np.column_stack([offsets, squares / 2]))
