"""Probit fits: against R, ML against SMC-EM, growth with n, ordered items, and coverage."""

import time
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from benchmarks.harness import number, seconds, table, time_python, time_r
from orthants.datasets import six_cities
from orthants.probit import MultivariateOrderedProbit, MultivariateProbit, ProbitResults, polychoric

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

POLYCOR = """
function(items) {
  pairs <- utils::combn(ncol(items), 2)
  apply(pairs, 2, function(pair) polycor::polychor(items[, pair[1]], items[, pair[2]]))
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

    def fit():
        return MultivariateProbit.from_formula(
            "wheeze ~ I(age - 9) * smoke", data, groups="id", occasions="age"
        ).fit()

    fit()  # imports formulaic
    ours = time_python(fit, budget=2)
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
        ["orthants, from the formula", seconds(ours.seconds), f"{ours.value.llf:.6f}", None],
        [
            "R: `optim` over `Miwa()`",
            seconds(theirs.seconds),
            f"{theirs.value[0]:.6f}",
            theirs.seconds / ours.seconds,
        ],
    ]
    gap = np.abs(ours.value.bse - theirs.value[1:]).max()
    return (
        "The unstructured Six Cities fit with its standard errors, which differ between the two "
        f"by at most {number(gap)}.\n\n"
        + table(["Fit", "Time", "Log-likelihood", "Ratio to ours"], rows)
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
    return "Four responses and seven covariates, with no two subjects alike.\n\n" + table(
        ["Subjects", "Time", "Per subject"], rows
    )


def questionnaire(n: int, p: int, levels: int, seed: int = 1) -> tuple[np.ndarray, ...]:
    """Items with one covariate and correlations from two factors, and the true parameters."""
    loadings = np.random.default_rng(0).uniform([0.4, -0.5], [0.8, 0.5], (p, 2))
    corr = np.where(np.eye(p), 1, loadings @ loadings.T)
    slopes, cuts = np.linspace(-0.5, 0.5, p), np.linspace(-1.2, 1.2, levels - 1)
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, 1))
    y = np.searchsorted(cuts, x * slopes + rng.standard_normal((n, p)) @ np.linalg.cholesky(corr).T)
    return y, x, np.concatenate([slopes, np.tile(cuts, p), corr[np.triu_indices(p, 1)]])


def ordered_items(n: int) -> str:
    y, x, truth = questionnaire(n, 5, 5)
    rows = []
    for method in ("ml", "pairwise"):
        timing = time_python(
            lambda method=method: MultivariateOrderedProbit(y, x).fit(method, progress=False)
        )
        fit = timing.value
        z = (fit.params - truth) / fit.bse
        rows.append([method, seconds(timing.seconds), fit.details["iterations"], z.abs().max()])
    return (
        f"{n:,} subjects with five items of five levels and one covariate: 35 parameters, with "
        "standard errors.\n\n" + table(["Method", "Time", "Iterations", "Largest z"], rows)
    )


def against_polycor(n: int, p: int) -> str:
    items = questionnaire(n, p, 6)[0].astype(float)
    ours, theirs = time_python(lambda: polychoric(items)), time_r(POLYCOR, budget=0, items=items)
    gap = np.abs(ours.value.corr.to_numpy()[np.triu_indices(p, 1)] - theirs.value).max()
    rows = [
        ["`polychoric`, with standard errors", seconds(ours.seconds), None],
        [
            "R: `polycor::polychor` for each pair",
            seconds(theirs.seconds),
            theirs.seconds / ours.seconds,
        ],
    ]
    return (
        f"Polychoric correlations of {p} items of six levels in {n:,} rows, which differ between "
        f"the two by at most {number(gap)}.\n\n"
        + table(["Estimate", "Time", "Ratio to ours"], rows)
    )


def coverage(replicates: int, n: int = 300) -> str:
    covered: dict[str, list[np.ndarray]] = {"ml": [], "pairwise": []}
    for seed in range(replicates):
        y, x, truth = questionnaire(n, 3, 4, seed + 1)
        model = MultivariateOrderedProbit(y, x)
        for method, hits in covered.items():
            limits = model.fit(method, progress=False).conf_int().to_numpy()
            hits.append((limits[:, 0] < truth) & (truth < limits[:, 1]))
    rows = [
        [method, *(f"{part.mean():.1%}" for part in np.hsplit(np.array(hits), [3, 12]))]
        for method, hits in covered.items()
    ]
    return (
        f"How often 95% intervals cover the truth, in {replicates} samples of {n} subjects with "
        "three items of four levels.\n\n"
        + table(["Method", "Coefficients", "Thresholds", "Correlations"], rows)
    )


def _once(fit: Callable[[], ProbitResults]) -> tuple[ProbitResults, float]:
    started = time.perf_counter()
    return fit(), time.perf_counter() - started


def run() -> str:
    parts = [against_r(), eight_dimensions(1000, 200), growth([1000, 4000, 16_000, 64_000])]
    parts += [ordered_items(2000), against_polycor(2800, 25), coverage(200)]
    return "\n\n".join(["## Multivariate probit models", *parts])
