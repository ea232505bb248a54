"""A correlation matrix as loadings @ loadings.T plus small blocks, and how far it is from that."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orthants._core.problem import Floats

Indices = NDArray[np.intp]

EPSILON = 2.0**-52
LARGEST_BLOCK = 3
SLACK = 2e-8  # the most that an entry may differ from the structure

_LEAST_UNIQUENESS = 1e-15  # a matrix of doubles cannot tell less from zero
_SAME_DECIMALS = 13
_GENERIC = np.array([1.0, 0.3183098861837907, 0.1353352832366127])  # breaks ties of sign and order


@dataclass(frozen=True, slots=True)
class Departure:
    """Bounds on what the difference D between the matrix and its structure S does."""

    largest: float  # entry of |D|
    norm: float  # at least the Frobenius norm of S^(-1/2) D S^(-1/2)
    angles: Floats  # (p,): each row's sum of |arcsin(S + D) - arcsin(S)|
    strongest: Floats  # (p,): each row's largest correlation in size

    @property
    def is_rounding(self) -> bool:
        return self.largest <= (32 + 4 * len(self.angles)) * EPSILON

    def relative(self, log_probability: float) -> float:
        """For any event, a bound on the change in the logarithm of its probability.

        That change is half the conditional mean of a centred quadratic form in normal variables.
        The form's moment generating function bounds its mean under any law whose Kullback-Leibler
        divergence is -log P.
        """
        divergence = max(-log_probability, EPSILON)
        return self.norm * (divergence**0.5 + divergence)

    def absolute(self, lower: Floats, upper: Floats) -> float:
        """Plackett's identity, with a bound on each pair's density at its corners."""
        with np.errstate(over="ignore"):
            height = np.exp(-np.square([lower, upper]) / (2 + 2 * self.strongest)).sum(axis=0)
        return float(self.angles @ height**2) / (4 * np.pi)


@dataclass(frozen=True, slots=True)
class Structure:
    """sign * X = loadings @ F + unit * (slope * pivot + Z), for independent standard normals.

    A block is a pivot and up to two leaves. A pivot has no slope, and its Z is its leaves' `pivot`.
    """

    members: Indices  # (blocks, 3): the pivot first, and -1 for an absent leaf
    kinds: Indices  # (blocks,): equal for blocks that differ in nothing but their limits
    sign: Floats  # (p,)
    loadings: Floats  # (p, rank)
    unit: Floats  # (p,)
    slope: Floats  # (p,), not negative
    departure: Departure

    @property
    def rank(self) -> int:
        return self.loadings.shape[1]


def assemble(corr: Floats, loadings: Floats, blocks: list[Indices]) -> Structure | None:
    """The structure with these loadings and at most these blocks, if every entry agrees."""
    p, rank = loadings.shape
    if not np.square(loadings).sum(axis=1).max() <= 1 + SLACK:
        return None
    lengths = np.linalg.norm(loadings, axis=1, keepdims=True)
    loadings = loadings / np.maximum(lengths / np.sqrt(1 - _LEAST_UNIQUENESS), 1)
    sign = np.where(loadings @ _GENERIC[:rank] < 0, -1.0, 1.0)
    members = _pivots_and_leaves(corr, loadings, blocks)
    pivots, leaves = _links(members)
    link = np.zeros(p)  # a leaf's covariance with its pivot, given the factors
    link[leaves] = corr[pivots, leaves] - (loadings[pivots] * loadings[leaves]).sum(axis=1)
    sign[leaves] = sign[pivots] * np.sign(link[leaves])
    traits = np.column_stack([sign[:, None] * loadings, abs(link)])
    kinds = _make_alike(members, traits)
    loadings, link = traits[:, :rank], traits[:, rank]

    variance = np.maximum(1 - np.square(loadings).sum(axis=1), _LEAST_UNIQUENESS)
    pivots, leaves = _links(members)
    shared = np.zeros(p)
    shared[leaves] = link[leaves] / np.sqrt(variance[pivots])
    unit = np.sqrt(np.maximum(variance - shared**2, _LEAST_UNIQUENESS))

    signed = sign[:, None] * loadings
    model = signed @ signed.T
    model[np.diag_indices(p)] += unit**2 + shared**2
    along = sign * np.where(shared > 0, shared, unit)
    for i, j in ((0, 1), (0, 2), (1, 2)):
        a, b = members[members[:, j] >= 0][:, [i, j]].T
        model[a, b] = model[b, a] = model[a, b] + along[a] * along[b]
    slope = shared / unit
    departure = _measure(corr, model, unit / (1 + slope.max() * np.sqrt(2)))
    if departure is None:
        return None
    return Structure(members, kinds, sign, loadings, unit, slope, departure)


def _links(members: Indices) -> tuple[Indices, Indices]:
    block, place = np.nonzero(members[:, 1:] >= 0)
    return members[block, 0], members[block, place + 1]


def _pivots_and_leaves(corr: Floats, loadings: Floats, blocks: list[Indices]) -> Indices:
    """In a chain of three, the middle one is the pivot. What is not linked stands alone."""
    rows = []
    for block in blocks:
        if len(block) > 1:
            block = block[np.argsort(np.abs(loadings[block] @ _GENERIC[: loadings.shape[1]]))]
            given = corr[np.ix_(block, block)] - loadings[block] @ loadings[block].T
            linked = abs(given) > SLACK
            np.fill_diagonal(linked, False)
            pivot = int(np.argmax(linked.sum(axis=1)))
            if linked.sum() == 6:
                pivot = int(np.argmin([_off_chain(np.roll(given, -k, (0, 1))) for k in range(3)]))
            rows.append([block[pivot], *block[linked[pivot]]])
            rows += [[i] for k, i in enumerate(block) if k != pivot and not linked[pivot, k]]
        else:
            rows.append(list(block))
    return np.array([row + [-1] * (LARGEST_BLOCK - len(row)) for row in rows], np.intp)


def _off_chain(cov: Floats) -> float:
    return abs(cov[1, 2] - cov[0, 1] * cov[0, 2] / max(cov[0, 0], _LEAST_UNIQUENESS))


def _make_alike(members: Indices, traits: Floats) -> Indices:
    """Give blocks that agree to rounding the very same traits, and return their kinds."""
    present = members >= 0
    keys = np.where(present[..., None], traits[members].round(_SAME_DECIMALS) + 0.0, 2)
    first, kinds = distinct_rows(keys.reshape(len(members), -1))
    traits[members[present]] = traits[members[first[kinds]][present]]
    return kinds


def distinct_rows(array: Floats) -> tuple[Indices, Indices]:
    """One index for each distinct row, and which of those each row equals."""
    as_bytes = np.ascontiguousarray(array).view(f"V{array.itemsize * array.shape[1]}").ravel()
    return np.unique(as_bytes, return_index=True, return_inverse=True)[1:]


def _measure(corr: Floats, model: Floats, floor: Floats) -> Departure | None:
    """`model` is at least diag(floor^2)."""
    difference = corr - model
    size = abs(difference)
    largest = float(size.max())
    if not largest <= SLACK:
        return None
    size += EPSILON / 4  # the model's own entries are rounded
    weights = floor**-2.0
    norm = np.sqrt(weights @ size**2 @ weights)
    if weights.max() > 1e3:  # a variable that the factors explain may still be far from the others
        variances, axes = np.linalg.eigh(model)
        variances -= len(corr) * EPSILON * variances[-1]
        if variances[0] > 0:
            whiten = axes / np.sqrt(variances)
            unseen = EPSILON * (1 / variances).sum()
            norm = min(norm, np.linalg.norm(whiten.T @ difference @ whiten) + unseen)
    reach = abs(corr) + size
    np.fill_diagonal(reach, 0)
    angles = size / np.sqrt(np.maximum(1 - reach, size / 4))
    return Departure(largest, float(norm), angles.sum(axis=1), np.minimum(reach.max(axis=1), 1))
