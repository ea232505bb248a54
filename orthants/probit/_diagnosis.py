"""What can make a fit meaningless, found before it and after it, and named."""

import numpy as np
from scipy.linalg import block_diag

from orthants.probit._calculus import Array, jacobian
from orthants.probit._structures import Structure, standardise
from orthants.probit._table import Table, involved, null_space

_CERTAIN_MARGIN = 5.0  # a response fitted this many standard deviations from zero is as if certain
_SINGULAR = 1e-6  # a correlation matrix with a smaller eigenvalue has reached the boundary
_WIDEST_SD_RATIO = 100.0
_FLAT = 1e-3  # less information than this means a standard error above 30 in a free parameter


class ProbitWarning(UserWarning):
    """The data or the fit have a fault that the estimates alone would not show."""


def check_responses(table: Table, structure: Structure) -> list[str]:
    """Refuse a constant response, unless all its parameters are shared; then return a caution."""
    levels = np.where(table.gaps < 0, table.signs, 2 + table.gaps).T
    constant = [j for j, own in enumerate(levels) if not np.ptp(own[own != 0])]
    cautions = [
        f"constant response: {table.responses[j]!r} has the same value for every subject"
        for j in constant
    ]
    if cautions and not (table.shared and structure.pooled and len(constant) < structure.p):
        raise ValueError(f"{cautions[0]}, so its parameters cannot be estimated; leave it out")
    return cautions


def check_identified(table: Table, structure: Structure) -> None:
    """Refuse a model in which some change of the parameters changes no probability."""
    seen = table.signs != 0
    if structure.variances:
        _, response, rows = table.margins()
        margins = rows @ np.cos(1 + np.arange(table.k))  # at a point with no coincidences
        null = null_space(np.hstack([rows, margins[:, None] * np.eye(structure.p)[response, 1:]]))
        if len(null):
            raise ValueError(
                "unidentified model: the coefficients can absorb the variance of "
                f"{involved(null[:, table.k :], table.responses[1:])}. structure='covariance' "
                "needs coefficients shared between responses; use structure='unstructured'"
            )
    together = seen.T.astype(float) @ seen > 0
    if structure.saturated and not together.all():
        a, b = np.argwhere(~together)[0]
        raise ValueError(
            f"unidentified model: responses {table.responses[a]!r} and {table.responses[b]!r} are "
            "never observed together; use a structure such as 'ar1' or 'exchangeable'"
        )
    if structure.size and not structure.saturated:
        slopes = jacobian(structure.matrix, np.full(structure.size, 0.9))
        null = null_space(slopes[:, together].T)
        if len(null):
            raise ValueError(
                "unidentified model: the pairs of responses observed together do not determine "
                + involved(null, structure.names(table.responses))
            )


def check_signs(table: Table, structure: Structure) -> list[str]:
    """The caution for a serial correlation that is seen only through its even powers."""
    seen = (table.signs != 0).astype(float)
    a, b = np.nonzero(seen.T @ seen)
    if structure.name != "ar1" or not structure.size or ((a - b) % 2).any():
        return []
    return [
        "unidentified sign: responses are observed together only at even lags, so the "
        "correlation's negative fits as well"
    ]


def check_separation(table: Table, independent_gamma: Array) -> None:
    """Refuse data in which some direction of the coefficients never lowers the likelihood.

    The independent fit has run far along any such direction, so the responses that it leaves
    uncertain do not feel it. A linear programme searches the directions that they do not feel.
    """
    rows = table.margins()[2]
    certain = rows @ independent_gamma > _CERTAIN_MARGIN
    candidates = null_space(rows[~certain]) if not certain.all() else np.eye(table.k)
    if not len(candidates):
        return
    from scipy.optimize import linprog

    margins = rows[certain] @ candidates.T
    best = linprog(-margins.sum(0), A_ub=-margins, b_ub=np.zeros(len(margins)), bounds=(-1, 1))
    if best.success and -best.fun > 1e-6:
        effects = table.to_beta @ (best.x @ candidates) * np.linalg.norm(table.to_gamma, axis=0)
        raise ValueError(
            f"separation: a combination of {involved(effects, table.coefficients)} predicts some "
            "responses perfectly, so the likelihood has no maximum; leave a covariate out. For "
            "binary responses, the prior of sample_posterior keeps the coefficients finite"
        )


def has_escaped(structure: Structure, free: Array) -> bool:
    """Whether the matrix is so near the edge of its space that climbing on would show no more."""
    sd, corr = standardise(structure.matrix_of_free(free))
    return bool(sd.max() > _WIDEST_SD_RATIO * sd.min() or np.linalg.eigvalsh(corr)[0] < _SINGULAR)


def degeneracy(table: Table, structure: Structure, point: Array, information: Array) -> str | None:
    """Name what keeps the end of a climb from being an isolated maximum, if anything does."""
    free = point[table.k :]
    sd, corr = standardise(structure.matrix_of_free(free))
    if sd.max() > _WIDEST_SD_RATIO * sd.min():
        return _ridge(table, sd)
    if has_escaped(structure, free):
        return _boundary(table, corr)
    values, vectors = np.linalg.eigh(information)
    if values[0] > _FLAT * min(1.0, table.weights.mean()):
        return None
    direction = vectors[:, 0]
    of_variances = direction[len(point) - structure.variances :]
    if np.linalg.norm(of_variances) > 0.01:
        return _ridge(table, sd)
    if np.linalg.eigvalsh(corr)[0] < 0.25 and np.linalg.norm(direction[table.k :]) > 0.9:
        return _boundary(table, corr)
    moved = np.concatenate(
        [
            table.to_beta @ direction[: table.k] * np.linalg.norm(table.to_gamma, axis=0),
            direction[table.k :] @ jacobian(structure.natural, free),
        ]
    )
    names = table.coefficients + structure.names(table.responses)
    return (
        "ridge: the likelihood is flat or not concave in "
        f"{involved(moved * (np.abs(moved) > 0.1 * np.abs(moved).max()), names)}, "
        "so these data leave the model unidentified"
    )


def singular_maximum(
    table: Table, structure: Structure, point: Array, score_products: Array
) -> str | None:
    """The caution for a climb that ends on a singular matrix whose entries are well determined.

    With many responses and a nearly singular truth, many samples end so. Unlike a
    correlation of 1, it is a smooth maximum over the valid matrices.
    """
    free = point[table.k :]
    sd, corr = standardise(structure.matrix_of_free(free))
    if (
        not structure.saturated
        or np.linalg.eigvalsh(corr)[0] > _SINGULAR * 10
        or _perfect_pair(corr)
    ):
        return None
    to_natural = block_diag(np.eye(table.k), np.linalg.pinv(jacobian(structure.natural, free)))
    least = np.linalg.eigvalsh(to_natural @ score_products @ to_natural.T)[0]
    if sd.max() > _WIDEST_SD_RATIO * sd.min() or least < 1:
        return None
    return (
        f"boundary: the best matrix is {_singular(table, corr)}. Standard errors ignore the "
        "boundary, and are only a guide"
    )


def _ridge(table: Table, sd: Array) -> str:
    return (
        "ridge: the likelihood has no isolated maximum, but stays level or rises as the variances "
        f"move apart (that of {table.responses[sd.argmax()]!r} had reached "
        f"{(sd.max() / sd.min()) ** 2:.3g} times that of {table.responses[sd.argmin()]!r}); "
        "use structure='unstructured'"
    )


def _boundary(table: Table, corr: Array) -> str:
    pair = _perfect_pair(corr)
    if pair is None:
        return (
            f"boundary: the matrix is running to {_singular(table, corr)}; use a simpler structure"
        )
    a, b = pair
    return (
        f"boundary: the correlation of {table.responses[a]!r} and {table.responses[b]!r} is "
        f"running to {np.sign(corr[a, b]):.0f}; leave one of them out, or use a simpler structure"
    )


def _perfect_pair(corr: Array) -> tuple[int, int] | None:
    """The pair whose own correlation accounts for the matrix being nearly singular."""
    a, b = divmod(int(np.abs(np.triu(corr, 1)).argmax()), len(corr))
    return (a, b) if abs(corr[a, b]) > 0.999 or np.count_nonzero(_dependence(corr)) == 2 else None


def _dependence(corr: Array) -> Array:
    """Which responses take part in the combination of least variance."""
    return np.abs(np.linalg.eigh(corr)[1][:, 0]) > 0.1


def _singular(table: Table, corr: Array) -> str:
    members = involved(_dependence(corr), table.responses)
    return f"a singular one, with a multiple correlation of 1 among {members}"
