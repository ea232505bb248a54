"""The table of engines."""

from orthants._core.engine import Engine
from orthants.engines import craig, kim, miwa, qmc, sweep, tree

ENGINES: tuple[type[Engine], ...] = (
    sweep.SweepEngine,
    sweep.TvpackEngine,
    tree.TreeEngine,
    qmc.QmcEngine,
    craig.CraigEngine,
    miwa.MiwaEngine,
    kim.KimEngine,
)
