# Single-step adjusted p-values from our pmvt, beside multcomp's from mvtnorm's.
expect_multcomp <- function(model, contrasts, alternative = "two.sided") {
  test <- multcomp::glht(model, linfct = contrasts, alternative = alternative)
  statistics <- coef(test) / sqrt(diag(vcov(test)))
  ours <- vapply(statistics, function(t) {
    limits <- switch(alternative, two.sided = c(-abs(t), abs(t)), less = c(t, Inf))
    1 - pmvt(limits[[1]], limits[[2]], df = test$df, corr = cov2cor(vcov(test)))
  }, 0)
  set.seed(1)
  theirs <- summary(test, test = multcomp::adjusted(maxpts = 1e6, abseps = 1e-4))$test$pvalues
  testthat::expect_lte(max(abs(ours - theirs)), 3 * attr(theirs, "error") + 1e-13)
  unname(ours)
}

test_that("Dunnett's p-values match multcomp's", {
  need("multcomp")
  expect_multcomp(aov(weight ~ group, PlantGrowth), multcomp::mcp(group = "Dunnett"))
  expect_multcomp(aov(weight ~ feed, chickwts), multcomp::mcp(feed = "Dunnett"), "less")
})

test_that("Tukey's p-values match multcomp's, and the studentised range where it applies", {
  need("multcomp")
  balanced <- aov(breaks ~ tension, warpbreaks)
  ours <- expect_multcomp(balanced, multcomp::mcp(tension = "Tukey"))
  expect_close(ours, TukeyHSD(balanced)$tension[, "p adj"], 1e-8)

  chicks <- subset(ChickWeight, Time == 21) # four diets, with unequal numbers
  expect_multcomp(aov(weight ~ Diet, chicks), multcomp::mcp(Diet = "Tukey"))
})

test_that("multcomp takes our GenzBretz object", {
  need("multcomp")
  test <- multcomp::glht(aov(breaks ~ tension, warpbreaks), multcomp::mcp(tension = "Tukey"))
  adjusted <- multcomp::adjusted(algorithm = GenzBretz(maxpts = 1e6, abseps = 1e-5))
  expect_lte(attr(summary(test, test = adjusted)$test$pvalues, "error"), 1e-5)
})
