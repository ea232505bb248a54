"""The piecewise cubics of which a grid's interpolant is made (technical note, section 3).

In units of the spacing, each lives on [-2, 2]. The interpolant is the sum of every value times
the interior shape about its own point, plus at each end the four nearest values times the four
edge shapes about that end. Smoothed by a normal density, the interior shape gives the note's xi,
and the edge shapes give what zeta* and zeta** add to it.
"""

from fractions import Fraction
from math import comb, factorial, perm

KNOTS = range(-2, 3)
ORDER = 14  # of the series in 1 / sigma~

Cubic = list[Fraction]  # coefficients of 1, u, u^2, u^3
Shape = dict[int, Cubic]  # by the left end of each unit interval
_ZERO = [Fraction(0)] * 4


def _lagrange(node: int, first: int) -> Cubic:
    """The cubic through four points from `first` that is 1 at `node` and 0 at the others."""
    if not first <= node < first + 4:
        return _ZERO
    cubic = [Fraction(1), *_ZERO[1:]]
    for other in range(first, first + 4):
        if other != node:
            raised = [Fraction(0), *cubic[:3]]
            cubic = [(a - other * b) / (node - other) for a, b in zip(raised, cubic, strict=True)]
    return cubic


def _edge(node: int) -> Shape:
    """Nothing lies left of the grid, and its first interval takes the first four points."""
    shape = {left: [-c for c in _lagrange(node, left - 1)] for left in (-2, -1, 0)}
    shape[0] = [a + b for a, b in zip(shape[0], _lagrange(node, 0), strict=True)]
    return shape


def _jumps(shape: Shape) -> list[list[Fraction]]:
    """At each knot, the jumps of the value and of its three derivatives."""

    def derivative(cubic: Cubic, order: int, u: int) -> Fraction:
        terms = (cubic[k] * (perm(k, order) * u ** (k - order)) for k in range(order, 4))
        return sum(terms, Fraction(0))

    return [
        [
            derivative(shape.get(knot, _ZERO), d, knot)
            - derivative(shape.get(knot - 1, _ZERO), d, knot)
            for d in range(4)
        ]
        for knot in KNOTS
    ]


def _moments(jumps: list[list[Fraction]]) -> list[Fraction]:
    """M_k / k!, by parts. The jumps are sixths, so whole numbers carry the sums."""
    sixths = [[int(6 * jump) for jump in row] for row in jumps]
    return [
        Fraction(
            sum(
                row[d] * (-1) ** (d + 1) * knot ** (k + d + 1) * perm(k + 4, 3 - d)
                for knot, row in zip(KNOTS, sixths, strict=True)
                for d in range(4)
            ),
            6 * factorial(k + 4),
        )
        for k in range(ORDER + 1)
    ]


def tables() -> list[tuple[list[list[Fraction]], list[Fraction]]]:
    """Jumps and moments of the four edge shapes, then of the interior one."""
    interior = {left: _lagrange(0, left - 1) for left in range(-2, 2)}
    return [(jumps, _moments(jumps)) for jumps in map(_jumps, [*map(_edge, range(4)), interior])]


def hermite(degree: int, power: int) -> int:
    """The coefficient of c^power in the probabilists' Hermite polynomial He_degree(c)."""
    pairs, odd = divmod(degree - power, 2)
    if odd or pairs < 0:
        return 0
    return (-1) ** pairs * comb(degree, power) * perm(2 * pairs, pairs) // 2**pairs
