half <- function(p) (diag(p) + 1) / 2

# No chain, tree or common factor gives this matrix.
dense <- matrix(c(
  2.0, 0.6, -0.4, 0.3,
  0.6, 1.0, 0.2, -0.3,
  -0.4, 0.2, 1.5, 0.5,
  0.3, -0.3, 0.5, 1.2
), 4)

expect_close <- function(object, expected, within = 1e-13) {
  testthat::expect_length(object, length(expected))
  testthat::expect_lte(max(abs(c(object) - c(expected))), within)
}

expect_refusal <- function(object, message) {
  testthat::expect_error(object, message, fixed = TRUE, class = "orthants_error")
}

need <- function(package) {
  if (!identical(Sys.getenv("CI"), "true")) testthat::skip_if_not_installed(package)
}
