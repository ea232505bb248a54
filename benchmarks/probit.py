"""Multivariate probit fits: against Craig's recipe in R, ML against SMC-EM, and growth with n."""

import time
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from benchmarks.harness import number, seconds, table, time_python, time_r
from orthants.datasets import six_cities
from orthants.probit import MultivariateProbit, ProbitResults

# Moffa and Kuipers (2014), section 4.3. The printed first row lacks an entry, so this is the lower
# triangle.
BETA = np.array([1.0, 0.3, -0.3, 0.2, -0.2, 0.1, -0.1])
LOWER = np.array(
    [
        [1.0, 0, 0, 0, 0, 0, 0, 0],
        [0.1, 1.2, 0, 0, 0, 0, 0, 0],
        [0.1, 0.1, 1.2, 0, 0, 0, 0, 0],
        [0.1, 0.1, 0.1, 1.1, 0, 0, 0, 0],
        [0.1, 0.1, 0.2, 0.2, 1.1, 0, 0, 0],
        [0.2, 0.2, 0.2, 0.2, 0.2, 0.9, 0, 0],
        [0.2, 0.3, 0.3, 0.3, 0.3, 0.4, 0.9, 0],
        [0.4, 0.4, 0.4, 0.5, 0.5, 0.6, 0.6, 0.8],
    ]
)
SIGMA = LOWER + np.tril(LOWER, -1).T

# Craig (2008), section 5: a general optimiser with finite differences, over a deterministic
# routine for orthant probabilities. Each of the 32 patterns is computed once.
RECIPE = """
function(y, smoke, count, start) {
  age <- -2:1
  deviance <- function(theta) {
    corr <- diag(4)
    corr[lower.tri(corr)] <- theta[5:10]
    corr <- corr + t(corr) - diag(4)
    if (min(eigen(corr, TRUE, TRUE)$values) < 1e-3) return(1e10)
    -sum(count * vapply(seq_along(count), function(i) {
      sign <- 2 * y[i, ] - 1
      mean <- theta[1] + theta[2] * age + smoke[i] * (theta[3] + theta[4] * age)
      log(mvtnorm::pmvnorm(upper = sign * mean, corr = corr * outer(sign, sign),
                           algorithm = mvtnorm::Miwa()))
    }, 0))
  }
  fit <- suppressWarnings(optim(start, deviance, method = "BFGS", hessian = TRUE))
  c(-fit$value, sqrt(diag(solve(fit$hessian))))
}
"""


def simulate(n: int, p: int) -> tuple[np.ndarray, np.ndarray]:
    """The design of section 4.3, or its first p responses."""
    rng = np.random.default_rng(1)
    X = rng.uniform(-0.5, 0.5, (n, p, len(BETA)))
    X[..., 0] = 1
    noise = rng.standard_normal((n, p)) @ np.linalg.cholesky(SIGMA[:p, :p]).T
    return X @ BETA + noise > 0, X


def against_r() -> str:
    data = six_cities()
    ours = time_python(
        lambda: MultivariateProbit.from_formula(
            "wheeze ~ I(age - 9) * smoke", data, groups="id", occasions="age"
        ).fit(),
        budget=2,  # the first call also imports formulaic
    )
    children = data.pivot(index=["id", "smoke"], columns="age", values="wheeze").reset_index(
        "smoke"
    )
    patterns, count = np.unique(children.to_numpy(float), axis=0, return_counts=True)
    theirs = time_r(
        RECIPE,
        budget=0,
        y=patterns[:, 1:],
        smoke=patterns[:, 0],
        count=count.astype(float),
        start=np.array([-1.0, 0, 0, 0] + [0.5] * 6),
    )
    rows = [
        ["orthants, from the formula", seconds(ours.seconds), f"{ours.value.llf:.6f}", None, None],
        [
            "R: `optim` over `Miwa()`",
            seconds(theirs.seconds),
            f"{theirs.value[0]:.6f}",
            theirs.seconds / ours.seconds,
            "at least 200",
        ],
    ]
    gap = np.abs(ours.value.bse - theirs.value[1:]).max()
    return (
        "The unstructured Six Cities fit with its standard errors, which differ between the two "
        f"by at most {number(gap)}.\n\n"
        + table(["Fit", "Time", "Log-likelihood", "Ratio to ours", "Target"], rows)
    )


def eight_dimensions(n: int, particles: int) -> str:
    model = MultivariateProbit(*simulate(n, 8), structure="covariance")
    truth = np.append(BETA, SIGMA[np.triu_indices(8)][1:])
    # Forty iterations as in the paper, and no exact check, so that no time of SMC-EM goes to ML.
    fits = {
        "ML": _once(partial(model.fit, progress=False)),
        f"SMC-EM, {particles:,} particles": _once(
            partial(
                model.fit, "smcem", particles=particles, maxiter=40, verify=False, progress=False
            )
        ),
    }
    rows = []
    for name, (fit, elapsed) in fits.items():
        z = (fit.params - truth) / fit.bse
        rms, llf = np.sqrt(np.mean(z**2)), f"{model.loglike(fit.params):.3f}"
        ratio = elapsed / fits["ML"][1]
        rows.append([name, fit.converged, llf, rms, z.abs().max(), seconds(elapsed), ratio])
    rows.append(["Target", None, None, "below 1.5", "below 4", None, "at least 10 for SMC-EM"])
    header = ["Method", "Converged", "Exact log-likelihood", "RMS z", "Largest z", "Time", "Ratio"]
    return (
        f"The eight-dimensional design of Moffa and Kuipers, {n:,} subjects, with "
        '`structure="covariance"`. A z-score is an estimate\'s distance from the truth in standard '
        "errors. The true matrix is nearly singular, so some samples have their maximum on the "
        "boundary, which EM nears slowly; this one does not.\n\n" + table(header, rows)
    )


def growth(sizes: Sequence[int]) -> str:
    rows = []
    for n in sizes:
        y, X = simulate(n, 4)
        elapsed = time_python(lambda y=y, X=X: MultivariateProbit(y, X).fit(progress=False)).seconds
        rows.append([n, seconds(elapsed), seconds(elapsed / n)])
    return (
        "Four responses and seven covariates, with no two subjects alike. The target is a time per "
        "subject that does not grow.\n\n" + table(["Subjects", "Time", "Per subject"], rows)
    )


def _once(fit: Callable[[], ProbitResults]) -> tuple[ProbitResults, float]:
    started = time.perf_counter()
    return fit(), time.perf_counter() - started


def run() -> str:
    parts = [against_r(), eight_dimensions(1000, 200), growth([1000, 4000, 16_000, 64_000])]
    return "\n\n".join(["## Multivariate probit models", *parts])
