"""Multiple comparisons: adjusted p-values and simultaneous confidence intervals."""

from orthants._core.names import publish as _publish
from orthants.comparisons._groups import dunnett, tukey_hsd
from orthants.comparisons._results import Comparisons, ConfidenceInterval, TukeyHSDResult
from orthants.comparisons._simultaneous import simultaneous

__all__ = [
    "Comparisons",
    "ConfidenceInterval",
    "TukeyHSDResult",
    "dunnett",
    "simultaneous",
    "tukey_hsd",
]

_publish(globals())
