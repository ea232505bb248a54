"""Multivariate probit models: exact maximum likelihood, SMC-EM, and Bayes."""

# ruff: noqa: E402
from orthants._core.names import publish as _publish
from orthants._core.optional import require as _require

_require("pandas", __name__)

from orthants.probit._diagnosis import ProbitWarning
from orthants.probit._model import MultivariateProbit
from orthants.probit._prior import Prior
from orthants.probit._results import PosteriorSample, ProbitResults

__all__ = ["MultivariateProbit", "PosteriorSample", "Prior", "ProbitResults", "ProbitWarning"]

_publish(globals())
