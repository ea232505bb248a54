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

# Three correlated responses of 150 subjects, wide and long.
set.seed(1)
wide <- data.frame(id = 1:150, x = rnorm(150), site = sample(c("north", "south"), 150, TRUE))
latent <- matrix(rnorm(450), 150) %*% chol(half(3)) + 0.8 * wide$x
wide[c("y1", "y2", "y3")] <- (latent > 0) + 0
long <- reshape(wide, list(c("y1", "y2", "y3")), "y", "visit", times = 9:11, direction = "long")
exact <- list(epsilon = 1e-14)

# The same subjects' answers on scales of three and four levels.
graded <- wide[c("id", "x", "site")]
graded$pain <- ordered(cut(latent[, 1], c(-Inf, -0.5, 0.7, Inf), c("none", "mild", "bad")))
graded$sleep <- ordered(cut(latent[, 2], c(-Inf, -1, 0, 1, Inf), 1:4))
