"""The bridge between orthants and R.

`crosscheck` sets our answers beside mvtnorm's, and `attach` gives our functions to the R that rpy2
embeds. For a plain R session, ``python -m rbridge install`` installs the R package `orthants`.
"""

from orthants._core.names import publish as _publish
from rbridge._comparison import Comparison, Row
from rbridge._crosscheck import crosscheck
from rbridge._install import attach

__all__ = ["Comparison", "Row", "attach", "crosscheck"]

_publish(globals())
