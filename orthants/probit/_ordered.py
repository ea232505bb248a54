"""The model for ordered responses."""

from collections.abc import Sequence
from typing import Any, Self

from orthants._core.errors import own_errstate
from orthants._core.scalars import one_of
from orthants.probit._base import Model
from orthants.probit._inputs import from_arrays
from orthants.probit._results import OrderedProbitResults
from orthants.probit._study import Study


class MultivariateOrderedProbit(Model):
    """Correlated ordered responses: each level is an interval of a latent normal variable.

    A response is at level c or below with probability ``Phi(threshold[c] - x @ beta)``. The
    thresholds take the place of an intercept.

    Parameters
    ----------
    y : array_like, n by p
        Responses as whole numbers, booleans or ordered categoricals, each with any number of
        levels. A missing response is integrated out, and its subject is kept.
    X : array_like, optional
        Covariates in any form that `MultivariateProbit` takes, without a constant column.
    structure, weights, sampling_weights, response_names, covariate_names
        As for `MultivariateProbit`.
    thresholds : {"shared", "separate"}, optional
        One set for all responses, or one for each. By default they are shared if the coefficients
        are, and all responses have the same levels.

    Warns
    -----
    ProbitWarning
        For a level that no subject has, which is left out.

    Examples
    --------
    >>> y = [[a, b] for a in (1, 2, 3) for b in (0, 1)]
    >>> fit = MultivariateOrderedProbit(y, weights=[20, 5, 20, 20, 10, 25]).fit()
    >>> fit.params.round(3).to_dict()
    {'y1:1|2': -0.673, 'y1:2|3': 0.388, 'y2:0|1': 0.002, 'corr(y1, y2)': 0.527}
    """

    @own_errstate
    def __init__(
        self,
        y: Any,
        X: Any = None,
        structure: str = "unstructured",
        *,
        weights: Any = None,
        sampling_weights: Any = None,
        thresholds: str | None = None,
        response_names: Sequence[str] | None = None,
        covariate_names: Sequence[Any] | None = None,
    ) -> None:
        names = response_names, covariate_names
        inputs = from_arrays(y, X, weights, sampling_weights, *names, _sharing(thresholds))
        self._study = Study(inputs, structure)

    @classmethod
    def from_formula(
        cls,
        formula: str | Sequence[str],
        data: Any,
        *,
        groups: Any = None,
        occasions: Any = None,
        structure: str = "unstructured",
        weights: Any = None,
        sampling_weights: Any = None,
        thresholds: str | None = None,
    ) -> Self:
        """Build a model from a formula, with the arguments of `MultivariateProbit.from_formula`.

        The formula's intercept is left out. By default, `thresholds` are ``"shared"`` by the
        occasions of long data, and ``"separate"`` for the responses of wide data.
        """
        both = {"weights": weights, "sampling_weights": sampling_weights}
        return cls._from_formula(
            formula, data, groups, occasions, structure, both, _sharing(thresholds)
        )

    def fit(
        self,
        method: str = "ml",
        *,
        cov_type: str = "nonrobust",
        clusters: Any = None,
        start_params: Any = None,
        maxiter: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> OrderedProbitResults:
        """Maximise the exact likelihood (``"ml"``) or the ``"pairwise"`` one.

        The other arguments, the errors and the warnings are those of `MultivariateProbit.fit`.
        """
        one_of("method", method, ("ml", "pairwise"))
        return self._fit(method, cov_type, clusters, start_params, maxiter, n_jobs, progress)


def _sharing(thresholds: str | None) -> str:
    if thresholds is None:
        return "default"
    return one_of("thresholds", thresholds, ("shared", "separate"))
