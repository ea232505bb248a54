"""Fourier transforms of normal densities on intervals, with nothing large left to cancel."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import wofz

from orthants._core.problem import Floats

Complexes = NDArray[np.complex128]

HEIGHT = 1 / np.sqrt(2 * np.pi)
REMOTE = 1e150  # stands for infinity, and has a square
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(14)
_LONGEST_TURN = 4.0  # of the phase across a narrow interval, that those nodes resolve


def tail(start: Floats, s: Floats) -> Complexes:
    """The integral over y > 0 of exp(i s y) phi(start + y), over exp(-start^2 / 2)."""
    return 0.5 * wofz((s + 1j * start) * np.sqrt(0.5))


class Intervals:
    """Normal variables of unit variance about `mean`, each restricted to an interval.

    Each is measured from its `anchor`, which is its mean or else its nearer limit, in units of its
    density there over phi(0).
    """

    def __init__(self, lower: Floats, upper: Floats, width: Floats, mean: Floats) -> None:
        self._flipped = lower - mean < mean - upper
        near = np.clip(np.maximum(lower - mean, mean - upper), -40, REMOTE)
        self._narrow = np.minimum(width, 2) * (1 + abs(near)) < 1
        self._around = (near < 0) & ~self._narrow
        self._near, self._width = near, np.minimum(width, 80)
        self._far = np.where(self._around, np.maximum(upper - mean, mean - lower), 0).clip(0, 40)
        self.anchor = np.where(self._around, mean, np.where(self._flipped, upper, lower))
        # The two limits as seen from the anchor, and how far the log density has fallen at each.
        self._ends = np.where(self._around, [near, self._far], [0 * near, self._width])
        self._falls = self._ends * (self._ends / 2 + np.where(self._around, 0, near))
        self.heights = HEIGHT * np.exp(-self._falls)
        self.spread = np.minimum(self._width, 1 / np.maximum(near, 1))  # roughly

    def transform(self, s: Floats) -> Complexes:
        """The integral of exp(i s (z - anchor)) times the density. Variables are the last axis."""
        s = np.where(self._flipped, -s, s)
        near, far = self._at_ends(s)
        inner = tail(np.where(self._around, -self._near, self._near), np.where(self._around, -s, s))
        outer = tail(np.where(self._around, self._far, self._near + self._width), s)
        near = near * inner
        result = np.where(self._around, np.exp(-0.5 * s * s) - near, near) - far * outer
        rows, cancels = np.nonzero(self._narrow & (abs(s) * self._width < _LONGEST_TURN))
        if len(rows):
            half = self._width[cancels, None] / 2
            y = half * (_NODES + 1)
            terms = np.exp(y * (1j * s[rows, cancels, None] - self._near[cancels, None] - y / 2))
            result[rows, cancels] = HEIGHT * (half * terms) @ _WEIGHTS
        return result

    def slopes(self, s: Floats) -> tuple[Complexes, Complexes, Complexes]:
        """The transform's derivatives in the lower limit, the upper limit, and both together."""
        s = np.where(self._flipped, -s, s)
        near, far = (HEIGHT * end for end in self._at_ends(s))
        exponent = np.where(self._narrow, 1j * s * self._width - self._falls[1], 0)
        net = np.where(self._narrow, near * np.expm1(exponent), far - near)
        flipped = self._flipped
        return (
            -np.where(flipped, far, near),
            np.where(flipped, near, far),
            np.where(flipped, -net, net),
        )

    def envelope(self, s: Floats) -> Floats:
        """A decreasing bound on the transform's size, from integrating by parts."""
        ends = self.heights.sum(axis=0)
        highest = 2 * HEIGHT * np.where(self._narrow, 2, 1) / s
        smooth = np.exp(-0.5 * s * s) + ends * np.minimum(2 / s, 1.26)
        return np.where(self._around, np.minimum(smooth, highest), highest)

    def _at_ends(self, s: Floats) -> list[Complexes]:
        ends = zip(self._ends, self._falls, strict=True)
        return [np.exp(1j * s * end - fall) for end, fall in ends]
