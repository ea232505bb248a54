"""Multivariate probit models for binary and ordered responses, and polychoric correlations."""

# ruff: noqa: E402
from orthants._core.names import publish as _publish
from orthants._core.optional import require as _require

_require("pandas", __name__)

from orthants.probit._diagnosis import ProbitWarning
from orthants.probit._effects import MarginalEffects
from orthants.probit._model import MultivariateProbit
from orthants.probit._ordered import MultivariateOrderedProbit
from orthants.probit._polychoric import Polychoric, polychoric
from orthants.probit._prior import Prior
from orthants.probit._results import OrderedProbitResults, PosteriorSample, ProbitResults
from orthants.probit._summary import Summary

__all__ = [
    "MarginalEffects",
    "MultivariateOrderedProbit",
    "MultivariateProbit",
    "OrderedProbitResults",
    "Polychoric",
    "PosteriorSample",
    "Prior",
    "ProbitResults",
    "ProbitWarning",
    "Summary",
    "polychoric",
]

_publish(globals())
