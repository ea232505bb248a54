"""Plain R: our calls beside mvtnorm's, and other packages with and without `with_orthants`."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import orthants
from benchmarks.harness import BUDGET, seconds, table, time_python
from rbridge._install import install, run_r
from tests.truth import random_correlation

DIMENSIONS = (2, 4, 6, 9)
PROBLEMS = 5
GROUPS = (5, 8, 12)
PACKAGES = ("multcomp", "emmeans", "DoseFinding")
REROUTED = Path(__file__).with_name("rerouted.R")

# Each file holds a problem: its upper limits in the first row, and then its matrix.
SCRIPT = """
given <- commandArgs(TRUE)
.libPaths(c(given[[1]], .libPaths()))
invisible(orthants::pmvnorm(upper = 0))
for (file in given[-(1:2)]) {
  rows <- unname(as.matrix(read.table(file)))
  problem <- list(upper = rows[1, ], corr = rows[-1, ])
  time <- function(f) orthants:::time_peer(f, problem, seed = 1, budget = as.numeric(given[[2]]))
  ours <- time(orthants::pmvnorm)
  theirs <- time(mvtnorm::pmvnorm)
  cat(ours$seconds, theirs$seconds, ours$error, abs(theirs$value - ours$value), "\\n")
}
"""


def measure(library: Path, p: int) -> list[object]:
    rng = np.random.default_rng(p)
    files, in_python = [], []
    for k in range(PROBLEMS):
        upper, corr = rng.uniform(0, 2, p), random_correlation(rng, p)
        files.append(str(library / f"problem-{k}"))
        np.savetxt(files[-1], np.vstack([upper, corr]))
        in_python.append(time_python(partial(orthants.pmvnorm, upper=upper, corr=corr)).seconds)
    output = run_r("Rscript", str(library / "script.R"), str(library), str(BUDGET), *files)
    ours, theirs, our_error, their_error = np.loadtxt(output.splitlines(), ndmin=2).T
    return [
        p,
        *(seconds(np.median(times)) for times in (in_python, ours, theirs)),
        np.median(theirs / ours),
        our_error.max(),
        their_error.max(),
    ]


def rerouted(library: Path, *arguments: object) -> list[list[str]]:
    output = run_r("Rscript", str(REROUTED), str(library), *map(str, arguments))
    return [line.split("\t") for line in output.splitlines()]


def analyses(library: Path) -> str:
    rows = []
    for family, step, *figures in rerouted(library, "analyses", *GROUPS):
        theirs, ours, error, distance = map(float, figures)
        rows.append([family, step, seconds(theirs), seconds(ours), theirs / ours, error, distance])
    header = ["family", "call", "mvtnorm", "rerouted", "speed-up", "our error"]
    return table([*header, "mvtnorm's distance"], rows)


def examples(library: Path) -> str:
    rows = []
    for package in PACKAGES:
        pages = np.array(rerouted(library, "examples", package))
        theirs, ours, calls, new_warnings = pages[:, 1:].astype(float).T
        worst = np.argmax(ours / theirs)
        counts = len(pages), int(calls.sum()), int(new_warnings.sum())
        times = seconds(theirs.sum()), seconds(ours.sum())
        rows.append([package, *counts, *times, ours[worst] / theirs[worst], pages[worst, 0]])
    header = ["package", "pages", "calls", "new warnings", "mvtnorm", "rerouted"]
    return table([*header, "worst ratio of times", "on the page"], rows)


def run() -> str:
    with TemporaryDirectory() as folder:
        library = install(folder)
        (library / "script.R").write_text(SCRIPT)
        rows = [measure(library, p) for p in DIMENSIONS]
        by_analysis, by_package = analyses(library), examples(library)
    header = ["p", "in Python", "from R", "mvtnorm", "speed-up", "our error", "mvtnorm's error"]
    return f"""## From plain R

`pmvnorm(upper = , corr = )` with each package's defaults, in one `Rscript` session, on {PROBLEMS}
dense random problems for each p. Times and speed-ups are medians. The errors are the largest: ours
as reported, and mvtnorm's as its distance from ours.

{table(header, rows)}

### multcomp inside `with_orthants`

`confint` and `summary` of a `glht`, with their defaults. Errors are those of the critical value and
of the worst p-value. `summary` is left out past 30 contrasts, where mvtnorm takes long.

{by_analysis}

### The packages' own examples

The help pages whose examples reach mvtnorm, with and without `with_orthants`. Python's start is not
counted. Most of a page's time can be in other work.

{by_package}
"""
