"""What the fitting methods return.

Each result is a view of one dictionary of builtin types, which is also its pickled state. Users
store these: a key is never removed or given a new meaning, and a new key needs a default.
"""

from typing import Any, NoReturn

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from orthants._core.scalars import one_of, real_number
from orthants.probit import _prediction
from orthants.probit._calculus import Array
from orthants.probit._structures import make_structure, standardise
from orthants.probit._summary import Summary
from orthants.probit._terms import callers_names

_FORMAT = 1


class _Stored:
    __slots__ = ("_state",)
    _state: dict[str, Any]

    def __init__(self, state: dict[str, Any]) -> None:
        object.__setattr__(self, "_state", {"format": _FORMAT, **state})

    def __getstate__(self) -> dict[str, Any]:
        return self._state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > _FORMAT:
            raise ValueError("this result was stored by a later release of orthants: upgrade it")
        object.__setattr__(self, "_state", state)

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable")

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

    def _labelled(self, values: Any) -> pd.Series:
        return pd.Series(np.array(values), self._state["names"])

    def _facts(self) -> dict[str, str]:
        facts = {"Responses": ", ".join(self._state["responses"])}
        if self._state["events"]:
            facts["Counted as 1"] = ", ".join(self._state["events"])
        return facts | {"Structure": self.structure, "Subjects": f"{self.nobs:.10g}"}


class ProbitResults(_Stored):
    """A fitted multivariate probit model, from `MultivariateProbit.fit`.

    It is immutable and it pickles. A fit that found no isolated maximum has NaN for its standard
    errors and for all that rests on them; `cautions` says why.
    """

    __slots__ = ()

    @property
    def params(self) -> pd.Series:
        """The coefficients, then the parameters of the matrix, row by row."""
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
        return 2 * ndtr(-self.tvalues.abs())

    @property
    def llf(self) -> float:
        """The log-likelihood at `params`: exact, or by quasi-Monte Carlo for a large SMC-EM."""
        return self._state["llf"]

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * len(self._state["params"]) - 2 * self.llf

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with the number of subjects as the sample size."""
        return float(np.log(self.nobs)) * len(self._state["params"]) - 2 * self.llf

    @property
    def converged(self) -> bool:
        """Whether `params` is an isolated maximum of the likelihood."""
        return self._state["converged"]

    @property
    def method(self) -> str:
        """``"ml"`` or ``"smcem"``."""
        return self._state["method"]

    @property
    def cov_type(self) -> str:
        """``"nonrobust"`` or ``"robust"``."""
        return self._state["cov_type"]

    @property
    def details(self) -> dict[str, float]:
        """The count of ``iterations``, and more for SMC-EM.

        ``shortfall`` is the distance of the log-likelihood below its maximum. ``llf_particles`` is
        the particles' estimate of the log-likelihood, ``llf_corrected`` adds half its variance
        (Moffa and Kuipers' Appendix C), and ``llf_error`` is their standard error.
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
        reach = -ndtri(real_number("alpha", alpha, 0, 1) / 2) * self.bse
        return pd.DataFrame({0: self.params - reach, 1: self.params + reach})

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
            holds. What depends on a missing covariate is NaN.
        """
        is_joint = one_of("which", which, ("marginal", "joint")) == "joint"
        layout = self._state["layout"]
        if data is None:
            latent = _prediction.fitted_latent(layout)
        else:
            params = np.array(self._state["params"])
            latent = _prediction.new_latent(layout, params, data, is_joint, callers_names())
        probabilities = _prediction.joint if is_joint else _prediction.marginal
        return probabilities(latent, self._sigma(), self._state["responses"])

    def summary(self, alpha: float = 0.05) -> Summary:
        """A table that prints as text and shows as HTML; it has `as_text` and `as_html`."""
        limits = self.conf_int(alpha)
        columns = [self.params, self.bse, self.tvalues, self.pvalues, limits[0], limits[1]]
        headings = ["estimate", "std err", "z", "P>|z|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        facts = self._facts() | {
            "Method": self.method,
            "Converged": "yes" if self.converged else "NO",
            "Standard errors": "none" if self.bse.isna().all() else self.cov_type,
            "Log-likelihood": f"{self.llf:.4f}",
            "AIC, BIC": f"{self.aic:.2f}, {self.bic:.2f}",
        }
        table = pd.concat(columns, axis=1, keys=headings)
        return Summary("Multivariate probit model", facts, table, self.cautions)

    def __repr__(self) -> str:
        return (
            f"<ProbitResults: structure={self.structure!r}, method={self.method!r}, "
            f"llf={self.llf:.4f}, converged={self.converged}>"
        )

    def _sigma(self) -> Array:
        structure = make_structure(self.structure, len(self._state["responses"]))
        params = np.array(self._state["params"])
        return structure.matrix(params[len(params) - structure.size :])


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
