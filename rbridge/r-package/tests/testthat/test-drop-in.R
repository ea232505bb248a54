test_that("the arguments are mvtnorm's, in its order", {
  need("mvtnorm")
  for (name in c("pmvnorm", "pmvt", "qmvnorm", "qmvt")) {
    ours <- names(formals(getExportedValue("orthants", name)))
    theirs <- names(formals(getExportedValue("mvtnorm", name)))
    expect_identical(setdiff(ours, c("seed", "complement", "D")), setdiff(theirs, "seed"))
  }
})

test_that("a probability is one bare number with mvtnorm's attributes", {
  result <- pmvnorm(upper = c(a = 0, b = 0, c = 0), corr = half(3))
  expect_close(result, 1 / 4)
  expect_named(attributes(result), c("error", "msg"))
  expect_identical(attr(result, "msg"), "Normal Completion")
  expect_lt(attr(result, "error"), 1e-13)
  expect_identical(pmvnorm(upper = 0, corr = half(3), keepAttr = FALSE), result[1])
  expect_null(attributes(pmvt(upper = 0, corr = half(3), keepAttr = FALSE)))
})

test_that("every way of writing one problem gives one answer", {
  limits <- c(1, 2, 1, 2)
  expected <- pmvnorm(lower = rep(-1, 4), upper = limits, mean = rep(0, 4), sigma = dense)
  same <- function(result) expect_identical(result, expected)
  same(pmvnorm(-1, limits, 0, NULL, dense))
  same(pmvnorm(l = -1L, up = 1:2, me = numeric(4), sig = dense))
  same(pmvnorm(-1, matrix(limits, 1), dense %*% numeric(4), sigma = dense))
  same(pmvnorm(-1, array(limits), sigma = as.data.frame(dense)))
  same(pmvnorm(-1, data.frame(t(limits)), sigma = dense))
  same(pmvnorm(-1, ts(limits), structure(0, source = globalenv()), sigma = dense))
  same(pmvnorm(-1, c(d = 1, c = 2, b = 1, a = 2), c(a = 0, b = 0, c = 0, d = 0), sigma = dense))
  expect_warning(pmvnorm(c(0, 0, 0), 1:4, sigma = dense), "lower is recycled to length 4")
})

test_that("one dimension takes a number or a 1 by 1 matrix as the variance", {
  expect_close(pmvnorm(upper = 1, mean = -1, sigma = 4), pnorm(1))
  expect_close(pmvnorm(upper = matrix(2), sigma = matrix(4)), pnorm(1))
  expect_close(pmvt(upper = 2, df = 3), pt(2, 3))
  expect_close(qmvt(0.9, df = 3, corr = matrix(1))$quantile, qt(0.9, 3), 1e-10)
  expect_close(qmvnorm(0.9, sigma = 4)$quantile, 2 * qnorm(0.9), 1e-10)
})

test_that("a correlation matrix may be given by its lower triangle", {
  corr <- half(3)
  corr[upper.tri(corr)] <- 0
  expect_close(pmvnorm(mean = rep(0, 3), corr, lower = rep(-Inf, 3), upper = 0), 1 / 4)
  expect_refusal(pmvnorm(upper = 0, corr = t(corr)), "corr must be symmetric")
})

test_that("pmvt takes both types, abbreviated, and df = 0 is the normal", {
  expect_close(pmvt(upper = 1, delta = 0.5, df = 4), pt(1, 4, ncp = 0.5), 1e-11)
  expect_close(pmvt(upper = 1, delta = 0.5, df = 4L, type = "sh"), pt(0.5, 4))
  expect_close(pmvt(upper = 1, df = 0, sigma = dense), pmvnorm(upper = 1, sigma = dense))
})

test_that("an algorithm is an object of either package, a constructor or a name", {
  need("mvtnorm")
  by <- function(algorithm) pmvnorm(upper = 1, sigma = dense[1:3, 1:3], algorithm = algorithm)
  for (name in c("GenzBretz", "Miwa", "TVPACK")) {
    ours <- getExportedValue("orthants", name)
    theirs <- getExportedValue("mvtnorm", name)
    expect_identical(ours(), theirs())
    for (form in list(ours, theirs, theirs(), name)) expect_identical(by(form), by(ours()))
  }
  for (algorithm in list(GenzBretz(1e5 / 3), Miwa(512.5), Craig(start = 3), Sweep(), Tree)) {
    result <- pmvnorm(upper = 0, corr = half(3), algorithm = algorithm)
    expect_close(result, 1 / 4, attr(result, "error") + 1e-15)
  }
  expect_false(by(Miwa(steps = 32)) == by(Miwa()))
  expect_close(by(Kim()), by(NULL), 0.01)
  for (wrong in list("Simpson", c("Miwa", "Tree"), "\xff")) {
    expect_refusal(by(wrong), "algorithm must be one of")
  }
})

test_that("GenzBretz is exact for two limited coordinates, and outspends a tiny budget", {
  by <- function(f, ...) f(..., algorithm = GenzBretz(maxpts = 0))
  expect_close(by(pmvnorm, upper = 0, corr = half(2)), 1 / 3)
  expect_close(by(pmvt, upper = c(0, Inf, 0), df = 3, corr = half(3)), 1 / 3)
  expect_close(by(qmvt, 1 / 3, df = 3, corr = half(2))$quantile, 0, 1e-10)
  expect_lt(attr(suppressWarnings(by(pmvnorm, upper = 0, sigma = dense)), "error"), 0.01)
})

test_that("controls pass through the dots, abbreviated too, without choosing an engine", {
  exact <- pmvnorm(upper = 1, sigma = dense)
  expect_close(pmvnorm(upper = 1, sigma = dense, abs = 1e-9, maxp = 10), exact, 1e-9)
  tight <- pmvnorm(upper = 1, sigma = dense, algorithm = GenzBretz(), abseps = 1e-7, maxpts = 1e7)
  expect_lte(attr(tight, "error"), 1e-7)
  expect_close(pmvnorm(lower = 50, sigma = 1, log = TRUE), pnorm(-50, log.p = TRUE), 1e-11)
  expect_refusal(pmvnorm(upper = 1, sigam = dense), "unused argument sigam")
})

test_that("a seed changes the randomised engine and leaves R's stream alone", {
  by <- function(...) pmvnorm(upper = 1, sigma = dense, algorithm = GenzBretz(), ...)
  set.seed(1)
  before <- .Random.seed
  expect_identical(by(), by())
  expect_identical(by(seed = -3), by(seed = -3L))
  expect_false(by(seed = 1) == by(seed = 2))
  expect_identical(.Random.seed, before)
})

test_that("a quantile is mvtnorm's list, and inverts the probability", {
  result <- qmvt(0.95, tail = "both", df = 10, corr = half(3))
  expect_named(result, c("quantile", "f.quantile"))
  expect_identical(attr(result, "message"), "Normal Completion")
  expect_close(pmvt(-result$quantile, result$quantile, df = 10, corr = half(3)), 0.95, 1e-10)
  expect_close(result$f.quantile, 0, 1e-10)
  expect_close(qmvnorm(1 / 4, c(-1, 1), "upper", corr = half(3))$quantile, 0, 1e-10)
  expect_length(qmvnorm(c(0.9, 0.95), corr = half(3))$quantile, 2)
  shifted <- function(mean) qmvnorm(0.9, mean = mean, sigma = dense)
  expect_identical(shifted(1:2), shifted(c(1, 2, 1, 2)))
})

test_that("the controls of mvtnorm's root finder are accepted", {
  plain <- qmvnorm(0.9, corr = half(3))
  expect_silent(
    tuned <- qmvnorm(0.9, corr = half(3), ptol = 0.1, maxiter = 2, trace = TRUE, tol = 1)
  )
  expect_identical(tuned, plain)
  expect_close(qmvnorm(0.9, corr = half(3), abseps = 1e-6)$quantile, plain$quantile, 1e-4)
  expect_warning(qmvnorm(0.9, corr = half(3), df = 3), "ignored argument df")
})

test_that("matrices of limits are batches", {
  limits <- rbind(low = c(0, 0, 0, 0), middle = c(1, 0, 2, 1), high = c(3, 2, 1, 2))
  one_by_one <- apply(limits, 1, function(row) pmvnorm(-2, row, sigma = dense))
  batch <- pmvnorm(-2, limits, sigma = dense)
  expect_equal(c(batch), one_by_one, tolerance = 1e-14)
  expect_length(attr(batch, "error"), 3)
  expect_close(pmvnorm(upper = cbind(1:3), sigma = 1), pnorm(1:3))
  expect_close(pmvt(upper = 1, df = 1:3), pt(1, 1:3))
  expect_close(pmvnorm(upper = 0, corr = array(c(half(3), diag(3)), c(3, 3, 2))), c(1 / 4, 1 / 8))
  expect_length(pmvnorm(upper = limits[0, ], sigma = dense), 0)
})
