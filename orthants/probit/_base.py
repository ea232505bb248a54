"""What the binary and the ordered model share: they hold data, and hand them to a method."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from orthants._core.errors import own_errstate
from orthants._core.monitor import Monitor
from orthants._core.scalars import one_of, whole_number
from orthants.probit import _diagnosis, _formula
from orthants.probit._calculus import Array
from orthants.probit._columns import with_trimmed_names
from orthants.probit._likelihood import Evaluation, Likelihood
from orthants.probit._ml import Optimum, check_exact_size, maximise, needs_one_factor
from orthants.probit._model_state import state_of, study_from
from orthants.probit._pairwise import PairwiseEvaluation, PairwiseLikelihood
from orthants.probit._sandwich import Errors
from orthants.probit._start import given_point, independent_fit, skips_links, starting_point
from orthants.probit._study import Study
from orthants.probit._terms import callers_names


class Model:
    _study: Study
    _data: pd.DataFrame | None = None  # for clusters by name; its other columns are not pickled
    _beyond_exact = "use method='pairwise'"

    @property
    def structure(self) -> str:
        """The form of the latent matrix."""
        return self._study.structure.name

    @property
    def param_names(self) -> list[str]:
        """The coefficients, then any thresholds, then the parameters of the matrix, row by row."""
        return list(self._study.names)

    @property
    def endog(self) -> pd.DataFrame:
        """The responses as read: 0 for the lowest level, and NaN for a missing one."""
        inputs = self._study.inputs
        return pd.DataFrame(inputs.coded.codes.copy(), inputs.covariates.subjects, inputs.responses)

    @own_errstate
    def loglike(self, params: Any, method: str = "ml") -> float:
        """The log-likelihood at `params`, given in the order of `param_names`.

        `method` is ``"ml"`` for the exact one, or ``"pairwise"``.
        """
        point = self._study.point("params", params)
        likelihood = self._likelihood(point, method)
        if isinstance(likelihood, Likelihood):
            return float(likelihood.values(point[None])[0])
        return likelihood.at(point).value

    @own_errstate
    def score(self, params: Any, method: str = "ml") -> Array:
        """The gradient of `loglike`."""
        return self._evaluate(params, method).gradient @ self._study.to_point()

    @own_errstate
    def score_obs(self, params: Any, method: str = "ml") -> Array:
        """Each subject's part of `score`, with its weights, in the order of the rows of `endog`."""
        study = self._study
        scores = self._evaluate(params, method).scores @ study.to_point()
        weights = np.where(study.table.rows < 0, 0, study.inputs.weights())
        return scores[study.table.rows] * weights[:, None]

    @own_errstate
    def hessian(self, params: Any, method: str = "ml") -> Array:
        """The matrix of second derivatives of `loglike`."""
        to_point = self._study.to_point()
        return -to_point.T @ self._evaluate(params, method).information @ to_point

    def __getstate__(self) -> dict[str, Any]:
        return state_of(self._study)

    @own_errstate
    def __setstate__(self, state: dict[str, Any]) -> None:
        self._study = study_from(state)

    @classmethod
    @own_errstate
    def _from_formula(
        cls,
        formula: str | Sequence[str],
        data: Any,
        groups: Any,
        occasions: Any,
        structure: str,
        weights: _formula.Weights,
        thresholds: str | None,
    ) -> Self:
        formulas: list[Any] = list(formula) if isinstance(formula, list | tuple) else [formula]
        if not (formulas and all(isinstance(text, str) for text in formulas)):
            raise ValueError(f"formula must be a string or a list of strings, got {formula!r}")
        wanted = [*formulas, groups, occasions, *weights.values()]
        frame = with_trimmed_names(_formula.as_frame(data), wanted)
        model, context = cls.__new__(cls), callers_names()
        if groups is None and occasions is None:
            inputs, recipe = _formula.from_wide(formulas, frame, weights, thresholds, context)
            model._study = Study(inputs, structure, recipe)
        elif len(formulas) == 1:
            inputs, recipe, rows = _formula.from_long(
                formulas[0], frame, groups, occasions, weights, thresholds, context
            )
            model._study = Study(inputs, structure, recipe, rows)
        else:
            raise ValueError("with groups, formula must be one string; a list is for wide data")
        model._data = frame.copy(deep=False)
        return model

    @own_errstate
    def _fit(
        self,
        method: str,
        cov_type: str,
        clusters: Any,
        start_params: Any,
        maxiter: int | None,
        n_jobs: int | None,
        progress: bool | None,
        other_method: Callable[..., Optimum] | None = None,
    ) -> Any:
        study, pairwise = self._study, method == "pairwise"
        table, structure = study.table, study.structure
        maxiter = None if maxiter is None else whole_number("maxiter", maxiter, 0)
        errors = Errors(study.inputs, table, cov_type, clusters, pairwise, self._data)
        if method == "ml" and not needs_one_factor(table, structure):
            check_exact_size(table, structure, self._beyond_exact)

        gamma = independent_fit(table)
        _diagnosis.check_separation(table, gamma)
        starts = []
        if start_params is not None:
            starts.append(given_point(table, structure, study.point("start_params", start_params)))
        # A given start may lie on the far side of a stationary point from the maximum.
        if not starts or (maxiter is None and not other_method and skips_links(table, structure)):
            starts.append(starting_point(table, structure, gamma))
        with Monitor(progress) as monitor:
            if other_method:
                found = other_method(table, structure, starts[0], maxiter, n_jobs, monitor)
            else:
                ends = [
                    maximise(table, structure, start, maxiter, n_jobs, monitor, pairwise)
                    for start in starts
                ]
                found = ends[-1] if ends[-1].llf > ends[0].llf + 1e-6 else ends[0]
            monitor.tick(1.0)
        return study.fit_results(found, method, errors)

    def _likelihood(self, point: Array, method: str) -> Likelihood | PairwiseLikelihood:
        table, structure = self._study.table, self._study.structure
        if one_of("method", method, ("ml", "pairwise")) == "pairwise":
            return PairwiseLikelihood(table, structure, structure.matrix, None, Monitor())
        if not (needs_one_factor(table, structure) and point[-1] >= 0):
            check_exact_size(table, structure, "use method='pairwise'")
        return Likelihood(table, structure.matrix)

    def _evaluate(self, params: Any, method: str) -> Evaluation | PairwiseEvaluation:
        point = self._study.point("params", params)
        return self._likelihood(point, method).at(point)
