"""R's own data sets, through multcomp and through us."""

import numpy as np
import pytest

from orthants.comparisons import dunnett, simultaneous, tukey_hsd
from rbridge._install import run_r
from tests.close import near
from tests.rbridge.conftest import plain_r  # noqa: F401

SOURCE = """
suppressMessages(library(multcomp))
set.seed(1)
show <- function(name, x) cat(name, sprintf("%.17g", x), "\\n")
run <- function(name, y, g) {
  fit <- lm(y ~ g)
  show(paste(name, "y"), y)
  show(paste(name, "g"), as.integer(g))
  for (type in c("Dunnett", "Tukey")) {
    family <- glht(fit, mcp(g = type))
    test <- summary(family)$test
    show(paste(name, type), test$pvalues)
    show(paste(name, paste0(type, "_error")), attr(test$pvalues, "error"))
    show(paste(name, paste0(type, "_t")), test$tstat)
  }
  family <- glht(fit, mcp(g = "Dunnett"))
  show(paste(name, "low"), confint(family)$confint[, "lwr"])
  show(paste(name, "free"), summary(family, test = adjusted("free"))$test$pvalues)
}
with(warpbreaks, run("warpbreaks", breaks, tension))
with(InsectSprays, run("InsectSprays", count, spray))
with(ToothGrowth[-(1:3), ], run("unequal", len, interaction(supp, dose > 0.5)))
with(ToothGrowth, run("ToothGrowth", len, factor(dose)))
"""
ABSEPS = 1e-3  # what multcomp asks of mvtnorm


@pytest.fixture(scope="module")
def multcomp(plain_r):  # noqa: F811
    found = {}
    for line in run_r("Rscript", "-e", SOURCE).splitlines():
        name, field, *numbers = line.split()
        found.setdefault(name, {})[field] = np.array(numbers, float)
    return found


@pytest.mark.parametrize("name", ["warpbreaks", "InsectSprays", "ToothGrowth", "unequal"])
def test_agreement_within_its_error(multcomp, name):
    theirs = multcomp[name]
    control, *samples = (theirs["y"][theirs["g"] == g] for g in np.unique(theirs["g"]))
    ours = dunnett(*samples, control=control)
    assert ours.statistic == near(theirs["Dunnett_t"], rel=1e-12)
    assert ours.pvalue == near(theirs["Dunnett"], abs=max(ABSEPS, *theirs["Dunnett_error"]))
    assert ours.confidence_interval().low == near(theirs["low"], abs=0.01 * ours.std_error)
    free = simultaneous(ours.statistic, ours.corr, df=ours.df, method="step-down")
    assert free.pvalue == near(theirs["free"], abs=ABSEPS)
    pairs = tukey_hsd(control, *samples).pairs
    assert -pairs.statistic == near(theirs["Tukey_t"], rel=1e-12)
    assert pairs.pvalue == near(theirs["Tukey"], abs=max(ABSEPS, *theirs["Tukey_error"]))
    assert (pairs.error < 1e-9 * pairs.pvalue).all()
