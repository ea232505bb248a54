"""Probit models and polychoric correlations, from the arrays and columns that R has made."""

from typing import Any

import numpy as np
import pandas as pd

from orthants import probit
from rbridge._columns import Column, series, texts, with_order


def fit(model: dict[str, Any], clusters: Column | None = None, **options: Any) -> dict[str, Any]:
    built = _model(**model)
    if clusters is not None:
        options = {"cov_type": "cluster", "clusters": series(clusters)} | options
    result = built.fit(**options)
    thresholds = getattr(result, "thresholds", {})
    return {
        "labels": texts(result.params.index),
        "coefficients": result.params,
        "vcov": result.cov_params(),
        "correlation": result.correlation,
        "covariance": result.covariance,
        "loglik": result.llf,
        "nobs": result.nobs,
        "converged": result.converged,
        "cautions": texts(result.cautions),
        "cov_type": result.cov_type,
        "df": float(result.details.get("effective_parameters", len(result.params))),
        "thresholds": [cuts.to_numpy() for cuts in thresholds.values()],
        "levels": [texts(levels) for levels in result.levels.values()],
        "y": built.endog,
    }


def scores(model: dict[str, Any], params: Any, method: str) -> np.ndarray:
    return _model(**model).score_obs(np.atleast_1d(params), method)


def hessian(model: dict[str, Any], params: Any, method: str) -> np.ndarray:
    return _model(**model).hessian(np.atleast_1d(params), method)


def _model(
    y: np.ndarray,
    X: np.ndarray | list[np.ndarray],
    responses: list[str],
    covariates: list[list[str]],
    levels: list[list[Any]] | None,
    thresholds: str | None,
    structure: str,
    **weights: Any,
) -> Any:
    """`X` is n by p by k, or a matrix for each response. `levels` are an ordered model's."""
    common: dict[str, Any] = {k: np.atleast_1d(v) for k, v in weights.items() if v is not None}
    own = isinstance(X, list)
    design = list(map(pd.DataFrame, X)) if own else X  # frames cannot pass for one array
    common["covariate_names"] = covariates if own else covariates[0]
    if levels is None:
        return probit.MultivariateProbit(y, design, structure, response_names=responses, **common)
    frame = pd.DataFrame(dict(enumerate(map(_ordered, y.T, levels))))
    return probit.MultivariateOrderedProbit(
        frame, design, structure, thresholds=thresholds, response_names=responses, **common
    )


def _ordered(codes: np.ndarray, levels: list[Any]) -> Any:
    places = np.nan_to_num(codes, nan=-1).astype(int)
    if all(isinstance(level, float) for level in levels):
        return np.array([*levels, np.nan])[places]
    return pd.Categorical.from_codes(places, levels, ordered=True)


def polychoric(columns: list[Column], names: list[str], weights: Any = None) -> dict[str, Any]:
    cautions: list[str] = []
    read = (with_order(series(c), name, cautions) for c, name in zip(columns, names, strict=True))
    frame = pd.DataFrame(dict(enumerate(read))).set_axis(names, axis=1)
    result = probit.polychoric(frame, weights=None if weights is None else np.atleast_1d(weights))
    return {
        "corr": result.corr,
        "se": result.bse,
        "nobs": result.nobs,
        "thresholds": [[cuts.to_numpy(), texts(cuts.index)] for cuts in result.thresholds.values()],
        "reading": texts(cautions),
        "cautions": texts(result.cautions),
    }
