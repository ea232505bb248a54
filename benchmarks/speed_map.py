"""Every family of limits in 2 to 30 dimensions, beside mvtnorm and SciPy."""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib import colors, pyplot
from scipy import stats

from benchmarks import families
from benchmarks.families import SCIPY_POINTS, ours
from benchmarks.harness import in_turn, number, save_figure, table, time_python, time_r
from orthants import AccuracyWarning, GenzBretz

DIMENSIONS = (2, 3, 4, 6, 8, 10, 12, 14, 16, 20, 30)
MOST_GROUPS = 12
MATRICES = 3
BUDGET = 0.02


class Cell(NamedTuple):
    """Geometric means over the matrices. The first four are a peer's time over ours."""

    default: float
    asked: float
    scipy: float
    least_asked: float  # of any one matrix
    slowdown: float  # the most that asking for less than the default gives took, over its time
    sampled: bool
    reached: bool


def measure(problem):
    name = families.mvtnorm(problem)
    wanted = time_r(name, budget=0, **problem).error or None
    peer, asked = in_turn(
        partial(time_r, name, budget=BUDGET, **problem),
        partial(time_python, ours(problem, abseps=wanted), BUDGET / 2),
        rounds=3,
    )
    slow = len(problem["corr"]) > 13
    default = time_python(ours(problem), 0 if slow else 2 * BUDGET)
    held = {} if "df" in problem else {"maxpts": SCIPY_POINTS}
    scipy = time_python(families.scipy(problem, **held), 0 if peer.seconds > 3e-3 else BUDGET)
    assert abs(asked.value - default.value) <= 3 * (asked.error + default.error)
    return Cell(
        peer.seconds / default.seconds,
        peer.seconds / asked.seconds,
        scipy.seconds / default.seconds,
        peer.seconds / asked.seconds,
        asked.seconds / default.seconds if (wanted or 0) >= default.error else 0,
        isinstance(default.value.algorithm, GenzBretz),
        wanted is None or asked.error <= max(wanted, 1e-14),
    )


def cell(family, p):
    if family == "Tukey" and not 3 <= p <= MOST_GROUPS:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        each = np.array([measure(families.problem(family, p, k)) for k in range(MATRICES)])
    means = stats.gmean(each[:, :3])
    return Cell(*means, each[:, 3].min(), each[:, 4].max(), each[:, 5].any(), each[:, 6].all())


def ratios(cells, field, mark):
    rows = (
        [family, *(c and number(getattr(c, field), 2) + "*" * bool(mark(c)) for c in own)]
        for family, own in cells.items()
    )
    return table(["p", *map(str, DIMENSIONS)], rows)


def picture(cells):
    figure, axes = pyplot.subplots(1, 2, figsize=(9, 3), sharey=True, layout="constrained")
    titles = {"default": "Our default (• sampled)", "asked": "Asked for mvtnorm's error"}
    for axis, (field, title) in zip(axes, titles.items(), strict=True):
        grid = [[getattr(c, field) if c else np.nan for c in own] for own in cells.values()]
        mesh = axis.pcolormesh(grid, cmap="RdBu", norm=colors.LogNorm(0.01, 100))
        axis.set_title(title, fontsize=10)
        axis.set_xticks(np.arange(len(DIMENSIONS)) + 0.5, DIMENSIONS)
        axis.set_xlabel("p")
    for row, own in enumerate(cells.values()):
        sampled = np.array([k for k, c in enumerate(own) if c and c.sampled])
        axes[0].plot(sampled + 0.5, np.full(len(sampled), row + 0.5), "k.")
    axes[0].set_yticks(np.arange(len(cells)) + 0.5, list(cells))
    axes[0].invert_yaxis()
    figure.colorbar(mesh, label="mvtnorm's time over ours").solids.set_rasterized(False)
    return save_figure(figure, "speed_map.png", "mvtnorm's time over ours, by family and dimension")


def run():
    cells = {family: [cell(family, p) for p in DIMENSIONS] for family in families.DESCRIPTIONS}
    from_four = [c for own in cells.values() for c in own[DIMENSIONS.index(4) :] if c]
    slowdown = max(c.slowdown for c in from_four)
    return f"""## Speed on dense matrices

{picture(cells)}

Each cell is a peer's time at its defaults over ours, as a geometric mean over {MATRICES} random
correlation matrices (a Wishart's, on 2p degrees of freedom). Below 1 the peer is faster. The whole
call is timed, argument checks included.

{table(["Family", "Limits"], families.DESCRIPTIONS.items())}

mvtnorm over our default, which has full precision but where a star says that it sampled:

{ratios(cells, "default", lambda c: c.sampled)}

mvtnorm over us, with `abseps` set to the error that mvtnorm reports. A star says that our `.error`
stayed above both that and 1e-14:

{ratios(cells, "asked", lambda c: not c.reached)}

From p = 4 the geometric mean is {number(stats.gmean([c.asked for c in from_four]), 2)}, and the
least for any one matrix {number(min(c.least_asked for c in from_four), 2)}. Where that error is
larger than our default's, asking for it took at most {number(slowdown, 2)}
times as long as the default. At p = 2 mvtnorm is exact too, and the 1e-15 that it reports can send
us on to a slower method.

SciPy over our default. Its normal is held to {SCIPY_POINTS:,} points, which can only shorten
its time:

{ratios(cells, "scipy", lambda c: c.sampled)}"""
