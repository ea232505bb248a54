"""The M-step of Moffa and Kuipers (2014), sections 3.3 to 3.6; numbers are their equations'."""

import numpy as np

from orthants.probit._calculus import Array, jacobian
from orthants.probit._structures import Structure, is_positive_definite
from orthants.probit._table import Table

MAXIMISATIONS = ("unconstrained", "constrained", "invariant")
_TOLERANCE = 1e-7


class MStep:
    """Maximises Q, equation (6), by cycles of conditional maximisations.

    "constrained" keeps the variances that the structure fixes: all of them, or only the first.
    "invariant" adds to each cycle the rescaling (24), which the invariant Q of (19) allows.
    "unconstrained" frees the scales that the likelihood cannot see, and then projects them away.
    """

    def __init__(self, table: Table, structure: Structure, maximisation: str, cycles: int) -> None:
        self._table, self._structure = table, structure
        self._maximisation, self._cycles = maximisation, cycles
        p = structure.p
        # Table 1: shared coefficients leave one invisible scale, and others one for each response.
        self._scales = np.ones((p, 1)) if table.shared else np.eye(p)
        self._share = table.weights / table.weights.sum()
        flat = table.design.reshape(len(self._share), -1)
        self._flat_design = flat
        self._design_squares = (flat.T @ (self._share[:, None] * flat)).reshape(p, table.k, p, -1)
        # The response, or one of the responses, that each coefficient belongs to.
        self._owner = np.einsum("akak->ak", self._design_squares).argmax(0)

    def __call__(self, gamma: Array, theta: Array, mean: Array, var: Array) -> tuple[Array, Array]:
        """New gamma and natural parameters, given each row's latent mean and covariance."""
        structure, p = self._structure, self._structure.p
        weighted = self._share[:, None] * mean
        squares = np.tensordot(self._share, var, 1) + mean.T @ weighted
        products = (self._flat_design.T @ weighted).reshape(p, -1, p)

        def spread(gamma: Array) -> Array:  # (9)
            cross = gamma @ products
            return squares - cross - cross.T + gamma @ (self._design_squares @ gamma)

        def normal_equations(theta: Array, scale: Array) -> tuple[Array, Array]:
            precision = np.linalg.inv(structure.matrix(theta)) / np.outer(scale, scale)
            gram = np.einsum("ab,akbl->kl", precision, self._design_squares)
            return gram, np.einsum("ab,akb->k", precision, products)

        scale = np.ones(p)
        for _ in range(self._cycles):
            before = np.concatenate([gamma, theta, scale])
            if self._maximisation == "invariant":
                gamma = self._best_rescaling(gamma, *normal_equations(theta, scale))
            theta = best_matrix(structure, spread(gamma) / np.outer(scale, scale), theta)
            if self._maximisation == "unconstrained":
                terms = np.linalg.inv(structure.matrix(theta)) * spread(gamma)
                scale = self._best_scale(terms, scale)
            gamma = np.linalg.solve(*normal_equations(theta, scale))  # (11)
            if np.abs(np.concatenate([gamma, theta, scale]) - before).max() < _TOLERANCE:
                break
        return gamma / scale[self._owner], theta

    def _best_rescaling(self, gamma: Array, gram: Array, target: Array) -> Array:
        """Equation (24): linear in the reciprocal scales, which act only through gamma."""
        parts = gamma[:, None] * self._scales[self._owner]
        return parts @ np.linalg.lstsq(parts.T @ gram @ parts, target @ parts, rcond=None)[0]

    def _best_scale(self, terms: Array, scale: Array) -> Array:
        """Maximise over each invisible scale in turn: a quadratic equation in its reciprocal."""
        reciprocal = 1 / scale
        for group in self._scales.T:
            square, linear = group @ terms @ group, group @ terms @ ((1 - group) * reciprocal)
            root = (np.sqrt(linear**2 + 4 * square * group.sum()) - linear) / (2 * square)
            reciprocal = np.where(group, root, reciprocal)
        return 1 / reciprocal


def best_matrix(structure: Structure, spread: Array, theta: Array) -> Array:
    """Maximise -log|Sigma| - tr(Sigma^-1 S) within the structure, from `theta`.

    The paper's iteration needs S near unit variances; halving a step that fails removes that need.
    """
    height = _height(structure.matrix(theta), spread)
    for _ in range(100 if structure.size else 0):
        step = _scoring_step(structure, spread, theta)
        while np.abs(step).max() > _TOLERANCE:
            trial = _height(structure.matrix(theta + step), spread)
            if trial >= height:
                break
            step = step / 2
        else:
            break
        theta, height = theta + step, trial
    return theta


def _height(matrix: Array, spread: Array) -> float:
    if not is_positive_definite(matrix):
        return -np.inf
    return -np.linalg.slogdet(matrix)[1] - np.trace(np.linalg.solve(matrix, spread))


def _scoring_step(structure: Structure, spread: Array, theta: Array) -> Array:
    matrix = structure.matrix(theta)
    if structure.variances:
        # With only the first element of A nonzero, (23) has this fixed point.
        first = spread[0] / spread[0, 0]
        return structure.read(spread + (1 - spread[0, 0]) * np.outer(first, first)) - theta
    if structure.saturated:
        a = np.linalg.solve(matrix**2, 1 - np.diagonal(spread))
        return structure.read(spread + matrix * a @ matrix) - theta  # (23)
    slopes = np.linalg.solve(matrix, jacobian(structure.matrix, theta))
    excess = np.linalg.solve(matrix, spread - matrix)
    return np.linalg.solve(
        np.einsum("kab,lba->kl", slopes, slopes), np.einsum("kab,ba->k", slopes, excess)
    )
