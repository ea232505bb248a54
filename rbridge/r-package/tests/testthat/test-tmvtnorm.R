test_that("tmvtnorm's arguments are taken by name and in its positions", {
  D <- rbind(c(1, 1), c(1, -1))
  draw <- function(...) {
    set.seed(1)
    rtmvnorm(5, c(0, 0), ...)
  }
  expect_identical(draw(half(2), 0, 1, D), draw(half(2), 0, 1, D = D))
  expect_identical(
    draw(half(2), 0, 1, D, algorithm = "gibbs"), draw(half(2), 0, 1, "gibbs", D = D)
  )
  expect_equal(draw(H = solve(half(2)), lower = 0), draw(half(2), 0))
  expect_refusal(draw(half(2), H = diag(2)), "not both")
  expect_refusal(draw(H = D), "H must be a symmetric, positive definite")

  skipped <- list(tmean = sqrt(2 / pi), tvar = NA)
  expect_equal(mtmvnorm(0, 1, 0, doComputeVariance = FALSE, pmvnorm.algorithm = Miwa()), skipped)
  expect_equal(mtmvnorm(0, 1, 0, Inf, FALSE, GenzBretz()), skipped)
})

test_that("the truncated density and its margins match closed forms and integrate", {
  expect_close(dtmvnorm(c(-1, 0, 1), lower = 0), c(0, 2 * dnorm(0:1)))
  expect_close(dtmvnorm(rbind(0:1), lower = 0, log = TRUE), log(4 * prod(dnorm(0:1))))
  expect_named(dtmvnorm(rbind(a = 1:2, b = 2:3), sigma = half(2)), c("a", "b"))
  far <- dnorm(40, log = TRUE) - pnorm(-40, log.p = TRUE)
  expect_close(dtmvnorm(40, sigma = diag(3), lower = 40, log = TRUE, margin = 2), far, 1e-11)

  law <- list(mean = 1:4 / 4, sigma = dense, lower = c(0, -1, -Inf, 0), upper = c(2, 1, 1, Inf))
  density <- function(x, margin) do.call(dtmvnorm, c(list(x, margin = margin), law))
  box <- do.call(ptmvnorm, c(list(-Inf, c(Inf, 0.3, Inf, Inf)), law))
  expect_close(integrate(density, -1, 0.3, margin = 2)$value, box, 1e-10)
  expect_close(integrate(function(x) density(cbind(1, x), c(4, 1)), 0, 2)$value, density(1, 4))
  expect_close(density(c(1, 0, 0, 1), 1:4), density(c(1, 0, 0, 1), NULL))
  expect_identical(density(c(-Inf, 5), 1), c(0, 0))
  expect_refusal(density(1, 5), "margin must be a whole number from 1 to 4")
  expect_refusal(density(1:2, c(1, 1)), "twice")
  expect_refusal(density(1:3, 1:2), "x must have a column for each of the 2")
})

test_that("tmvtnorm's own examples run on the functions that mask it", {
  need("tmvtnorm")
  pages <- tools::Rd_db("tmvtnorm")
  script <- tempfile()
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  for (page in c("rtmvnorm.Rd", "rtmvt.Rd", "mtmvnorm.Rd", "tmvnorm.Rd", "ptmvnorm.Rd")) {
    tools::Rd2ex(pages[[page]], script)
    expect_no_warning(source(script, local = new.env(parent = asNamespace("orthants"))))
  }
})
