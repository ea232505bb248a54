"""Probabilities as PyTorch functions, with exact derivatives to the second order in both modes.

They run on the host in double precision, and return to the device and type of their tensors.
Invalid input raises `ValueError`.
"""

from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np

try:
    import torch
    from torch.autograd import forward_ad
except ImportError as error:
    message = "orthants.torch needs PyTorch: install the extra `torch`"
    raise ImportError(message, name="torch") from error

from orthants._autodiff.arguments import prepare, push
from orthants._autodiff.functions import define
from orthants._autodiff.rule import Key, Rule
from orthants._input.arrays import as_floats

__all__ = ["ar_orthant", "pmvnorm", "pmvt"]


@dataclass(frozen=True)
class _Call:
    rule: Rule
    dtype: Any
    device: Any
    keys: tuple[Key, ...] = ((),)
    known: tuple[Key, ...] = ()  # blocks computed before, which follow the arguments


@torch.compiler.disable
def _evaluate(function: str, given: dict[str, Any], *how: Any) -> Any:
    given = {name: _stacked(value) for name, value in given.items()}
    tensors = [value for value in given.values() if torch.is_tensor(value)]
    types = [tensor.dtype for tensor in tensors if tensor.is_floating_point()]
    if not types and any(getattr(v, "dtype", None) == np.float64 for v in given.values()):
        types = [torch.float64]
    dtype = reduce(torch.promote_types, types) if types else torch.get_default_dtype()
    devices = [tensor.device for tensor in tensors] or [torch.get_default_device()]
    device = next((device for device in devices if device.type != "cpu"), devices[0])
    rule, arrays = prepare(torch, _convert, function, given, *how)

    call, known = _Call(rule, dtype, device), ()
    moving = [(i,) for i, array in enumerate(arrays) if array.requires_grad]
    if moving and torch.is_grad_enabled():  # the gradient comes with the value, so keep it
        keys = ((), *moving)
        known = _Blocks.apply(replace(call, keys=keys), *(array.detach() for array in arrays))
        call = replace(call, known=keys)
    return _Blocks.apply(call, *arrays, *known)[0]


def _stacked(value: Any) -> Any:
    """A list that holds tensors as one tensor, so that they stay in the graph."""
    if isinstance(value, list | tuple):
        parts = [_stacked(part) for part in value]
        if tensors := [part for part in parts if torch.is_tensor(part)]:
            dtype = reduce(torch.promote_types, (t.dtype for t in tensors), torch.float32)
            like = partial(torch.as_tensor, dtype=dtype, device=tensors[0].device)
            return torch.stack([p.to(dtype) if torch.is_tensor(p) else like(p) for p in parts])
    return value


def _convert(name: str, value: Any) -> Any:
    if not torch.is_tensor(value):
        single = getattr(value, "dtype", None) == np.float32
        return torch.from_numpy(np.array(value if single else as_floats(name, value)))
    if value.is_complex():
        raise ValueError(f"{name} must be an array of real numbers, got {value.dtype}")
    if not value.is_floating_point():
        return value.cpu().double()
    return value if value.dtype == torch.float64 else value.float()


class _Blocks(torch.autograd.Function):
    """Blocks of derivatives. Their own derivatives are further blocks, by this same function."""

    @staticmethod
    @torch.compiler.disable
    def forward(call: _Call, *tensors: Any) -> tuple[Any, ...]:
        count = len(call.rule.names)
        known = dict(zip(call.known, tensors[count:], strict=True))
        if all(key in known for key in call.keys):
            return tuple(known[key].clone() for key in call.keys)
        blocks = call.rule.blocks(call.keys, [t.numpy(force=True) for t in tensors[:count]])
        return tuple(torch.tensor(block, dtype=call.dtype, device=call.device) for block in blocks)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Any) -> None:
        ctx.call, *tensors = inputs
        ctx.set_materialize_grads(False)
        ctx.save_for_backward(*tensors)
        ctx.save_for_forward(*tensors)

    @staticmethod
    def backward(ctx: Any, *weights: Any) -> tuple[Any, ...]:
        call, tensors = ctx.call, ctx.saved_tensors
        moving = [i for i in range(len(call.rule.names)) if ctx.needs_input_grad[1 + i]]
        used = {key: w for key, w in zip(call.keys, weights, strict=True) if w is not None}
        totals: list[Any] = [None] * len(tensors)
        for (*key, i), block in _deeper(call, list(used), moving, tensors).items():
            weight, tensor = used[tuple(key)], tensors[i]
            batch, one = call.rule.split(i, tensor.shape)
            product = weight.reshape(weight.shape + (1,) * len(one)) * block
            if own_axes := tuple(range(len(batch), weight.ndim)):
                product = product.sum(own_axes)
            part = product.sum_to_size(tensor.shape).to(tensor.device, tensor.dtype)
            totals[i] = part if totals[i] is None else totals[i] + part
        return None, *totals

    @staticmethod
    def jvp(ctx: Any, _: None, *tangents: Any) -> tuple[Any, ...]:
        call, rule = ctx.call, ctx.call.rule
        moving = [i for i in range(len(rule.names)) if tangents[i] is not None]
        # PyTorch turns forward mode off here, which would make `jacfwd` of `jacfwd` zero.
        with forward_ad._set_fwd_grad_enabled(True):
            tensors = [forward_ad.unpack_dual(tensor).primal for tensor in ctx.saved_tensors]
            blocks, changes = _deeper(call, call.keys, moving, tensors), []
            for key in call.keys:
                parts = (
                    push(torch, rule, blocks[*key, i], i, *_to(call, tensors[i], tangents[i]))
                    for i in moving
                )
                changes.append(reduce(torch.add, parts).to(call.dtype))
        return tuple(changes)

    @staticmethod
    def vmap(_: Any, axes: tuple[Any, ...], call: _Call, *tensors: Any) -> tuple[Any, int]:
        pairs = zip(tensors, axes[1:], strict=True)
        batched = (t[None] if axis is None else t.movedim(axis, 0) for t, axis in pairs)
        return _Blocks.apply(call, *batched), 0


def _to(call: _Call, *tensors: Any) -> list[Any]:
    return [tensor.to(call.device) for tensor in tensors]


def _deeper(call: _Call, keys: Any, moving: list[int], tensors: Any) -> dict[Key, Any]:
    """The derivative of each block in each moving argument."""
    wanted = tuple(call.rule.deeper(key, i) for key in keys for i in moving)
    blocks = _Blocks.apply(replace(call, keys=wanted), *tensors) if wanted else ()
    return dict(zip(wanted, blocks, strict=True))


pmvnorm, pmvt, ar_orthant = define(__name__, _evaluate)
