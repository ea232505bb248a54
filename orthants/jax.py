"""Probabilities as JAX functions, with exact derivatives to the second order in both modes.

They run on the host in double precision; under `jit`, through `jax.pure_callback`. A row with
invalid numbers is NaN. Wrong shapes and keywords raise when the function is traced.
"""

from functools import reduce
from typing import Any

import numpy as np

try:
    import jax
    import jax.numpy as jnp
    from jax.extend.core import Primitive
    from jax.interpreters import ad, batching, mlir
except ImportError as error:
    raise ImportError("orthants.jax needs JAX: install the extra `jax`", name="jax") from error

from orthants._autodiff.arguments import prepare, push
from orthants._autodiff.functions import define
from orthants._autodiff.rule import Key, Rule
from orthants._input.arrays import as_floats

__all__ = ["ar_orthant", "pmvnorm", "pmvt"]

Keys = tuple[Key, ...]


def _evaluate(function: str, given: dict[str, Any], *how: Any) -> Any:
    typed = [v for v in given.values() if isinstance(v, jax.Array | np.ndarray | np.generic)]
    floats = [v for v in typed if jnp.issubdtype(v.dtype, jnp.floating)]
    rule, arrays = prepare(jnp, _convert, function, given, *how)
    dtype = jnp.result_type(*floats, float)
    (value,) = _blocks.bind(*arrays, rule=rule, keys=((),), dtype=jnp.promote_types(dtype, "f4"))
    return value.astype(dtype)


def _convert(name: str, value: Any) -> Any:
    if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(value)):
        value = jnp.asarray(value)
        if jnp.iscomplexobj(value):
            raise ValueError(f"{name} must be an array of real numbers, got {value.dtype}")
    elif getattr(value, "dtype", None) != np.float32:
        value = as_floats(name, value)
    single = jnp.issubdtype(value.dtype, jnp.floating) and value.dtype.itemsize <= 4
    return jnp.asarray(value, jnp.float32 if single else float)


def _on_host(arrays: Any, rule: Rule, keys: Keys, dtype: Any) -> list[Any]:
    """NumPy alone: an operation of JAX inside a callback can deadlock."""
    blocks = rule.lenient_blocks(keys, [np.asarray(array) for array in arrays])
    with np.errstate(over="ignore", under="ignore"):
        return [np.asarray(block, dtype, order="C") for block in blocks]


def _eagerly(*arrays: Any, rule: Rule, keys: Keys, dtype: Any) -> list[Any]:
    return [jnp.asarray(block) for block in _on_host(arrays, rule, keys, dtype)]


def _shapes(*arrays: Any, rule: Rule, keys: Keys, dtype: Any) -> list[Any]:
    # An exception inside a callback has no defined effect, so the keywords are tried out here.
    rule.check(arrays[0].shape[-1], any(keys))
    return [jax.core.ShapedArray(rule.shape(key, arrays), dtype) for key in keys]


def _by_callback(*arrays: Any, rule: Rule, keys: Keys, dtype: Any) -> list[Any]:
    """Numbers cross as 32-bit words.

    `jax.enable_x64` holds for one thread, and a callback on another would have its doubles rounded.
    """

    def callback(*words: Any) -> list[Any]:
        given = (np.array(w, order="C").view(f"f{4 * w.shape[-1]}")[..., 0] for w in words)
        return [block[..., None].view(np.uint32) for block in _on_host(given, rule, keys, dtype)]

    cast, count = jax.lax.bitcast_convert_type, dtype.itemsize // 4
    words = (cast(a, jnp.uint32).reshape(*a.shape, a.dtype.itemsize // 4) for a in arrays)
    shapes = [jax.ShapeDtypeStruct((*rule.shape(key, arrays), count), jnp.uint32) for key in keys]
    found = jax.pure_callback(callback, shapes, *words)
    return [cast(block if count > 1 else block[..., 0], dtype) for block in found]


def _jvp(arrays: Any, tangents: Any, *, rule: Rule, keys: Keys, dtype: Any) -> tuple[Any, Any]:
    """One call gives the blocks and the next order's, in which the tangents are linear."""
    moving = [i for i, tangent in enumerate(tangents) if not isinstance(tangent, ad.Zero)]
    wanted = tuple(dict.fromkeys([*keys, *(rule.deeper(key, i) for key in keys for i in moving)]))
    blocks = _blocks.bind(*arrays, rule=rule, keys=wanted, dtype=dtype)
    found, changes = dict(zip(wanted, blocks, strict=True)), []
    for key in keys:
        parts = (push(jnp, rule, found[*key, i], i, arrays[i], tangents[i]) for i in moving)
        changes.append(reduce(jnp.add, parts).astype(dtype))
    return [found[key] for key in keys], changes


def _vmap(arrays: Any, axes: Any, **how: Any) -> tuple[Any, list[int]]:
    pairs = zip(arrays, axes, strict=True)
    batched = (
        array[None] if axis is None else jnp.moveaxis(array, axis, 0) for array, axis in pairs
    )
    blocks = _blocks.bind(*batched, **how)
    return blocks, [0] * len(blocks)


# A primitive, since `scan` drops a `custom_jvp` rule after the first derivative.
_blocks = Primitive("orthants")
_blocks.multiple_results = True
_blocks.def_impl(_eagerly)
_blocks.def_abstract_eval(_shapes)
ad.primitive_jvps[_blocks] = _jvp
batching.primitive_batchers[_blocks] = _vmap
mlir.register_lowering(_blocks, mlir.lower_fun(_by_callback, multiple_results=True))

pmvnorm, pmvt, ar_orthant = define(__name__, _evaluate)
