test_that("NA is refused by name and place", {
  expect_refusal(pmvnorm(upper = c(1, NA)), "upper[2] is NA")
  expect_refusal(pmvnorm(lower = c(NA, 1L)), "lower[1] is NA")
  expect_refusal(pmvnorm(mean = NA), "mean[1] is NA")
  expect_refusal(pmvnorm(sigma = matrix(c(1, NaN, 0, 1), 2)), "sigma[2, 1] is NaN")
  expect_refusal(pmvt(upper = 1, df = NA), "df[1] is NA")
  expect_refusal(qmvnorm(NA_real_, sigma = 1), "p[1] is NA")
  expect_refusal(pmvnorm(upper = 1, abseps = NA), "abseps must be")
  expect_refusal(pmvnorm(upper = 1, algorithm = Miwa(steps = NA_integer_)), "steps must be")
  expect_refusal(pmvnorm(upper = 1, keepAttr = NA), "keepAttr must be TRUE or FALSE")
})

test_that("what is no number is refused by name", {
  for (wrong in list(NULL, "1", factor(1), list(1), 1i, sum, globalenv(), quote(x), y ~ x)) {
    expect_refusal(pmvnorm(upper = wrong), "upper must be numeric")
  }
  expect_refusal(pmvt(upper = 1, df = NULL), "df must be numeric, got NULL")
})

test_that("mvtnorm's packed triangles are not taken for matrices", {
  packed <- structure(diag(3), J = 2L, diag = TRUE, byrow = FALSE, class = "ltMatrices")
  expect_refusal(pmvnorm(upper = 0, sigma = packed), "sigma is a packed ltMatrices object")
})

test_that("Python's errors count from one and name the user's call", {
  problem <- tryCatch(pmvnorm(c(0, 3), c(1, 2)), error = identity)
  expect_match(conditionMessage(problem), "^lower must not exceed upper, but lower\\[2\\] is 3")
  expect_identical(conditionCall(problem), quote(pmvnorm(c(0, 3), c(1, 2))))

  indefinite <- array(c(diag(3), diag(1.9, 3) - 0.9), c(3, 3, 2))
  expect_refusal(pmvnorm(upper = 0, sigma = indefinite), "sigma[, , 2] must be positive")
  negative <- array(c(diag(2), -1, 0, 0, 1), c(2, 2, 2))
  expect_refusal(pmvnorm(upper = 0, sigma = negative), "sigma[1, 1, 2]")
  constant <- diag(c(1, 0))
  expect_refusal(rtmvnorm(1, sigma = constant, lower = 1), "coordinate 2 ")
  expect_refusal(rtmvnorm(1, sigma = constant, lower = 1, D = diag(2)), "row 2 of D")
  expect_refusal(count_cones(dense, start = 0), "start must be a whole number from 1 to 4, got 0")
  expect_refusal(orthant(0, dense, Craig(start = 5)), "from 1 to 4, got 5")
})

test_that("Python's warnings arrive each time, with the value", {
  for (time in 1:2) {
    expect_warning(value <- pmvnorm(upper = 0, corr = half(2), sigma = diag(2)), "sigma is ignored")
    expect_close(value, 1 / 3)
  }
  expect_warning(
    short <- pmvnorm(upper = 1, sigma = dense, algorithm = GenzBretz(1000, abseps = 1e-14)),
    class = "orthants_accuracy_warning"
  )
  expect_identical(attr(short, "msg"), "Completion with error > abseps")
})

test_that("a stated limit has its own class", {
  set.seed(1)
  large <- crossprod(matrix(rnorm(120 * 60), 120))
  expect_error(orthant(0, large, Sweep()), class = "orthants_limit_error")
})

test_that("text crosses as data", {
  text <- "'); import os #\u00e9\"\\"
  expect_refusal(rtmvnorm(1, sigma = 1, algorithm = text), "import os #")
  expect_refusal(rtmvnorm(1, sigma = 1, algorithm = "x[0] coordinate 0"), "x[0] coordinate 0")
})
