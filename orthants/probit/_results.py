"""What the fitting methods return."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from orthants._core.errors import own_errstate, warn
from orthants._core.scalars import flag, one_of, real_number
from orthants.probit import _prediction
from orthants.probit._calculus import Array
from orthants.probit._diagnosis import ProbitWarning
from orthants.probit._effects import MarginalEffects, marginal_effects
from orthants.probit._storage import Stored
from orthants.probit._structures import make_structure, standardise
from orthants.probit._summary import Summary, wald_table
from orthants.probit._table import threshold_names, threshold_slices
from orthants.probit._terms import callers_names

_NESTING_SLACK = 1e-6  # in log-likelihood


class _Stored(Stored):
    __slots__ = ()

    @property
    def structure(self) -> str:
        """The form of the latent matrix."""
        return self._state["structure"]

    @property
    def nobs(self) -> float:
        """The number of subjects with an observed response, counted with their weights."""
        return self._state["nobs"]

    @property
    def cautions(self) -> tuple[str, ...]:
        """The text of each `ProbitWarning` about this result."""
        return tuple(self._state["cautions"])

    @property
    def levels(self) -> dict[str, list[Any]]:
        """Each response's levels, from the lowest. Of a binary one's, the second counts as 1."""
        responses = self._state["responses"]
        levels = self._state.get("levels", [[0, 1]] * len(responses))
        return {name: list(own) for name, own in zip(responses, levels, strict=True)}

    def _labelled(self, values: Any) -> pd.Series:
        return pd.Series(np.array(values), self._state["names"])

    def _facts(self) -> dict[str, str]:
        facts = {"Responses": ", ".join(self._state["responses"])}
        if self._state["events"]:
            facts["Counted as 1"] = ", ".join(self._state["events"])
        if self._state.get("thresholds"):
            facts["Thresholds"] = self._state["thresholds"]
        return facts | {"Structure": self.structure, "Subjects": f"{self.nobs:.10g}"}


class ProbitResults(_Stored):
    """A fitted multivariate probit model, from `MultivariateProbit.fit`.

    It is immutable and it pickles. A fit that found no isolated maximum has NaN for its standard
    errors and for all that rests on them; `cautions` says why.
    """

    __slots__ = ()
    _title = "Multivariate probit model"

    @property
    def params(self) -> pd.Series:
        """The coefficients, then any thresholds, then the parameters of the matrix, row by row."""
        return self._labelled(self._state["params"])

    @property
    def bse(self) -> pd.Series:
        """Standard errors of `params`."""
        return self._labelled(np.sqrt(np.diagonal(self._state["cov_params"])))

    @property
    def tvalues(self) -> pd.Series:
        """Estimates over their standard errors."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided normal p-values for each parameter being zero."""
        return wald_table(self.params, self.bse, 0.05).iloc[:, 3].rename(None)

    @property
    def llf(self) -> float:
        """The log-likelihood at `params`: exact, or by quasi-Monte Carlo for a large SMC-EM.

        For a pairwise fit it is the sum over the pairs.
        """
        return self._state["llf"]

    @property
    def aic(self) -> float:
        """Akaike's information criterion; for a pairwise fit, its composite form."""
        return 2 * self._penalty() - 2 * self.llf

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with the number of subjects as the sample size."""
        return float(np.log(self.nobs)) * self._penalty() - 2 * self.llf

    @property
    def converged(self) -> bool:
        """Whether `params` is an isolated maximum of the likelihood."""
        return self._state["converged"]

    @property
    def method(self) -> str:
        """``"ml"``, ``"pairwise"`` or ``"smcem"``."""
        return self._state["method"]

    @property
    def cov_type(self) -> str:
        """``"nonrobust"``, ``"robust"`` or ``"cluster"``: the errors that were computed."""
        return self._state["cov_type"]

    @property
    def details(self) -> dict[str, float]:
        """The count of ``iterations``, and more for some fits.

        ``clusters`` counts the clusters. For a pairwise fit, ``effective_parameters`` is the trace
        of the inverse information times the scores' covariance, which `aic` and `bic` charge for.

        For SMC-EM, ``shortfall`` is the distance of the log-likelihood below its maximum.
        ``llf_particles`` is the particles' estimate of the log-likelihood, ``llf_corrected`` adds
        half its variance (Moffa and Kuipers' Appendix C), and ``llf_error`` is their standard
        error.
        """
        return dict(self._state["details"])

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance matrix of the latent variables."""
        return pd.DataFrame(self._sigma(), self._state["responses"], self._state["responses"])

    @property
    def correlation(self) -> pd.DataFrame:
        """The correlation matrix of the latent variables."""
        corr = standardise(self._sigma())[1]
        np.fill_diagonal(corr, 1)
        return pd.DataFrame(corr, self._state["responses"], self._state["responses"])

    def cov_params(self) -> pd.DataFrame:
        """The estimated covariance matrix of `params`."""
        return pd.DataFrame(self._state["cov_params"], self._state["names"], self._state["names"])

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald intervals of level 1 - `alpha`: lower limits in column 0, upper in column 1."""
        return wald_table(self.params, self.bse, alpha).iloc[:, 4:].set_axis([0, 1], axis=1)

    @own_errstate
    def predict(self, data: Any = None, which: str = "marginal") -> pd.DataFrame | pd.Series:
        """Probabilities of responses.

        Parameters
        ----------
        data : DataFrame or array, optional
            Covariates in the form that the model was given; responses are not needed. By default,
            those of the fit. A function of your own in the formula must be defined here too.
        which : {"marginal", "joint"}
            The probability that each response is 1, or that of each pattern of responses.

        Returns
        -------
        pandas.DataFrame or pandas.Series
            One row for each subject. Marginal probabilities have a column for each response, but
            for long data they are a Series with the rows of `data`. Joint ones have a column for
            each pattern, such as ``(0, 1, 1)``; for long data, over the occasions that `data`
            holds. For ordered responses, marginal probabilities have a column for each level too.
            What depends on a missing covariate is NaN.

        Notes
        -----
        Where a response is a covariate of another, each joint pattern uses its own value of it.
        A marginal probability takes that covariate as `data` sets it.
        """
        is_joint = one_of("which", which, ("marginal", "joint")) == "joint"
        layout, params, names = (
            self._state["layout"],
            np.array(self._state["params"]),
            callers_names(),
        )
        scales = self._scales(params)
        if is_joint:
            levels = list(self.levels.values())
            latents = _prediction.joint_latents(
                layout, params, data, scales.responses, levels, names
            )
            return _prediction.joint(*latents, scales)
        if data is None:
            return _prediction.marginal(_prediction.fitted_latent(layout), scales)
        return _prediction.marginal(
            _prediction.new_latent(layout, params, data, False, names), scales
        )

    @own_errstate
    def get_margeff(
        self, at: str = "overall", method: str = "dydx", *, dummy: bool = False
    ) -> MarginalEffects:
        """The covariates' effects on each response's probabilities, with delta-method errors.

        As in statsmodels, each column of the design is a covariate of its own: the effect of
        ``x`` holds ``I(x ** 2)`` and ``x:z`` fixed.

        Parameters
        ----------
        at : {"overall", "mean", "median", "zero"}
            The weighted average of the fitted subjects' effects, or the effect at one point.
        method : {"dydx", "eyex", "dyex", "eydx"}
            The derivative, the elasticity, or a semi-elasticity; ``e`` marks a logarithm.
        dummy : bool
            For a column of 0 and 1, give the change from 0 to 1 in place of the derivative.

        Returns
        -------
        MarginalEffects

        Examples
        --------
        >>> from orthants.datasets import six_cities
        >>> from orthants.probit import MultivariateProbit
        >>> model = MultivariateProbit.from_formula(
        ...     "wheeze ~ age + smoke", six_cities(), groups="id", occasions="age"
        ... )
        >>> model.fit().get_margeff(dummy=True).margeff.round(3).to_dict()
        {'age': -0.015, 'smoke': 0.034}
        """
        one_of("at", at, ("overall", "mean", "median", "zero"))
        one_of("method", method, ("dydx", "eyex", "dyex", "eydx"))
        return marginal_effects(self._state, self._scales, at, method, flag("dummy", dummy))

    def compare_lr_test(self, restricted: "ProbitResults") -> tuple[float, float, int]:
        """The likelihood-ratio test of a model nested in this one, fitted to the same responses.

        Returns
        -------
        statistic, pvalue, df
            Twice the gain in log-likelihood, its chi-squared p-value, and the degrees of freedom.

        Raises
        ------
        ValueError
            If the fits are seen not to be nested, or are pairwise or have sampling weights, for
            which the statistic is not chi-squared.
        """
        if not isinstance(restricted, ProbitResults):
            raise ValueError(f"restricted must be a fit, got a {type(restricted).__name__}")
        fits = self, restricted
        if any(fit.method == "pairwise" or fit._state.get("sampled") for fit in fits):
            raise ValueError(
                "the likelihood ratio is not chi-squared for a pairwise fit or with sampling "
                "weights: use a Wald test, from params and cov_params()"
            )
        if not self._has_responses_of(restricted):
            raise ValueError(
                "restricted was fitted to other responses, or a missing covariate has left "
                "different ones out: fit both models to the same rows"
            )
        df = len(self.params) - len(restricted.params)
        if df <= 0:
            raise ValueError(
                f"restricted must have fewer parameters than this fit's {len(self.params)}, "
                f"got {len(restricted.params)}"
            )
        gain = self.llf - restricted.llf
        if not all(fit.converged for fit in fits):
            warn("a fit did not converge, so the likelihood ratio is unreliable", ProbitWarning)
        elif gain < -_NESTING_SLACK - self.details.get("shortfall", 0):
            raise ValueError(
                "restricted has the higher likelihood, so it is not nested in this fit"
            )
        if any(fit.cov_type != "nonrobust" for fit in fits):
            warn(
                "the likelihood-ratio test takes the model as true and the subjects as "
                "independent, whatever cov_type is",
                ProbitWarning,
            )
        return 2 * max(gain, 0.0), float(chdtrc(df, 2 * max(gain, 0.0))), df

    def summary(self, alpha: float = 0.05) -> Summary:
        """A table that prints as text and shows as HTML; it has `as_text` and `as_html`."""
        errors = self.cov_type
        if errors == "cluster":
            errors = f"cluster ({self.details['clusters']:.0f} clusters)"
        elif self.method == "pairwise":
            errors = "Godambe"
        likelihood = "Pairwise log-likelihood" if self.method == "pairwise" else "Log-likelihood"
        facts = self._facts() | {
            "Method": self.method,
            "Converged": "yes" if self.converged else "NO",
            "Standard errors": "none" if self.bse.isna().all() else errors,
            likelihood: f"{self.llf:.4f}",
            "AIC, BIC": f"{self.aic:.2f}, {self.bic:.2f}",
        }
        return Summary(self._title, facts, wald_table(self.params, self.bse, alpha), self.cautions)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: structure={self.structure!r}, method={self.method!r}, "
            f"llf={self.llf:.4f}, converged={self.converged}>"
        )

    def _penalty(self) -> float:
        return self.details.get("effective_parameters", len(self._state["params"]))

    def _has_responses_of(self, other: "ProbitResults") -> bool:
        """Judged by the weighted count of each level of each response, where both fits have it."""
        mine, theirs = ([self.nobs], [other.nobs])
        if "tallies" in self._state and "tallies" in other._state:
            mine, theirs = (sorted(fit._state["tallies"]) for fit in (self, other))
        return len(mine) == len(theirs) and np.allclose(mine, theirs, rtol=1e-10, atol=0)

    def _sigma(self) -> Array:
        return self._scales(np.array(self._state["params"])).sigma

    def _scales(self, params: Array) -> _prediction.Scales:
        responses, layout = self._state["responses"], self._state["layout"]
        structure = make_structure(self.structure, len(responses))
        sigma = structure.matrix(params[len(params) - structure.size :])
        binary = not self._state.get("thresholds")
        if binary:
            levels, inner = [[0, 1]] * len(responses), [np.zeros(1)] * len(responses)
        else:
            levels, counts = self._state["levels"], list(map(len, layout["covariates"]))
            start = counts[0] if layout["shared"] else sum(counts)
            parts = threshold_slices(levels, self._state["thresholds"] == "shared", start)
            inner = [params[part] for part in parts]
        cuts = [np.concatenate([[-np.inf], own, [np.inf]]) for own in inner]
        return _prediction.Scales(responses, levels, cuts, sigma, binary)


class OrderedProbitResults(ProbitResults):
    """A fit from `MultivariateOrderedProbit.fit`: a `ProbitResults` with thresholds."""

    __slots__ = ()
    _title = "Multivariate ordered probit model"

    @property
    def thresholds(self) -> dict[str, pd.Series]:
        """For each response, the latent values at which one level gives way to the next."""
        scales = self._scales(np.array(self._state["params"]))
        return {
            name: pd.Series(cuts[1:-1], threshold_names(levels), name=name)
            for name, cuts, levels in zip(scales.responses, scales.cuts, scales.levels, strict=True)
        }


class PosteriorSample(_Stored):
    """Draws from `MultivariateProbit.sample_posterior`. It is immutable and it pickles."""

    __slots__ = ()

    @property
    def draws(self) -> pd.DataFrame:
        """One row for each draw, one column for each parameter."""
        names = self._state["names"]
        values = np.frombuffer(self._state["draws"], "<f8").reshape(-1, len(names))
        return pd.DataFrame(values.copy(), columns=names)

    @property
    def acceptance_rate(self) -> float:
        """The share of proposals that were accepted."""
        return self._state["acceptance_rate"]

    @property
    def ess(self) -> pd.Series:
        """Each parameter's effective sample size."""
        return self._labelled(self._state["ess"])

    @property
    def log_marginal_likelihood(self) -> float:
        """Chib and Jeliazkov's estimate."""
        return self._state["log_marginal_likelihood"]

    @property
    def log_marginal_likelihood_error(self) -> float:
        """The Monte Carlo standard error of `log_marginal_likelihood`."""
        return self._state["log_marginal_likelihood_error"]

    def summary(self, alpha: float = 0.05) -> Summary:
        """Means, standard deviations and equal-tailed intervals, as text or HTML."""
        draws, tail = self.draws, real_number("alpha", alpha, 0, 1) / 2
        columns = [draws.mean(), draws.std(), draws.quantile(tail), draws.quantile(1 - tail)]
        table = pd.concat(columns, axis=1, keys=["mean", "sd", f"[{tail:g}", f"{1 - tail:g}]"])
        facts = self._facts() | {
            "Draws": str(len(draws)),
            "Acceptance rate": f"{self.acceptance_rate:.2f}",
            "Least effective size": f"{self.ess.min():.0f}",
            "Log marginal likelihood": (
                f"{self.log_marginal_likelihood:.3f} ({self.log_marginal_likelihood_error:.3f})"
            ),
        }
        return Summary("Multivariate probit posterior", facts, table, self.cautions)

    def __repr__(self) -> str:
        return (
            f"<PosteriorSample: structure={self.structure!r}, "
            f"log_marginal_likelihood={self.log_marginal_likelihood:.3f}>"
        )
