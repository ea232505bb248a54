test_that("independent responses give glm's fits, long and wide", {
  fit <- mvprobit(y ~ x + site, long, groups = id, occasions = visit, structure = "independent")
  single <- glm(y ~ x + site, binomial("probit"), long, control = exact)
  expect_equal(coef(fit), coef(single), tolerance = 1e-6)
  expect_equal(c(logLik(fit)), c(logLik(single)))
  expect_equal(AIC(fit), AIC(single))
  expect_equal(fitted(fit), fitted(single), tolerance = 1e-6)

  fit <- mvprobit(cbind(y1, y2) ~ poly(x, 2) + site, wide, structure = "independent")
  single <- glm(y2 ~ poly(x, 2) + site, binomial("probit"), wide, control = exact)
  new <- data.frame(x = c(-1, 2), site = "south")
  expect_equal(predict(fit, new)[, "y2"], predict(single, new, "response"), tolerance = 1e-6)
  expect_error(predict(mvprobit(y1 ~ x, wide), data.frame(x = c("1", "2"))), "fitted with type")
})

test_that("a fit has R's methods", {
  fit <- mvprobit(y ~ x, long, groups = "id", occasions = ~visit)
  expect_identical(dimnames(vcov(fit)), rep(list(names(coef(fit))), 2))
  expect_identical(colnames(fit$correlation), c("9", "10", "11"))
  expect_equal(attr(logLik(fit), "df"), 5)
  expect_equal(nobs(fit), 150)
  expect_true(confint(fit)["x", 1] < 0.8 && 0.8 < confint(fit)["x", 2])
  expect_equal(coef(summary(fit))[, "Std. Error"], sqrt(diag(vcov(fit))))
  expect_output(print(fit), "Log-likelihood")
  expect_output(print(summary(fit)), "Std. Error.*Correlations")

  joint <- predict(unserialize(serialize(fit, NULL)), which = "joint")
  observed <- cbind(as.character(wide$id), paste0(wide$y1, wide$y2, wide$y3))
  expect_equal(sum(log(joint[observed])), c(logLik(fit)))
  expect_equal(rowSums(joint[, 5:8]), predict(fit)[1:150], ignore_attr = TRUE)
  expect_equal(predict(fit, data.frame(x = 0), "link"), coef(fit)[1], ignore_attr = TRUE)
})

test_that("predictions allow for unequal variances, and for some of the occasions", {
  fit <- mvprobit(y ~ x, long, id, visit, "covariance")
  new <- data.frame(id = "new", visit = c(11, 10), x = c(1, -1))
  joint <- predict(fit, new, "joint")
  expect_close(predict(fit, new), joint[, c("01", "10")] + joint[, "11"])
  expect_refusal(predict(fit, transform(new, visit = 12)), "occasion 12 is not in the model")
})

test_that("the form of the data does not matter", {
  fit <- function(data) coef(mvprobit(y ~ x, data, id, visit, "exchangeable"))
  expected <- fit(long[-(1:20), ])
  long$y[1:20] <- NA
  long$x[1:5] <- NA
  expect_equal(fit(long[sample(450), ]), expected)
  expect_equal(fit(transform(long, y = y == 1)), expected)
  expect_equal(fit(transform(long, y = c("no", "yes")[y + 1])), expected)
  expect_equal(fit(transform(long, id = id + 2e15)), expected)

  expected <- coef(mvprobit(cbind(y1, y2) ~ x, wide))
  expect_equal(coef(mvprobit(y1 + y2 ~ ., wide[c("y1", "y2", "x")])), expected)
  expect_equal(coef(mvprobit(cbind(y1, y2 = y2 * y3 + y2 * !y3) ~ x, wide)), expected)
  wide$both <- as.matrix(wide[c("y1", "y2")])
  expect_equal(coef(mvprobit(both ~ x, wide)), expected)
})

test_that("weights count subjects", {
  counts <- rep(1:2, 75)
  repeated <- mvprobit(cbind(y1, y2) ~ x, wide[rep(1:150, counts), ])
  expect_equal(vcov(mvprobit(cbind(y1, y2) ~ x, wide, weights = counts)), vcov(repeated))
  long$n <- counts
  expect_equal(nobs(mvprobit(y ~ x, long, id, visit, "independent", weights = n)), 225)
})

test_that("odd column names stay text", {
  names(wide)[2] <- "x'); stop(\"run\") # {__import__}"
  fit <- mvprobit(cbind(y1, y2) ~ ., wide[c(2, 4, 5)])
  expect_match(names(coef(fit))[[2]], "{__import__}", fixed = TRUE)
})

test_that("set.seed governs SMC-EM, which comes close to the maximum", {
  fit <- function(...) coef(mvprobit(cbind(y1, y2) ~ site, wide, ...))
  set.seed(1)
  first <- fit(method = "smcem", particles = 100)
  set.seed(1)
  expect_identical(fit(method = "smcem", particles = 100), first)
  expect_close(first, fit(), 0.05)
})

test_that("faults in the data are named", {
  expect_refusal(mvprobit(y ~ x, long[c(1:450, 7), ], id, visit), "id 7 has the occasion 9 twice")
  expect_refusal(mvprobit(y ~ x, long, "subject"), "groups must name one column")
  expect_refusal(mvprobit(y ~ x, long, id, weights = visit), "weights must be equal within")
  expect_refusal(mvprobit(y1 + y2 ~ x, wide, structure = "round"), "structure must be one of")
  expect_refusal(mvprobit(visit ~ x, long, id), "response visit must be 0 or 1, but it holds 9")
  expect_refusal(mvprobit(y1 + y2 ~ x, wide, weights = 149 - id), "weights[150] is -1")
  expect_refusal(mvprobit(y1 + y2 ~ log(id - 1), wide), "log(id - 1) is -Inf in row 1")
  expect_refusal(mvprobit(y1 + y2 ~ 0, wide), "an intercept or a covariate")
  expect_refusal(mvprobit(y1 + y2 ~ x, wide[0, ]), "data has no rows")
  expect_refusal(mvprobit(y1 + y2 ~ x, wide, subset = x > 0), "select the rows of data")
  long$week <- c("pre", "mid", "post")[long$visit - 8]
  expect_warning(mvprobit(y ~ x, long, id, week, "ar1"), "in the order .*mid.*post.*pre")
  wide[["x[0]"]] <- 2 * wide$x
  expect_refusal(mvprobit(y1 + y2 ~ x + `x[0]`, wide), "x[0]")
  wide$x[[3]] <- NA
  expect_refusal(mvprobit(y1 + y2 ~ x, wide), "covariate x is NA in row 3")
})

test_that("each response may have a formula of its own, and be another's covariate", {
  fit <- mvprobit(list(y1 ~ x, y2 + y3 ~ site), wide, structure = "independent")
  single <- glm(y3 ~ site, binomial("probit"), wide, control = exact)
  expect_equal(coef(fit)[5:6], coef(single), tolerance = 1e-6, ignore_attr = TRUE)
  expect_equal(predict(fit, type = "response")[, "y3"], fitted(single), tolerance = 1e-6)
  expect_named(coef(update(fit, list(. ~ 1, . ~ . - site))), paste0("y", 1:3, ":(Intercept)"))

  wide$treated <- c("no", "yes")[wide$y1 + 1]
  recursive <- mvprobit(list(treated ~ x, y2 ~ treated), wide)
  joint <- predict(recursive, wide["x"], "joint")
  expect_close(rowSums(joint), rep(1, 150))
  observed <- cbind(rownames(wide), paste0(wide$y1, wide$y2))
  expect_equal(sum(log(joint[observed])), c(logLik(recursive)))
})

test_that("a fit saved by release 0.1.0 still prints and predicts", {
  old <- readRDS(test_path("fits-0.1.0.rds"))
  for (saved in old) {
    for (which in names(saved$predictions)) {
      expect_equal(predict(saved$fit, saved$new, which), saved$predictions[[which]])
    }
    expect_output(print(summary(saved$fit)), "Log-likelihood")
    expect_refusal(residuals(saved$fit), "fit the model again")
  }
})
