"""The data as the fitting methods use them: distinct rows, in well-scaled coordinates."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from orthants._core.memory import check_memory, memory_limit
from orthants.probit._calculus import Array
from orthants.probit._inputs import Inputs

_RANK_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Table:
    """m distinct subjects, with p responses and K coefficients in all.

    The columns of the design are made orthonormal, so that no step, tolerance or diagnosis depends
    on the units or origins of the covariates. The coefficients of this design are called gamma.

    Thresholds count among the coefficients. An ordered response's mean is measured from the
    threshold below its level, or from the first. So its region is that of a binary response,
    except that a middle level ends at a finite width, which is also linear in gamma.
    """

    signs: Array  # m by p: -1 for the lowest level, 1 for the others, and 0 for a missing response
    gaps: Array  # m by p: a middle level's row of `widths`, and otherwise -1
    widths: Array  # by K; the last row is zero
    design: Array  # m by p by K; zero for a missing response
    weights: Array
    to_gamma: Array  # gamma = to_gamma @ beta
    to_beta: Array
    shared: bool
    responses: list[str]
    coefficients: list[str]
    rows: Array  # for each subject as given, its row here, or -1

    @property
    def k(self) -> int:
        return self.design.shape[2]

    @property
    def most_observed(self) -> int:
        return int(np.count_nonzero(self.signs, axis=1).max())

    @property
    def has_widths(self) -> bool:
        return len(self.widths) > 1

    def take(self, rows: Array | slice) -> "Table":
        parts = {name: getattr(self, name)[rows] for name in ("signs", "gaps", "design", "weights")}
        return replace(self, **parts)

    def is_ordered(self, gamma: Array) -> bool:
        """Whether each response's thresholds increase."""
        return bool((self.widths[:-1] @ gamma > 0).all())

    def upper(self, gamma: Array) -> Array:
        """The upper limit of each level but the lowest. Leading axes of gamma come first."""
        return np.where(self.gaps < 0, np.inf, (gamma @ self.widths.T)[..., self.gaps])

    def margins(self) -> tuple[Array, Array, Array]:
        """For each finite limit: its subject, its response, and the mean's distance inside it."""
        seen, middle = np.nonzero(self.signs), np.nonzero(self.gaps >= 0)
        near = self.design[seen] * self.signs[seen][:, None]
        far = self.widths[self.gaps[middle]] - self.design[middle]
        return np.append(seen[0], middle[0]), np.append(seen[1], middle[1]), np.vstack([near, far])


def limits(signs: Array, upper: Array | float = np.inf) -> tuple[Array, Array]:
    """The region of the latent variables. A missing response leaves its coordinate unbounded."""
    return np.where(signs > 0, 0.0, -np.inf), np.where(signs < 0, 0.0, upper)


def threshold_slices(levels: list[list[Any]], shared: bool, start: int) -> list[slice]:
    """Where each response's thresholds stand among the parameters."""
    counts = [len(own) - 1 for own in levels]
    ends = counts if shared else np.cumsum(counts).tolist()
    return [
        slice(start + end - count, start + end) for end, count in zip(ends, counts, strict=True)
    ]


def threshold_names(levels: list[Any]) -> list[str]:
    return [f"{below}|{above}" for below, above in pairwise(levels)]


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """The index of one copy of each distinct row, and which of these each row is."""
    rows = np.ascontiguousarray(rows + 0.0)  # adding zero turns -0.0 into 0.0
    keys = rows.view(np.dtype((np.void, rows.itemsize * rows.shape[1])))[:, 0]
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return first, which


def tabulate(inputs: Inputs) -> Table:
    covariates, coded, responses = inputs.covariates, inputs.coded, inputs.responses
    used = inputs.used()
    kept = np.asarray(used.any(1))
    if not kept.any():
        raise ValueError("no subject has an observed response and a positive weight")
    _check_observed(used, responses)
    names, cuts = _parameters(inputs)
    codes = np.where(used, coded.codes, -1)[kept]
    signs = np.where(codes < 0, 0.0, np.where(codes > 0, 1.0, -1.0))
    blocks = [
        np.where(signs[:, [j]] == 0, 0.0, block[kept]) for j, block in enumerate(covariates.blocks)
    ]
    first, which = distinct_rows(np.hstack([signs, *blocks, codes]))
    rows = np.full(len(kept), -1)
    rows[kept] = which

    shape = len(first), len(blocks), len(names)
    check_memory(
        (8 if cuts else 4) * 8 * float(np.prod(shape)),
        memory_limit(),
        "a design of {} distinct subjects, {} responses and {} coefficients".format(*shape),
        "use fewer of one of them",
    )
    design, owner = np.zeros(shape), np.zeros(len(names), int)
    for j, (block, part) in enumerate(zip(blocks, covariates.slices(), strict=True)):
        design[:, j, part], owner[part] = block[first], j
    below = np.full(shape[:2], -1)  # the threshold under a middle level
    for j, (code, part) in enumerate(zip(codes[first].T.astype(int), cuts, strict=False)):
        origin, seen = part.start + np.maximum(code - 1, 0), code >= 0
        design[seen, j, origin[seen]], owner[part] = -1, j
        below[:, j] = np.where((code > 0) & (origin + 1 < part.stop), origin, -1)
    starts, identity = np.unique(below[below >= 0]), np.eye(len(names))
    table = Table(
        signs[first],
        np.where(below < 0, -1, np.searchsorted(starts, below)),
        np.vstack([identity[starts + 1] - identity[starts], np.zeros(len(names))]),
        design,
        np.bincount(which, inputs.weights()[kept]),
        identity,
        identity,
        covariates.shared,
        responses,
        names,
        rows,
    )
    to_gamma = _triangular_factor(table, bool(cuts))
    if not (covariates.shared or coded.thresholds == "shared"):
        to_gamma *= owner[:, None] == owner  # clear the rounding, so that a pair has few columns
    to_beta = np.linalg.inv(to_gamma)
    widths = table.widths @ to_beta
    return replace(
        table, design=design @ to_beta, widths=widths, to_gamma=to_gamma, to_beta=to_beta
    )


def _parameters(inputs: Inputs) -> tuple[list[str], list[slice]]:
    """The names of the coefficients and thresholds, and where each response's thresholds stand."""
    names, coded = inputs.covariates.coefficient_names(inputs.responses), inputs.coded
    if coded.thresholds is None:
        if not names:
            raise ValueError("the model has no covariates: give it at least an intercept")
        return names, []
    cuts = threshold_slices(coded.levels, coded.thresholds == "shared", len(names))
    if coded.thresholds == "shared":
        return names + threshold_names(coded.levels[0]), cuts
    pairs = zip(inputs.responses, coded.levels, strict=True)
    return names + [f"{name}:{cut}" for name, own in pairs for cut in threshold_names(own)], cuts


def null_space(matrix: Array) -> Array:
    """As rows, the directions that `matrix` annihilates; its columns are of comparable size."""
    _, values, directions = np.linalg.svd(np.linalg.qr(matrix, mode="r"))
    return directions[np.count_nonzero(values > _RANK_TOLERANCE * values.max(initial=0)) :]


def involved(directions: Array, names: list[str]) -> str:
    """List the names that have a part in any of the directions."""
    size = np.abs(np.atleast_2d(directions)).max(0)
    found = [repr(names[j]) for j in np.flatnonzero(size > 1e-6 * size.max())]
    return ", ".join(found[:12]) + (f" and {len(found) - 12} more" if len(found) > 12 else "")


def _check_observed(used: Array, responses: list[str]) -> None:
    for name, column in zip(responses, used.T, strict=True):
        if not column.any():
            raise ValueError(f"response {name!r} is never observed: leave it out")


def _triangular_factor(table: Table, ordered: bool) -> Array:
    subject, response, stacked = table.margins()
    scale = np.sqrt(table.weights / table.weights.sum())[subject] * table.signs[subject, response]
    stacked *= scale[:, None]
    size = np.abs(stacked).max(0)
    factor = np.linalg.qr(stacked / np.where(size > 0, size, 1), mode="r")
    null = null_space(factor / np.maximum(np.linalg.norm(factor, axis=0), 1))
    if len(null):
        raise ValueError(
            f"collinear covariates: a combination of {involved(null, table.coefficients)} is zero "
            "for every observed response, so the coefficients are not identified; leave one out"
            + (". The thresholds take the place of an intercept" if ordered else "")
        )
    return factor * size
