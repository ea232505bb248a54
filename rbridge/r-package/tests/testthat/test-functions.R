test_that("orthants match closed forms", {
  expect_close(orthant(numeric(5), half(5)), 1 / 6)
  expect_close(ar_orthant(0, sqrt(1:9 / 2:10)), choose(20, 10) / 4^10, 1e-12)
  expect_close(ar_orthant(c(0, 0), 0, lower = -1, upper = 1:2), prod(pnorm(1:2) - pnorm(-1)))
  expect_close(ma_orthant(integer(4), -0.5), 1 / factorial(5))
  expect_named(orthant(rbind(a = 1:2, b = 2:3), half(2)), c("a", "b"))
})

test_that("every probability, quantile and gradient has a complement", {
  rest <- function(f, ...) c(f(..., complement = TRUE))[[1]]
  expect_close(rest(pmvnorm, -9, 9, corr = half(3)) / 6.7715294082e-19, 1, 1e-10)
  expect_close(rest(pmvt, -16.913, 16.913, df = 418, corr = diag(2)) / 5.7939045841e-49, 1, 1e-10)
  both <- 2 * pnorm(-12)
  expect_close(rest(qmvnorm, both, corr = diag(2)), 12, 1e-10)
  expect_close(rest(qmvt, 2 * pt(-40, 30), tail = "both", df = 30, sigma = 1), 40, 1e-9)
  expect_close(rest(orthant, c(12, 12), diag(2)) / both, 1, 1e-10)
  expect_close(rest(ar_orthant, c(12, 12), 0) / both, 1, 1e-10)
  expect_close(rest(ma_orthant, c(12, 12), 0) / both, 1, 1e-10)
  expect_close(rest(pmvnorm_grad, upper = c(12, 12)) / both, 1, 1e-10)
  expect_close(rest(ptmvnorm, 0, 12, sigma = 1, lower = 0) / both, 1, 1e-10)
  expect_refusal(pmvnorm(complement = NA), "complement must be TRUE or FALSE")
})

test_that("D constrains linear combinations, however many", {
  expect_close(pmvnorm(lower = 0, D = diff(diag(4))), 1 / 24)
  expect_close(pmvt(lower = 0, df = 3, corr = half(3), D = diff(diag(3))), 1 / 6)
  expect_close(pmvnorm(upper = 3, mean = 1:2, D = c(1, 1)), 1 / 2)
  expect_close(pmvnorm(upper = cbind(c(3, Inf)), mean = 1:2, D = c(1, 1)), c(1 / 2, 1))
  pairs <- rbind(diff(diag(3)), c(-1, 0, 1))
  expect_close(pmvnorm(-2, 2, D = pairs, algorithm = Sweep), ptukey(2, 3, Inf), 1e-9)
  expect_refusal(pmvnorm(lower = 0:1, D = cbind(1:4, 4:1)), "lower")

  ordered <- matrix(c(-1, 1), 1, dimnames = list(NULL, c("low", "high")))
  expect_equal(mtmvnorm(lower = 0, D = ordered)$tmean, c(low = -1, high = 1) / sqrt(pi))
  for (draw in list(rtmvnorm, rtmvt)) {
    points <- draw(100, lower = c(gap = 0), D = ordered, seed = 1)
    expect_true(all(points[, "low"] <= points[, "high"]))
  }
})

test_that("pargmax is labelled, alone and in a batch", {
  chances <- pargmax(c(a = 0, b = 0, c = 0), diag(c(1, 1, 0)))
  expect_equal(c(chances), c(a = 3, b = 3, c = 2) / 8)
  expect_length(attr(chances, "error"), 3)
  batch <- pargmax(rbind(near = 0:1, far = c(0, 20)), complement = TRUE, keepAttr = FALSE)
  expect_close(batch[, 2] / pnorm(-c(1, 20) / sqrt(2)), c(1, 1), 1e-10)
  expect_identical(attributes(batch)$dimnames, list(c("near", "far"), NULL))
  expect_close(pargmax(1), 1)
})

test_that("cones are counted from any first coordinate", {
  expect_identical(count_cones(diag(4)), 1)
  expect_identical(count_cones(dense, "miwa", start = 4), factorial(3))
  chain <- 0.5^abs(outer(1:4, 1:4, "-"))
  expect_identical(count_cones(chain, start = 1), 1)
  expect_gt(count_cones(chain, start = 2), 1)
})

test_that("the cones add up to the orthant, and their list is within the memory limit", {
  mu <- 1:4 / 4
  part <- function(cone) cone$sign * ar_orthant(cone$faces %*% mu, cone$rho)
  expect_close(sum(vapply(reconstruct(dense), part, 0)), orthant(mu, dense), 1e-11)
  previous <- set_memory_limit(1e6)
  on.exit(set_memory_limit(previous))
  expect_identical(previous, 2^31)
  expect_error(reconstruct(half(9), "miwa"), "count_cones", class = "orthants_limit_error")
})

test_that("the engines for families of contrasts can be chosen", {
  pairs <- t(combn(5, 2, function(pair) replace(numeric(5), pair, c(1, -1))))
  expect_close(pmvnorm(-3, 3, D = pairs, algorithm = AllPairs()), ptukey(3, 5, Inf), 1e-8)
  expect_close(pmvnorm(upper = 0, corr = half(6), algorithm = Factors()), 1 / 7)
  deviations <- function(...) pmvnorm(-1, 1, sigma = diag(5) - 1 / 5, ...)
  expect_close(deviations(algorithm = GrandMean), deviations(algorithm = "sweep"), 1e-11)
  expect_refusal(pmvnorm(-1, 1, sigma = dense, algorithm = AllPairs), "AllPairs")
})

test_that("the gradient is labelled, and matches differences", {
  upper <- c(a = 1, b = 0, c = 2, d = 1)
  gradient <- pmvnorm_grad(-1, upper, sigma = dense)
  expect_named(gradient, c("value", "lower", "upper", "mean", "sigma"))
  expect_named(gradient$mean, names(upper))
  expect_identical(dimnames(gradient$sigma), list(names(upper), names(upper)))

  along <- function(h) pmvnorm(-1, upper + h * 1:4, sigma = dense + h * half(4))
  slope <- sum(gradient$upper * 1:4) + sum(gradient$sigma * half(4))
  expect_close((along(1e-5) - along(-1e-5)) / 2e-5, slope, 1e-8)

  batch <- pmvnorm_grad(-1, rbind(x = upper + 1, y = upper), sigma = dense)
  expect_equal(batch$sigma[, , "y"], gradient$sigma)
  expect_equal(batch$lower["y", ], gradient$lower)
  expect_equal(batch$value[["y"]], gradient$value)
})

test_that("the t's gradient is labelled, and matches differences", {
  for (type in c("Kshirsagar", "shifted")) {
    delta <- c(a = 0.5, b = 0)
    gradient <- pmvt_grad(-1, 1:2, delta, 5, sigma = half(2), type = type)
    expect_named(gradient, c("value", "lower", "upper", "delta", "df", "sigma"))
    expect_named(gradient$delta, c("a", "b"))
    along <- function(h) pmvt(-1, 1:2, delta + h, 5 + 3 * h, sigma = half(2) + h, type = type)
    slope <- sum(gradient$delta) + 3 * gradient$df + sum(gradient$sigma)
    expect_close((along(1e-5) - along(-1e-5)) / 2e-5, slope, 1e-8)
  }
  batch <- pmvt_grad(-1, 1:2, delta, c(3, 5, 7), sigma = half(2), type = type)
  expect_equal(batch$sigma[, , 2], gradient$sigma)
  expect_equal(batch$df[[2]], gradient$df)
})

test_that("a chain's gradient is labelled, and matches Sheppard's formula", {
  gradient <- ar_orthant_grad(c(a = 0, b = 0), 0.6)
  expect_close(gradient$rho, 1 / (2 * pi * 0.8), 1e-11)
  expect_equal(gradient$mu, c(a = 1, b = 1) * dnorm(0) / 2)
  batch <- ar_orthant_grad(rbind(x = 1:3, y = 0), c(0.6, 0), complement = TRUE)
  expect_close(batch$rho["y", 1], -gradient$rho / 2, 1e-11)
  expect_named(batch$value, c("x", "y"))
})

test_that("one dimension, one draw and a batch keep their shapes", {
  moments <- mtmvnorm(c(x = 0), 1, lower = 0)
  expect_equal(moments$tmean, c(x = sqrt(2 / pi)))
  expect_equal(moments$tvar, matrix(1 - 2 / pi, dimnames = list("x", "x")))
  expect_identical(dim(rtmvnorm(5, 0, 1, lower = 0)), c(5L, 1L))
  expect_identical(dim(rtmvnorm(1, sigma = dense)), c(1L, 4L))
  expect_identical(dim(rtmvnorm(3, rbind(1:4, 2:5), lower = 0)), c(3L, 4L, 2L))
})

test_that("set.seed governs the samplers", {
  for (algorithm in c("tilting", "gibbs", "smc")) {
    draw <- function(...) rtmvnorm(50, sigma = dense, lower = 0, algorithm = algorithm, ...)
    set.seed(1)
    first <- draw()
    expect_false(identical(draw(), first))
    set.seed(1)
    expect_identical(draw(), first)
    expect_identical(draw(seed = 2), draw(seed = 2))
  }
})

test_that("tmvtnorm's names for the Gibbs sampler's options are understood", {
  draw <- function(...) rtmvnorm(5, sigma = dense, lower = 0, seed = 1, thinning = 2, ...)
  expect_identical(
    draw(algorithm = "gibbsR", burn.in.samples = 3, start.value = 1:4),
    draw(algorithm = "gibbs", burn_in = 3, start = 1:4)
  )
  expect_refusal(draw(E = diag(4)), "unused argument E")
})

test_that("draws are labelled rows that lie in the region and have its moments", {
  set.seed(1)
  mean <- c(a = 1, b = 0, c = -1, d = 0)
  upper <- c(1, 2, 3, Inf)
  points <- rtmvnorm(20000, mean, dense, 0, upper)
  moments <- mtmvnorm(mean, dense, 0, upper)
  expect_true(all(t(points) >= 0 & t(points) <= upper))
  expect_equal(colMeans(points), moments$tmean, tolerance = 0.02)
  expect_equal(cov(points), moments$tvar, tolerance = 0.05)

  heavy <- rtmvt(20000, 1, 1, df = 3, lower = 1)
  expect_close(mean(heavy > 3), 2 * pt(-2, 3), 0.01)
})

test_that("crosscheck tabulates both libraries and leaves R's stream alone", {
  need("mvtnorm")
  set.seed(1)
  before <- .Random.seed
  result <- crosscheck(upper = c(1, 2, 0), sigma = dense[1:3, 1:3])
  expect_true(result$agree)
  theirs <- subset(result$table, library == "mvtnorm")
  expect_setequal(theirs$algorithm, c("GenzBretz", "Miwa", "TVPACK"))
  expect_output(print(result), "mvtnorm +TVPACK")
  expect_identical(.Random.seed, before)
  expect_false(crosscheck(c(1, 0), c(1 + 1e-8, Inf), sigma = half(2))$agree)
})
