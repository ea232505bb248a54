test_that("independent ordered responses give polr's fits", {
  need("MASS")
  fit <- mvprobit(cbind(pain, sleep) ~ x + site, graded, structure = "independent")
  polr <- function(formula, data) {
    MASS::polr(formula, data, method = "probit", control = list(reltol = 1e-15))
  }
  single <- polr(pain ~ x + site, graded)
  expect_close(coef(fit)[c("pain:x", "pain:sitesouth")], coef(single), 1e-6)
  expect_equal(fit$thresholds$pain, single$zeta, tolerance = 1e-6)
  expect_close(fitted(fit)[, paste0("pain:", levels(graded$pain))], fitted(single), 1e-6)
  expect_close(colSums(residuals(fit, "generalized") * graded$x), c(0, 0), 1e-5) # the score
  expected <- fitted(single) %*% 0:2
  expect_close(residuals(fit)[, "pain"], as.integer(graded$pain) - 1 - expected, 1e-5)

  long$grade <- c(findInterval(latent, c(-0.5, 0.7))) + 1
  fit <- mvprobit(grade ~ x, long, id, visit, "independent", ordered = TRUE)
  single <- polr(ordered(grade) ~ x, long)
  expect_equal(coef(fit), c(coef(single), single$zeta), tolerance = 1e-6)
  new <- data.frame(x = c(-1, 2))
  expect_equal(predict(fit, new, type = "probs"), predict(single, new, "probs"), tolerance = 1e-6)
  top <- pnorm(-20 * coef(fit)[["x"]] - coef(fit)[["2|3"]])
  expect_close(predict(fit, data.frame(x = -20))[, "3"] / top, 1, 1e-10)
  separate <- update(fit, thresholds = "separate")
  expect_length(coef(separate), 7)
  expect_equal(sum(log(fitted(separate)[cbind(1:450, long$grade)])), c(logLik(separate)))
})

test_that("joint predictions give the likelihood, with a binary response among the others", {
  graded$smokes <- c("no", "yes")[wide$y3 + 1]
  fit <- mvprobit(list(pain ~ x, smokes ~ 1), graded)
  expect_output(print(fit), "ordered probit")
  observed <- cbind(rownames(graded), paste0(graded$pain, ":", graded$smokes))
  expect_equal(sum(log(predict(fit, which = "joint")[observed])), c(logLik(fit)))
})

test_that("levels must have an order, and one that nobody has is left out", {
  words <- transform(graded, pain = as.character(pain))
  expect_refusal(mvprobit(cbind(pain, sleep) ~ x, words), "ordered()")
  expect_refusal(mvprobit(pain ~ x, words), "ordered()")
  expect_refusal(mvprobit(y1 + y2 ~ x, wide, thresholds = "shared"), "these are binary")
  wider <- transform(graded, pain = ordered(pain, c("none", "slight", "mild", "bad")))
  expect_warning(fit <- mvprobit(cbind(pain, sleep) ~ x, wider), "slight")
  clean <- mvprobit(cbind(pain, sleep) ~ x, graded)
  expect_equal(coef(fit), coef(clean))
  expect_equal(residuals(fit), residuals(clean))
})

test_that("polychoric takes columns, weighted columns or a table", {
  counts <- data.frame(a = c("no", "no", "yes", "yes"), b = c(0, 1, 0, 1), n = c(40, 10, 10, 40))
  result <- polychoric(counts, n)
  expect_close(result$corr["a", "b"], sin(0.3 * pi), 1e-10)
  expect_equal(result$thresholds$a, c(`no|yes` = 0))

  items <- graded[c("pain", "sleep")]
  result <- polychoric(items)
  expect_equal(polychoric(table(items)), result)
  expect_equal(polychoric(data.matrix(items))$se, result$se)
  expect_close(result$thresholds$sleep, qnorm(cumsum(table(items$sleep))[-4] / 150))
  expect_refusal(polychoric(graded[c("pain", "x")]), "whole numbers")
})
