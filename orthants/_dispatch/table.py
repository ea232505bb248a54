"""The table of engines."""

from orthants._core.engine import Engine
from orthants.engines import craig, factors, grand_mean, kim, miwa, pairs, qmc, sweep, tree

ENGINES: tuple[type[Engine], ...] = (
    sweep.SweepEngine,
    sweep.TvpackEngine,
    tree.TreeEngine,
    pairs.PairsEngine,
    grand_mean.GrandMeanEngine,
    factors.FactorsEngine,
    qmc.QmcEngine,
    craig.CraigEngine,
    miwa.MiwaEngine,
    kim.KimEngine,
)
