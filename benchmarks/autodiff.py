"""Value and gradient through JAX and PyTorch, beside `pmvnorm_grad` and BoTorch's MVNXPB.

It needs the extras `jax` and `torch`, and `pip install botorch`.
"""

from typing import Any

import numpy as np

import orthants
from benchmarks.harness import python_in_turn, seconds, table
from orthants import GenzBretz


def run(n: int = 4000, p: int = 5) -> str:
    import jax
    import torch
    from botorch.utils.probability import MVNXPB

    import orthants.jax as with_jax
    import orthants.torch as with_torch

    jax.config.update("jax_enable_x64", True)
    torch.set_num_threads(1)
    rng = np.random.default_rng(0)
    root = rng.normal(size=(n, p, 2 * p))
    upper, sigma = rng.normal(0.5, 1, (n, p)), root @ root.swapaxes(1, 2) / (2 * p)

    def plain() -> tuple[Any, ...]:
        found = orthants.pmvnorm_grad(upper=upper, sigma=sigma, log=True)
        return found.value, found.upper, found.sigma

    @jax.jit
    def compiled(upper: Any, sigma: Any) -> tuple[Any, ...]:
        logs, pull = jax.vjp(
            lambda u, s: with_jax.pmvnorm(upper=u, sigma=s, log=True), upper, sigma
        )
        return logs, *pull(jax.numpy.ones(n))

    def backward(function: Any) -> tuple[Any, ...]:
        leaves = [torch.tensor(array, requires_grad=True) for array in (upper, sigma)]
        logs = function(*leaves)
        return logs.detach(), *torch.autograd.grad(logs.sum(), leaves)

    def mvnxpb(upper: Any, sigma: Any) -> Any:
        return MVNXPB(sigma, torch.stack([torch.full_like(upper, -np.inf), upper], -1)).solve()

    contenders = {
        "`pmvnorm_grad`": plain,
        "`orthants.jax`, under `jit`": lambda: jax.block_until_ready(compiled(upper, sigma)),
        "`orthants.torch`": lambda: backward(
            lambda u, s: with_torch.pmvnorm(upper=u, sigma=s, log=True)
        ),
        "BoTorch's `MVNXPB`": lambda: backward(mvnxpb),
    }
    timings = python_in_turn(*contenders.values())
    logs, slopes, _ = timings[0].value
    rows = []
    for name, timing in zip(contenders, timings, strict=True):
        misses = abs(np.asarray(timing.value[0]) - logs)
        slope_miss = abs(np.asarray(timing.value[1]) - slopes).max()
        ratio = timing.seconds / timings[0].seconds
        rows.append(
            [name, seconds(timing.seconds), ratio, np.median(misses), misses.max(), slope_miss]
        )

    some = slice(20)
    sampled = orthants.pmvnorm(
        upper=upper[some],
        sigma=sigma[some],
        algorithm=GenzBretz(),
        log=True,
        abseps=1e-5,
        maxpts=10**7,
    )
    header = [
        "",
        "Time",
        "Ratio",
        "log P: median difference",
        "Largest",
        "Gradient in the limits: largest",
    ]
    return f"""## JAX and PyTorch

The logarithms of {n:,} probabilities in {p} dimensions, each with its own matrix, and their
gradients in the limits and the matrix. Differences are from `pmvnorm_grad`, with which
`GenzBretz` agrees to {abs(sampled - logs[some]).max():.0e} on the first {some.stop} rows.

{table(header, rows)}
"""
