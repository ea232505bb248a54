"""What R may call. Each function takes and returns plain values."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import orthants
from orthants._core.memory import check_memory, memory_limit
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


def _cones(**arguments: Any) -> list[dict[str, Any]]:
    plan, p = orthants.reconstruct(**arguments), len(arguments["Sigma"])
    each = 3 * (16 * p * p + 500)  # bytes: a cone is held by Python, in transit and by R
    what = f"a list of {len(plan)} cones"
    check_memory(float(each) * len(plan), memory_limit(), what, "count them with count_cones()")
    return [{"sign": c.sign, "faces": c.faces, "edges": c.edges, "rho": c.rho} for c in plan]


def _as_it_is(name: str, **arguments: Any) -> Any:
    return getattr(orthants, name)(**arguments)


def _comparison(**arguments: Any) -> dict[str, Any]:
    comparison = compare(**arguments)
    return {
        "agree": comparison.agree,
        "rows": [row._asdict() for row in comparison],
        "skipped": comparison.skipped,
        "text": str(comparison),
    }


def _with_pandas(module: str, name: str, /, **arguments: Any) -> Any:
    """These modules load on first use, since pandas is optional and slow to import."""
    import_module("orthants.probit")  # which says what to install
    return getattr(import_module(f"rbridge.{module}"), name)(**arguments)


_READERS = ("read_covariate", "read_new", "read_key", "read_responses", "find_occasions")

ON_DATA: dict[str, Callable[..., Any]] = {
    **{name: partial(_with_pandas, "_columns", name) for name in _READERS},
    **{
        f"probit_{name}": partial(_with_pandas, "_probit", name)
        for name in ("fit", "scores", "hessian", "polychoric")
    },
}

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
    "pargmax": partial(_probability, "pargmax"),
    **{name: partial(_quantile, name) for name in ("qmvnorm", "qmvt")},
    **{f"rerouted_{name}": partial(_rerouted.probability, name) for name in ("pmvnorm", "pmvt")},
    **{f"rerouted_{name}": partial(_rerouted.quantile, name) for name in ("qmvnorm", "qmvt")},
    **{name: partial(_as_it_is, name) for name in ("rtmvnorm", "rtmvt", "set_memory_limit")},
    "pmvnorm_grad": partial(_fields, "pmvnorm_grad", orthants.Gradient._fields),
    "pmvt_grad": partial(_fields, "pmvt_grad", orthants.StudentGradient._fields),
    "ar_orthant_grad": partial(_fields, "ar_orthant_grad", orthants.ChainGradient._fields),
    "mtmvnorm": partial(_fields, "mtmvnorm", ("tmean", "tvar")),
    "count_cones": _count_cones,
    "reconstruct": _cones,
    "run_ours": run_ours,
    "compare": _comparison,
    **ON_DATA,
}
