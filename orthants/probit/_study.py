"""The translation between users' terms and the coordinates in which the fitting methods work."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from orthants._core.errors import warn
from orthants.probit import _diagnosis
from orthants.probit._calculus import Array, jacobian
from orthants.probit._formula import Recipe
from orthants.probit._inputs import Inputs, numbers
from orthants.probit._ml import Optimum
from orthants.probit._posterior import Chain, effective_size
from orthants.probit._prediction import Latent, describe_layout
from orthants.probit._results import PosteriorSample, ProbitResults
from orthants.probit._structures import Autoregressive, is_positive_definite, make_structure
from orthants.probit._table import tabulate
from orthants.probit._terms import plain

_POOR_MIXING = 0.05  # of the draws, as effective sample size


class Study:
    """Checked data with a structure. Parameters go in labelled, and results come out labelled."""

    def __init__(
        self,
        inputs: Inputs,
        structure: str,
        recipe: Recipe | None = None,
        long_rows: tuple[Any, Any] = (None, None),
    ) -> None:
        self._inputs, self._recipe, self._long_rows = inputs, recipe, long_rows
        self.structure = make_structure(structure, len(inputs.responses))
        self.table = tabulate(inputs)
        self.names = self.table.coefficients + self.structure.names(inputs.responses)
        self._cautions = _diagnosis.check_responses(self.table, self.structure)
        _diagnosis.check_identified(self.table, self.structure)
        lost = np.count_nonzero(inputs.covariates.unknown() & ~np.isnan(inputs.y))
        if lost:
            self._cautions.append(f"missing covariates: {lost} observed responses are left out")
        order_matters = isinstance(self.structure, Autoregressive) and self.structure.p > 2
        if order_matters and inputs.order_is_guessed:
            self._cautions.append(
                f"the occasions are text, and are taken in the order {inputs.responses}; to set "
                "the order, give them as numbers or as a pandas Categorical"
            )
        _warn(self._cautions)

    def fit_results(self, found: Optimum, method: str, cov_type: str) -> ProbitResults:
        table, params = self.table, self.params(found.point)
        cov = np.full(found.information.shape, np.nan)
        if not found.fault:
            cov = np.linalg.inv(found.information)
            if cov_type == "robust":
                cov = cov @ found.score_products @ cov
            slopes = jacobian(self.params, found.point)
            cov = slopes.T @ cov @ slopes
        cautions = [found.fault] if found.fault else list(found.cautions)
        _warn(cautions)
        covariates = self._inputs.covariates
        fitted = Latent(covariates.means(params[: table.k]), covariates.subjects, *self._long_rows)
        state = {
            "params": params,
            "cov_params": (cov + cov.T) / 2,
            "llf": found.llf,
            "converged": found.finished and not found.fault,
            "method": method,
            "cov_type": cov_type,
            "details": found.details,
        }
        layout = describe_layout(fitted, covariates, self._recipe)
        return ProbitResults(self._description(cautions) | plain(state) | {"layout": layout})

    def posterior_sample(self, chain: Chain) -> PosteriorSample:
        values = self.params(chain.points)
        draws = len(values)
        ess = [effective_size(column) for column in values.T]
        cautions = []
        if min(ess) < _POOR_MIXING * draws:
            cautions.append(
                f"poor mixing: the effective sample size is {min(ess):.0f} of {draws} draws, so "
                "the posterior is far from normal; lower df, tighten the prior, or draw more"
            )
        _warn(cautions)
        state = {
            "draws": values.astype("<f8").tobytes(),
            "ess": ess,
            "acceptance_rate": chain.acceptance_rate,
            "log_marginal_likelihood": chain.log_marginal_likelihood,
            "log_marginal_likelihood_error": chain.error,
        }
        return PosteriorSample(self._description(cautions) | state)

    def _description(self, cautions: list[str]) -> dict[str, Any]:
        return {
            "names": self.names,
            "responses": self.table.responses,
            "events": self._inputs.events,
            "structure": self.structure.name,
            "nobs": float(self.table.weights.sum()),
            "cautions": self._cautions + cautions,
        }

    def params(self, points: Array) -> Array:
        """Users' parameters from gamma and the free ones."""
        k = self.table.k
        beta = points[..., :k] @ self.table.to_beta.T
        return np.concatenate([beta, self.structure.natural(points[..., k:])], axis=-1)

    def to_point(self) -> Array:
        """The linear map behind `point`."""
        return block_diag(self.table.to_gamma, np.eye(self.structure.size))

    def point(self, argument: str, params: Any) -> Array:
        """Gamma and the natural parameters from users' parameters."""
        names = self.names
        if isinstance(params, pd.Series) and params.index.inferred_type == "string":
            if sorted(params.index) != sorted(names):
                raise ValueError(
                    f"{argument} has the labels {params.index.tolist()}; the model's are {names}"
                )
            params = params[names]
        values = numbers(argument, params)
        if values.shape != (len(names),) or np.isnan(values).any():
            raise ValueError(
                f"{argument} must be {len(names)} numbers, for {names}; got {params!r}"
            )
        if not is_positive_definite(self.structure.matrix(values[self.table.k :])):
            raise ValueError(f"{argument} must give a positive definite matrix, got {params!r}")
        return self.to_point() @ values


def _warn(cautions: list[str]) -> None:
    for caution in cautions:
        warn(caution, _diagnosis.ProbitWarning)
