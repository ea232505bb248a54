four <- c("pmvnorm", "pmvt", "qmvnorm", "qmvt")
bindings <- function() {
  list(mget(four, asNamespace("mvtnorm")), mget(four, parent.env(asNamespace("multcomp"))))
}

# So dense and large that no exact engine is as quick as mvtnorm.
large <- cov2cor(crossprod(matrix(sin((1:1800)^2), 60)))

test_that("multcomp's intervals and p-values are exact", {
  need("multcomp")
  model <- aov(breaks ~ tension, warpbreaks)
  test <- multcomp::glht(model, multcomp::mcp(tension = "Tukey"))
  expect_no_warning(with_orthants({
    critical <- attr(confint(test)$confint, "calpha")
    p <- summary(test)$test$pvalues
  }))
  expect_close(ptukey(critical * sqrt(2), 3, 51), 0.95, 1e-9)
  expect_close(p, TukeyHSD(model)$tension[, "p adj"], 1e-9)
  expect_lte(attr(p, "error"), 1e-10)
  single <- with_orthants(confint(test, calpha = multcomp::univariate_calpha()))
  expect_close(attr(single$confint, "calpha"), qt(0.975, 51))
})

test_that("emmeans and DoseFinding are reached", {
  need("emmeans")
  need("DoseFinding")
  differences <- pairs(emmeans::emmeans(aov(count ~ spray, InsectSprays), "spray"))
  exact <- with_orthants(summary(differences, adjust = "mvt"))
  expect_close(exact$p.value, summary(differences, adjust = "tukey")$p.value, 1e-8)

  control <- DoseFinding::mvtnorm.control()
  dunnett <- with_orthants(mvtnorm::qmvt(0.95, df = 5, corr = half(3), algorithm = control))
  expect_close(dunnett$quantile, 2.6814235083, 1e-9)
  contrasts <- diag(3)
  expect_no_warning(p <- with_orthants(
    DoseFinding::MCTpval(contrasts, half(3), Inf, numeric(3), "one.sided", control)
  ))
  expect_close(p, rep(3 / 4, 3))
})

test_that("everything is put back, however the code ends", {
  need("multcomp")
  before <- bindings()
  expect_false(identical(with_orthants(bindings())[[2]], before[[2]]))
  expect_identical(bindings(), before)
  expect_error(with_orthants(stop("halt")), "halt")
  expect_identical(bindings(), before)
  interrupt <- structure(list(), class = c("interrupt", "condition"))
  tryCatch(with_orthants(signalCondition(interrupt)), interrupt = identity)
  expect_identical(bindings(), before)
  expect_true(bindingIsLocked("pmvt", asNamespace("mvtnorm")))

  orthant <- function(f = mvtnorm::pmvnorm) f(upper = numeric(4), corr = half(4))
  with_orthants({
    with_orthants(kept <- mvtnorm::pmvnorm)
    expect_close(orthant(), 1 / 5)
  })
  expect_identical(bindings(), before)
  expect_gt(attr(orthant(kept), "error"), 1e-8)
  expect_invisible(with_orthants(invisible(1)))
})

test_that("GenzBretz is read as the accuracy wanted", {
  need("mvtnorm")
  with_orthants({
    cheap <- mvtnorm::pmvnorm(upper = 1, sigma = dense, algorithm = GenzBretz(abseps = 0.1))
    power <- mvtnorm::pmvt(upper = 2, delta = 1:4 / 2, df = 20, sigma = dense)
    loose <- mvtnorm::pmvt(-2, 2, df = 20, corr = large)
    tight <- mvtnorm::pmvt(-2, 2, df = 20, corr = large, maxpts = 1e6, abseps = 1e-4)
    expect_no_warning(short <- mvtnorm::pmvnorm(upper = 2, corr = large, abseps = 1e-12))
    root <- mvtnorm::qmvnorm(0.9, corr = large, tol = 1)
  })
  expect_close(cheap, pmvnorm(upper = 1, sigma = dense))
  expect_close(power, pmvt(upper = 2, delta = 1:4 / 2, df = 20, sigma = dense))
  expect_true(attr(loose, "error") > 1e-8 && attr(loose, "error") <= 1e-3)
  expect_lte(attr(tight, "error"), 1e-4)
  expect_close(loose, tight, 1.1e-3)
  expect_identical(attr(loose, "msg"), "Normal Completion")
  expect_identical(attr(short, "msg"), "Completion with error > abseps")
  expect_close(pmvnorm(upper = root$quantile, corr = large, abseps = 2e-4), 0.9, 1.2e-3)
  expect_true(root$estim.prec > 1e-8 && root$estim.prec < 0.02)
})

test_that("a small p-value keeps its leading digits where sampling is needed", {
  need("mvtnorm")
  p <- 1 - with_orthants(mvtnorm::pmvnorm(-6, 6, corr = large))
  expect_close(p / (60 * pnorm(-6)), 1, 0.02) # Bonferroni's bound is that sharp so far out
})

test_that("what we refuse goes to mvtnorm, and crosscheck reaches it", {
  need("mvtnorm")
  with_orthants({
    indefinite <- mvtnorm::pmvnorm(upper = numeric(3), corr = diag(1.9, 3) - 0.9)
    expect_warning(mvtnorm::pmvt(upper = 1:2, df = 3:4), "df")
    table <- crosscheck(upper = 1, sigma = dense)$table
    refusal <- tryCatch(pmvnorm(upper = NA), error = conditionCall)
  })
  expect_identical(attr(indefinite, "msg"), "Covariance matrix not positive semidefinite")
  expect_gt(subset(table, library == "mvtnorm" & algorithm == "GenzBretz")$error, 1e-8)
  expect_identical(refusal, quote(pmvnorm(upper = NA)))
})
