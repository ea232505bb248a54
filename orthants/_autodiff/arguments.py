"""From a call to a `Rule` and its arrays, by operations that JAX and PyTorch spell alike."""

from collections.abc import Callable
from typing import Any

import numpy as np

from orthants._autodiff.rule import AXES, Rule
from orthants._core.errors import warn
from orthants._core.scalars import flag, whole_number
from orthants._input.arguments import batch_shape, check_length

CONTROLS = ("algorithm", "abseps", "releps", "maxpts", "seed", "n_jobs", "progress")


def dense(corr: Any, sigma: Any) -> dict[str, Any]:
    """The matrix argument that counts, by name."""
    if corr is not None and sigma is not None:
        warn("both corr and sigma were given: sigma is ignored")
    return {"sigma": sigma} if corr is None and sigma is not None else {"corr": corr}


def prepare(
    xp: Any,
    convert: Callable[[str, Any], Any],
    function: str,
    given: dict[str, Any],
    log: bool,
    complement: bool,
    controls: dict[str, Any],
    type: str = "shifted",
) -> tuple[Rule, list[Any]]:
    """`xp` is the framework's module, and `convert` makes its float array from a named argument.

    Vectors get their full length, and all arrays equally many batch axes, without being broadcast.
    """
    if unknown := sorted(controls.keys() - CONTROLS):
        raise TypeError(f"{function}() got an unexpected keyword argument {unknown[0]!r}")
    if controls.get("seed") is not None:  # a generator would give each derivative other points
        controls["seed"] = whole_number("seed", controls["seed"], 0)
    chosen = tuple((name, controls[name]) for name in CONTROLS if controls.get(name) is not None)
    rule = Rule(function, tuple(given), bool(log), flag("complement", complement), chosen, type)

    *vectors, matrix_name = rule.names[:4]
    has_matrix = matrix_name != "corr" or given["corr"] is not None
    arrays = {k: convert(k, v) for k, v in given.items() if has_matrix or k != matrix_name}
    p = max(arrays[name].shape[-1] if arrays[name].ndim else 1 for name in vectors)
    source, matrix = matrix_name, arrays.get(matrix_name)
    if matrix is None:
        source, matrix = "the longest of them", convert("corr", np.eye(p))
    elif matrix_name == "rho":
        if matrix.ndim and (p == 1 or matrix.shape[-1] != 1):
            p = matrix.shape[-1] + 1
        source = f"rho, with {p - 1} correlations,"
        matrix = xp.broadcast_to(matrix, (*matrix.shape[:-1], p - 1))
    else:
        matrix = _symmetric(xp, matrix_name, matrix)
        p = matrix.shape[-1]
    arrays[matrix_name] = matrix
    for name in vectors:
        check_length(name, arrays[name], source, p)
        arrays[name] = xp.broadcast_to(arrays[name], (*arrays[name].shape[:-1], p))

    shapes = {name: tuple(a.shape[: a.ndim - AXES.get(name, 1)]) for name, a in arrays.items()}
    rank = len(batch_shape(shapes))
    return rule, [arrays[name][(None,) * (rank - len(shapes[name]))] for name in rule.names]


def _symmetric(xp: Any, name: str, matrix: Any) -> Any:
    if tuple(matrix.shape) in ((), (1,)):
        matrix = matrix.reshape(1, 1)
    if matrix.ndim < 2 or matrix.shape[-1] != matrix.shape[-2] or not matrix.shape[-1]:
        raise ValueError(f"{name} must be a square matrix, got shape {tuple(matrix.shape)}")
    matrix = (matrix + matrix.mT) / 2
    if name == "sigma":
        return matrix
    index = xp.cumsum(xp.ones_like(matrix[..., 0], dtype=xp.int32), -1)
    return xp.where(index[..., None] == index[..., None, :], 1, matrix)


def push(xp: Any, rule: Rule, block: Any, position: int, argument: Any, tangent: Any) -> Any:
    """The change of a block along one argument's tangent, from its derivative in that argument."""
    tangent = xp.where(xp.isinf(argument), 0, tangent)  # which may be infinite there too
    batch, one = rule.split(position, tangent.shape)
    between = (1,) * (block.ndim - len(batch) - len(one))
    product = block * tangent.reshape((*batch, *between, *one))
    return product.sum(tuple(range(-len(one), 0))) if one else product
