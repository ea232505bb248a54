"""The public functions, written once for both frameworks."""

from collections.abc import Callable
from math import inf
from typing import Any

from orthants._autodiff.arguments import dense

Function = Callable[..., Any]


def define(module: str, evaluate: Function) -> tuple[Function, Function, Function]:
    """`pmvnorm`, `pmvt` and `ar_orthant`. `evaluate` takes what `prepare` does after `convert`."""

    def pmvnorm(
        lower: Any = -inf,
        upper: Any = inf,
        mean: Any = 0,
        corr: Any = None,
        sigma: Any = None,
        *,
        log: bool = False,
        complement: bool = False,
        **controls: Any,
    ) -> Any:
        """`orthants.pmvnorm`, twice differentiable in the limits, the mean and the matrix.

        The matrix is averaged with its transpose, and the diagonal of `corr` is taken as one.
        `controls` are any of `algorithm`, `abseps`, `releps`, `maxpts`, `seed`, `n_jobs` and
        `progress`. The result is an array of the batch's shape.
        """
        given = {"lower": lower, "upper": upper, "mean": mean} | dense(corr, sigma)
        return evaluate("pmvnorm", given, log, complement, controls)

    def pmvt(
        lower: Any = -inf,
        upper: Any = inf,
        delta: Any = 0,
        df: Any = 1,
        corr: Any = None,
        sigma: Any = None,
        *,
        type: str = "Kshirsagar",
        log: bool = False,
        complement: bool = False,
        **controls: Any,
    ) -> Any:
        """`orthants.pmvt`, twice differentiable in the limits, `delta`, `df` and the matrix.

        The matrix, `controls` and the result are as in this module's `pmvnorm`.
        """
        given = {"lower": lower, "upper": upper, "delta": delta} | dense(corr, sigma) | {"df": df}
        return evaluate("pmvt", given, log, complement, controls, type)

    def ar_orthant(
        mu: Any,
        rho: Any,
        *,
        lower: Any = 0,
        upper: Any = inf,
        log: bool = False,
        complement: bool = False,
        **controls: Any,
    ) -> Any:
        """`orthants.ar_orthant`, twice differentiable in the limits, the means and the links.

        The gradient takes linear time. `controls` and the result are as in this module's `pmvnorm`.
        """
        given = {"lower": lower, "upper": upper, "mu": mu, "rho": rho}
        return evaluate("ar_orthant", given, log, complement, controls)

    for function in pmvnorm, pmvt, ar_orthant:
        function.__module__, function.__qualname__ = module, function.__name__
    return pmvnorm, pmvt, ar_orthant
