"""Derivatives in the limits and the correlations, on the nodes of the probability.

By Plackett's identity, a derivative in a correlation is the second derivative in the two means.
Given the factors, that is a product of first derivatives unless the two share a block.
"""

import numpy as np

from orthants._core.problem import Floats, Request
from orthants.engines.factors._nodes import block_derivatives, log_inside
from orthants.engines.factors.rule import Rule, Sum
from orthants.engines.factors.structure import Structure

_BATCH = 32
_ENTRIES_AT_ONCE = 2**16


def differentiate(
    structure: Structure, rule: Rule, nodes: Sum, request: Request
) -> tuple[Floats, Floats, Floats | None]:
    """`d_lower`, `d_upper` and `d_corr`, on the scale of the sum over `nodes`."""
    integrand, members = rule.integrand, structure.members
    sums, products = _sum_over(nodes, rule, request)
    if rule.lift is not None:
        sums, products = -sums, -products
    place = np.empty(len(structure.sign), np.intp)
    places = np.cumsum(integrand.present).reshape(-1, 3) - 1
    place[members[members >= 0]] = places[integrand.block_of][members >= 0]

    at_lower, at_upper, paired = sums[place].T
    flipped = structure.sign < 0
    d_lower = -np.where(flipped, at_upper, at_lower) / structure.unit
    d_upper = np.where(flipped, at_lower, at_upper) / structure.unit
    if not request.in_matrix:
        return d_lower, d_upper, None
    d_corr = products[np.ix_(place, place)]
    for i, j, holder in ((0, 1, 1), (0, 2, 2), (1, 2, 0)):
        own = members[members[:, j] >= 0]
        d_corr[own[:, i], own[:, j]] = d_corr[own[:, j], own[:, i]] = paired[own[:, holder]]
    np.fill_diagonal(d_corr, 0)
    per_unit = structure.sign / structure.unit
    return d_lower, d_upper, d_corr * np.outer(per_unit, per_unit)


def _sum_over(nodes: Sum, rule: Rule, request: Request) -> tuple[Floats, Floats]:
    """Sums of the kernel's three terms for each variable, and of products of slopes in the mean."""
    count = int(rule.integrand.present.sum())
    sums, products = np.zeros((count, 3)), np.zeros((count, count) if request.in_matrix else 0)
    (kept,) = np.nonzero(nodes.falls < rule.depth + 3)
    weights = np.broadcast_to(nodes.weights, nodes.falls.shape)
    indices = nodes.lattice.indices(nodes.cells)
    at_once = _BATCH * max(
        int(min(_ENTRIES_AT_ONCE / count, 1e7 / rule.work_per_node)) // _BATCH, 1
    )
    for start in range(0, len(kept), at_once):
        request.monitor.tick()
        real = len(kept[start : start + at_once])
        own = np.pad(kept[start : start + real], (0, -real % _BATCH), mode="edge")
        points, weight = nodes.lattice.points(indices[own]), weights[own]
        weight[real:] = 0
        depths = np.clip(rule.depth + rule.margin + 4 - nodes.falls[own], 10, 39)
        if rule.lift is None:
            lifts = -nodes.falls[own]
        else:  # the derivatives are still those of G
            lifts = np.maximum(log_inside(rule.table, points, depths) + rule.lift - nodes.peak, -99)
        terms = np.empty((count, 3, len(own)))
        block_derivatives(rule.table, points, depths, lifts, terms)
        sums += terms @ weight
        if request.in_matrix:
            slopes = (terms[:, 0] - terms[:, 1]) * (np.exp(-lifts / 2) * np.sqrt(weight))
            products += slopes @ slopes.T
    return sums, products
