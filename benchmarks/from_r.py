"""Calls from a plain R session, ours through reticulate beside mvtnorm's default."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import orthants
from benchmarks.harness import BUDGET, seconds, table, time_python
from rbridge._install import install, run_r
from tests.truth import random_correlation

DIMENSIONS = (2, 4, 6, 9)
TARGETS = {4: 1, 9: 4}
PROBLEMS = 5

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
        TARGETS.get(p),
        our_error.max(),
        their_error.max(),
    ]


def run() -> str:
    with TemporaryDirectory() as folder:
        library = install(folder)
        (library / "script.R").write_text(SCRIPT)
        rows = [measure(library, p) for p in DIMENSIONS]
    header = ["p", "in Python", "from R", "mvtnorm", "speed-up", "target"]
    return f"""## From plain R

`pmvnorm(upper = , corr = )` with each package's defaults, in one `Rscript` session, on {PROBLEMS}
dense random problems for each p. Times and speed-ups are medians. The errors are the largest: ours
as reported, and mvtnorm's as its distance from ours.

{table([*header, "our error", "mvtnorm's error"], rows)}
"""
