"""Multivariate normal and t probabilities to full double precision."""

from orthants._api.argmax import Probabilities, pargmax
from orthants._api.chain_gradient import ChainGradient, ar_orthant_grad
from orthants._api.gradient import Gradient, pmvnorm_grad
from orthants._api.moments import Moments, mtmvnorm
from orthants._api.probabilities import ar_orthant, ma_orthant, orthant, pmvnorm, pmvt
from orthants._api.quantiles import Quantile, qmvnorm, qmvt
from orthants._api.reconstruction import Cone, Reconstruction, reconstruct
from orthants._api.results import Probability
from orthants._api.student_gradient import StudentGradient, pmvt_grad
from orthants._api.truncated_law import dtmvnorm, ptmvnorm
from orthants._core.errors import AccuracyWarning, LimitError
from orthants._core.memory import set_memory_limit
from orthants._core.names import publish as _publish
from orthants._moved import keep_old_names as _keep_old_names
from orthants.engines.craig import Craig
from orthants.engines.factors import Factors
from orthants.engines.grand_mean import GrandMean
from orthants.engines.kim import Kim
from orthants.engines.miwa import Miwa
from orthants.engines.pairs import AllPairs
from orthants.engines.qmc import GenzBretz
from orthants.engines.sweep import TVPACK, Sweep
from orthants.engines.tree import Tree
from orthants.truncated import rtmvnorm, rtmvt

__version__ = "0.1.0"

__all__ = [
    "TVPACK",
    "AccuracyWarning",
    "AllPairs",
    "ChainGradient",
    "Cone",
    "Craig",
    "Factors",
    "GenzBretz",
    "Gradient",
    "GrandMean",
    "Kim",
    "LimitError",
    "Miwa",
    "Moments",
    "Probabilities",
    "Probability",
    "Quantile",
    "Reconstruction",
    "StudentGradient",
    "Sweep",
    "Tree",
    "ar_orthant",
    "ar_orthant_grad",
    "dtmvnorm",
    "ma_orthant",
    "mtmvnorm",
    "orthant",
    "pargmax",
    "pmvnorm",
    "pmvnorm_grad",
    "pmvt",
    "pmvt_grad",
    "ptmvnorm",
    "qmvnorm",
    "qmvt",
    "reconstruct",
    "rtmvnorm",
    "rtmvt",
    "set_memory_limit",
]

_publish(globals())
_keep_old_names()


def __getattr__(name: str) -> object:
    # These load on first use, since they import much.
    if name in ("comparisons", "compat", "datasets", "jax", "probit", "torch"):
        from importlib import import_module

        return import_module(f"orthants.{name}")
    raise AttributeError(f"module 'orthants' has no attribute {name!r}")
