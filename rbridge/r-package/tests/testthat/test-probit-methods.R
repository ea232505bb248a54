small <- mvprobit(cbind(y1, y2) ~ x, wide)

# The search stops within 5e-5 standard errors. So two searches differ by that, and so do the fit's
# Hessian and sandwich's, which are taken in different parameters.
expect_at_maximum <- function(object, expected) {
  testthat::expect_equal(object, expected, tolerance = 1e-5)
}

test_that("residuals, the deviance and the model frame are glm's", {
  long$y[[2]] <- NA
  fit <- mvprobit(y ~ log(x + 9), long, id, visit, "independent")
  single <- glm(y ~ log(x + 9), binomial("probit"), long, na.action = na.exclude, control = exact)
  expect_equal(residuals(fit), residuals(single, "response"), tolerance = 1e-6)
  score <- residuals(single, "working") * weights(single, "working")
  expect_equal(residuals(fit, "generalized"), score, tolerance = 1e-6)
  expect_equal(deviance(fit), deviance(single))
  expect_equal(model.frame(fit)[1:2], model.frame(single)[1:2])
  expect_equal(predict(fit, type = "link")[-2], predict(single)[-2], tolerance = 1e-6)
  expect_equal(residuals(small), as.matrix(wide[c("y1", "y2")]) - fitted(small), ignore_attr = TRUE)
})

test_that("anova and update compare nested fits", {
  large <- update(small, . ~ . + site)
  table <- anova(large, small)
  statistic <- 2 * c(logLik(large) - logLik(small))
  expect_equal(table$Chisq, c(NA, statistic))
  expect_equal(table[["Pr(>Chisq)"]], c(NA, exp(-statistic / 2))) # two degrees of freedom
  expect_identical(anova(update(small, structure = "independent"), small)$Df, c(NA, 1))
  dotted <- mvprobit(y1 + y2 ~ ., wide[c("y1", "y2", "x", "site")])
  expect_equal(coef(update(dotted, . ~ . - site)), coef(small))

  expect_refusal(anova(small), "two or more")
  expect_refusal(anova(small, update(large, data = wide[-1, ])), "different responses")
  expect_refusal(anova(small, update(large, method = "pairwise")), "not chi-squared")
  expect_warning(anova(small, update(small, . ~ site)), "not nested")
})

test_that("sandwich and lmtest work, and agree with the fit's own robust errors", {
  need("sandwich")
  need("lmtest")
  expect_at_maximum(sandwich::sandwich(small), vcov(update(small, cov_type = "robust")))
  pairwise <- mvprobit(y ~ x, long, id, visit, method = "pairwise")
  expect_at_maximum(sandwich::sandwich(pairwise), vcov(pairwise))

  wide$clinic <- paste("clinic", wide$id %% 15)
  wide[3, c("y1", "y2")] <- NA
  fit <- mvprobit(cbind(y1, y2) ~ x, wide)
  theirs <- sandwich::vcovCL(fit, cluster = wide$clinic)
  correction <- (298 - 2) / (298 - 4) # for the responses and coefficients, as in Stata
  expect_at_maximum(vcov(update(fit, clusters = clinic)), correction * theirs)
  table <- lmtest::coeftest(fit, theirs)
  expect_equal(table[, "z value"], coef(fit) / sqrt(diag(theirs)))
  expect_equal(lmtest::lrtest(update(fit, . ~ 1), fit)$Df, c(NA, 2))
})

test_that("clusters and sampling weights are given by row", {
  long$clinic <- long$id %% 15
  fit <- function(...) mvprobit(y ~ x, long, id, visit, "independent", ...)
  expect_identical(fit(clusters = "clinic")$cov_type, "cluster")
  expect_refusal(fit(clusters = visit), "clusters must be equal within each of the groups")
  sampled <- fit(sampling_weights = clinic + 1)
  expect_at_maximum(coef(sampled), coef(fit(weights = clinic + 1)))
  expect_equal(vcov(sampled), vcov(fit(sampling_weights = 10 * clinic + 10)), tolerance = 1e-6)
  weighted <- update(small, sampling_weights = id)
  expect_at_maximum(coef(weighted), coef(update(small, weights = id)))
})

test_that("broom's generics give tables", {
  need("generics")
  terms <- generics::tidy(small, conf.int = TRUE, conf.level = 0.9)
  expect_identical(terms$term, names(coef(small)))
  expect_equal(terms$conf.high, terms$estimate + qnorm(0.95) * terms$std.error)
  expect_equal(generics::glance(small)$BIC, deviance(small) + 5 * log(150))
})
