"""The translation between users' terms and the coordinates in which the fitting methods work."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from orthants._core.errors import warn
from orthants.probit import _diagnosis
from orthants.probit._calculus import Array, jacobian
from orthants.probit._formula import LongRows, Recipe
from orthants.probit._inputs import Inputs, numbers
from orthants.probit._ml import Optimum
from orthants.probit._posterior import Chain, effective_size
from orthants.probit._prediction import Latent, describe_layout
from orthants.probit._responses import without_unobserved
from orthants.probit._results import OrderedProbitResults, PosteriorSample, ProbitResults
from orthants.probit._sandwich import Errors
from orthants.probit._storage import plain
from orthants.probit._structures import Autoregressive, is_positive_definite, make_structure
from orthants.probit._table import tabulate

_POOR_MIXING = 0.05  # of the draws, as effective sample size


class Study:
    """Checked data with a structure. Parameters go in labelled, and results come out labelled."""

    def __init__(
        self,
        inputs: Inputs,
        structure: str,
        recipe: Recipe | None = None,
        long_rows: LongRows = (None, None),
        cautions: list[str] | None = None,
    ) -> None:
        """`cautions` are those of a stored model, which has given its warnings already."""
        lost = inputs.covariates.unknown() & ~np.isnan(inputs.coded.codes)
        if inputs.coded.thresholds:
            coded = without_unobserved(inputs.coded, inputs.used(), inputs.responses)
            inputs = replace(inputs, coded=coded)
        self.inputs, self.recipe, self.long_rows = inputs, recipe, long_rows
        self.structure = make_structure(structure, len(inputs.responses))
        read = [*inputs.coded.cautions, *inputs.cautions]
        if lost.any():
            read.append(f"missing covariates: {lost.sum()} observed responses are left out")
        if isinstance(self.structure, Autoregressive) and self.structure.p > 2:
            read += inputs.order_cautions
        read = list(dict.fromkeys(read))
        if cautions is None:
            _warn(read)  # first, since they may explain an error
        self.table = tabulate(inputs)
        self.names = self.table.coefficients + self.structure.names(inputs.responses)
        found = _diagnosis.check_responses(self.table, self.structure)
        _diagnosis.check_identified(self.table, self.structure)
        found += _diagnosis.check_signs(self.table, self.structure)
        if cautions is None:
            _warn(found)
        self.cautions = read + found if cautions is None else cautions

    def fit_results(self, found: Optimum, method: str, errors: Errors) -> ProbitResults:
        inputs, params = self.inputs, self.params(found.point)
        cov, details = np.full(found.information.shape, np.nan), found.details | errors.details
        if method == "pairwise":
            details["effective_parameters"] = np.nan
        if not found.fault:
            cov = np.linalg.inv(found.information)
            if errors.kind != "nonrobust":
                spread = cov @ errors.meat(found.scores)
                cov = spread @ cov
                if method == "pairwise":
                    details["effective_parameters"] = np.trace(spread)
            slopes = jacobian(self.params, found.point)
            cov = slopes.T @ cov @ slopes
        cautions = errors.cautions + ([found.fault] if found.fault else list(found.cautions))
        _warn(cautions)
        covariates, weights = inputs.covariates, inputs.weights()
        fitted = Latent(covariates.means(params), covariates.subjects, *self.long_rows)
        columns = zip(inputs.coded.codes.T, inputs.used().T, strict=True)
        tallies = [np.bincount(codes[used].astype(int), weights[used]) for codes, used in columns]
        state = {
            "params": params,
            "cov_params": (cov + cov.T) / 2,
            "llf": found.llf,
            "converged": found.finished and not found.fault,
            "method": method,
            "cov_type": errors.kind,
            "details": details,
            "sampled": inputs.sampling_weights is not None,
            "tallies": np.concatenate(tallies),
        }
        kind = OrderedProbitResults if inputs.coded.thresholds else ProbitResults
        layout = describe_layout(fitted, inputs, self.recipe)
        return kind(self._description(cautions) | plain(state) | {"layout": layout})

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
        coded = self.inputs.coded
        events = [] if coded.thresholds else [own[1] for own in coded.levels if own != [0, 1]]
        return {
            "names": self.names,
            "responses": self.table.responses,
            "events": list(dict.fromkeys(events)),
            "levels": plain(coded.levels),
            "thresholds": coded.thresholds,
            "structure": self.structure.name,
            "nobs": float(self.table.weights.sum()),
            "cautions": self.cautions + cautions,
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
        point = self.to_point() @ values
        if not self.table.is_ordered(point[: self.table.k]):
            raise ValueError(f"{argument} must have thresholds that increase, got {params!r}")
        return point


def _warn(cautions: list[str]) -> None:
    for caution in cautions:
        warn(caution, _diagnosis.ProbitWarning)
