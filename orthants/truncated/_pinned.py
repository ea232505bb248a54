"""Conditioning on the coordinates whose limits are equal."""

import numpy as np

from orthants._core.memory import check_memory, memory_limit
from orthants._core.problem import Floats
from orthants._input.arguments import Standardised, assemble
from orthants._input.matrices import Matrices, square_roots

_DETERMINED = 1e-10  # a conditional deviation, or a miss of a limit, that is only rounding


def condition(given: Standardised, lower: Floats, upper: Floats) -> Standardised:
    """The distributions given their pinned coordinates, which become constants.

    `lower` and `upper` are (m, p), in the user's units. A t gains a degree of freedom from each
    independent pin, and its scale grows with their distance from the centre.
    """
    problem = given.problem
    m, p = lower.shape
    pinned = (lower == upper) & np.isfinite(problem.lower) & (given.sd > 0)
    if not pinned.any():
        return given
    shared = len(problem.corr) == 1 and (pinned == pinned[0]).all()
    count = 1 if shared else m
    check_memory(32.0 * count * p * p, memory_limit(), f"conditioning {m} regions", "split them")
    root = np.broadcast_to(square_roots(problem.matrices()), (count, p, p)).copy()
    centre, distance, rank = np.zeros((m, p)), np.zeros(m), np.zeros(m)
    for j in np.flatnonzero(pinned.any(axis=0)):
        length = np.linalg.norm(root[:, j], axis=1)
        informative = pinned[:count, j] & (length > _DETERMINED)
        inverse = np.divide(1, length, out=np.zeros(count), where=informative)
        direction = root[:, j] * inverse[:, None]
        step = np.where(informative, problem.lower[:, j] - centre[:, j], 0) * inverse
        along = root @ direction[..., None]
        centre += along[..., 0] * step[:, None]
        root -= along * direction[:, None]
        distance, rank = np.hypot(distance, step), rank + informative

    length = np.linalg.norm(root, axis=2)
    varies = length > _DETERMINED
    root *= np.divide(1, length, out=np.zeros_like(length), where=varies)[..., None]
    corr = np.clip(root @ root.swapaxes(1, 2), -1, 1)
    corr[:, range(p), range(p)] = 1
    sd, df = given.sd * length * varies, problem.df
    mean = given.mean + given.sd * centre
    within = np.clip(mean, lower, upper)
    touching = abs(within - mean) <= _DETERMINED * given.sd * (1 + distance[:, None])
    mean = np.where(~varies & (touching | (abs(within - mean) <= 1e-15 * abs(mean))), within, mean)
    if df is not None:
        sd = sd * (np.hypot(1, distance / np.sqrt(df)) / np.sqrt(1 + rank / df))[:, None]
        corr, df = np.broadcast_to(corr, (m, p, p)).copy(), (df + rank).reshape(given.shape)
    shape = (*given.shape, p)
    vectors = {"lower": lower, "upper": upper, "mean": mean}
    matrices = Matrices(corr, sd, given.shape if len(corr) == m else ())
    return assemble({key: v.reshape(shape) for key, v in vectors.items()}, "sigma", matrices, df)
