"""The data as the fitting methods use them: distinct rows, in well-scaled coordinates."""

from dataclasses import dataclass, replace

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
    """

    signs: Array  # m by p: 1 or -1 for a response of 1 or 0, and 0 for a missing one
    design: Array  # m by p by K; zero for a missing response
    weights: Array
    to_gamma: Array  # gamma = to_gamma @ beta
    to_beta: Array
    shared: bool
    responses: list[str]
    coefficients: list[str]

    @property
    def k(self) -> int:
        return self.design.shape[2]

    @property
    def most_observed(self) -> int:
        return int(np.count_nonzero(self.signs, axis=1).max())

    def take(self, rows: Array | slice) -> "Table":
        return replace(
            self, signs=self.signs[rows], design=self.design[rows], weights=self.weights[rows]
        )


def limits(signs: Array) -> tuple[Array, Array]:
    """The region of the latent variables. A missing response leaves its coordinate unbounded."""
    return np.where(signs > 0, 0.0, -np.inf), np.where(signs < 0, 0.0, np.inf)


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """The index of one copy of each distinct row, and which of these each row is."""
    rows = np.ascontiguousarray(rows + 0.0)  # adding zero turns -0.0 into 0.0
    keys = rows.view(np.dtype((np.void, rows.itemsize * rows.shape[1])))[:, 0]
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return first, which


def tabulate(inputs: Inputs) -> Table:
    covariates = inputs.covariates
    names = covariates.coefficient_names(inputs.responses)
    if not names:
        raise ValueError("the model has no covariates: give it at least an intercept")
    signs = np.where(covariates.unknown(), 0.0, np.nan_to_num(2 * inputs.y - 1))
    kept = signs.any(1) & (inputs.weights > 0)
    if not kept.any():
        raise ValueError("no subject has an observed response and a positive weight")
    signs = signs[kept]
    blocks = [
        np.where(signs[:, [j]] == 0, 0.0, block[kept]) for j, block in enumerate(covariates.blocks)
    ]
    first, which = distinct_rows(np.hstack([signs, *blocks]))
    weights = np.bincount(which, inputs.weights[kept])

    shape = len(first), len(blocks), len(names)
    check_memory(
        4 * 8 * float(np.prod(shape)),
        memory_limit(),
        "a design of {} distinct subjects, {} responses and {} coefficients".format(*shape),
        "use fewer of one of them",
    )
    design = np.zeros(shape)
    for j, (block, part) in enumerate(zip(blocks, covariates.slices(), strict=True)):
        design[:, j, part] = block[first]
    _check_observed(signs, inputs.responses)
    to_gamma = _triangular_factor(design, weights, names)
    to_beta = np.linalg.inv(to_gamma)
    return Table(
        signs[first],
        design @ to_beta,
        weights,
        to_gamma,
        to_beta,
        covariates.shared,
        inputs.responses,
        names,
    )


def null_space(matrix: Array) -> Array:
    """As rows, the directions that `matrix` annihilates; its columns are of comparable size."""
    _, values, directions = np.linalg.svd(np.linalg.qr(matrix, mode="r"))
    return directions[np.count_nonzero(values > _RANK_TOLERANCE * values.max(initial=0)) :]


def involved(directions: Array, names: list[str]) -> str:
    """List the names that have a part in any of the directions."""
    size = np.abs(np.atleast_2d(directions)).max(0)
    found = [repr(names[j]) for j in np.flatnonzero(size > 1e-6 * size.max())]
    return ", ".join(found[:12]) + (f" and {len(found) - 12} more" if len(found) > 12 else "")


def _check_observed(signs: Array, responses: list[str]) -> None:
    for name, column in zip(responses, signs.T, strict=True):
        if not column.any():
            raise ValueError(f"response {name!r} is never observed: leave it out")


def _triangular_factor(design: Array, weights: Array, names: list[str]) -> Array:
    stacked = (design * np.sqrt(weights / weights.sum())[:, None, None]).reshape(-1, len(names))
    size = np.abs(stacked).max(0)
    factor = np.linalg.qr(stacked / np.where(size > 0, size, 1), mode="r")
    null = null_space(factor / np.maximum(np.linalg.norm(factor, axis=0), 1))
    if len(null):
        raise ValueError(
            f"collinear covariates: a combination of {involved(null, names)} is zero for every "
            "observed response, so the coefficients are not identified; leave one out"
        )
    return factor * size
