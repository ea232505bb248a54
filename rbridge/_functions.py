"""What R may call. Each function takes and returns plain values."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import orthants
from rbridge import _rerouted
from rbridge._crosscheck import compare, run_ours


def _solve(name: str, algorithm: dict[str, Any] | None = None, **arguments: Any) -> Any:
    if algorithm is not None:
        fields = {k: v for k, v in (algorithm["fields"] or {}).items() if v is not None}
        arguments["algorithm"] = getattr(orthants, algorithm["kind"])(**fields)
    return getattr(orthants, name)(**arguments)


def _message(result: Any) -> str | None:
    """In mvtnorm's very words, which scripts compare it with. The warning keeps the details."""
    message = getattr(result, "msg", None)
    if message and message.startswith("Completion with error >"):
        return "Completion with error > abseps"
    return message


def _probability(name: str, **arguments: Any) -> tuple[Any, Any, str | None]:
    value, error = _solve(name, **arguments, return_error=True)
    return value, error, _message(value)


def _quantile(name: str, **arguments: Any) -> dict[str, Any]:
    root, error = _solve(name, **arguments, return_error=True)
    return {
        "quantile": root,
        "f.quantile": getattr(root, "f_quantile", None),  # a batch has neither this nor a message
        "error": error,
        "message": _message(root),
    }


def _fields(name: str, fields: tuple[str, ...], /, **arguments: Any) -> dict[str, Any]:
    result = _solve(name, **arguments)
    return {field: getattr(result, field) for field in fields}


def _count_cones(**arguments: Any) -> float:
    return float(len(orthants.reconstruct(**arguments)))


def _draws(name: str, **arguments: Any) -> Any:
    return getattr(orthants, name)(**arguments)


def _comparison(**arguments: Any) -> dict[str, Any]:
    comparison = compare(**arguments)
    return {
        "agree": comparison.agree,
        "rows": [row._asdict() for row in comparison],
        "skipped": comparison.skipped,
        "text": str(comparison),
    }


def _probit(model: dict[str, Any], **options: Any) -> dict[str, Any]:
    from orthants.probit import MultivariateProbit

    fit = MultivariateProbit(**model).fit(**options)
    return {
        "labels": np.array(fit.params.index, str),
        "coefficients": fit.params,
        "vcov": fit.cov_params(),
        "correlation": fit.correlation,
        "covariance": fit.covariance,
        "loglik": fit.llf,
        "nobs": fit.nobs,
        "converged": fit.converged,
        "cautions": np.array(fit.cautions, str),
    }


ON_DATA: dict[str, Callable[..., Any]] = {"mvprobit": _probit}

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{
        name: partial(_probability, name)
        for name in (
            "pmvnorm",
            "pmvt",
            "orthant",
            "ar_orthant",
            "ma_orthant",
            "dtmvnorm",
            "ptmvnorm",
        )
    },
    **{name: partial(_quantile, name) for name in ("qmvnorm", "qmvt")},
    **{f"rerouted_{name}": partial(_rerouted.probability, name) for name in ("pmvnorm", "pmvt")},
    **{f"rerouted_{name}": partial(_rerouted.quantile, name) for name in ("qmvnorm", "qmvt")},
    **{name: partial(_draws, name) for name in ("rtmvnorm", "rtmvt")},
    "pmvnorm_grad": partial(_fields, "pmvnorm_grad", ("value", "lower", "upper", "mean", "sigma")),
    "mtmvnorm": partial(_fields, "mtmvnorm", ("tmean", "tvar")),
    "count_cones": _count_cones,
    "run_ours": run_ours,
    "compare": _comparison,
    **ON_DATA,
}
