rtmvnorm <- function(n, mean = 0, sigma = diag(length(mean)), lower = -Inf, upper = Inf,
                     algorithm = NULL, seed = NULL, ...) {
  draws("rtmvnorm", n, mean, sigma, lower, upper, seed, list(algorithm = algorithm, ...))
}

rtmvt <- function(n, mean = 0, sigma = diag(length(mean)), df = 1, lower = -Inf, upper = Inf,
                  algorithm = NULL, seed = NULL, ...) {
  options <- list(df = numbers(df, "df"), algorithm = algorithm, ...)
  draws("rtmvt", n, mean, sigma, lower, upper, seed, options)
}

draws <- function(name, n, mean, sigma, lower, upper, seed, options) {
  given <- problem(NULL, sigma, mean = mean, lower = lower, upper = upper)
  sampling <- c(list(n = numbers(n, "n"), seed = drawn_seed(seed)), settings(options))
  points <- python(name, c(given, sampling))
  if (!is.matrix(points)) points <- aperm(points, c(2, 3, 1)) # a batch of regions
  colnames(points) <- coordinate_names(ncol(points), mean, lower, upper, sigma)
  points
}

mtmvnorm <- function(mean = 0, sigma = diag(length(mean)), lower = -Inf, upper = Inf, ...) {
  given <- problem(NULL, sigma, mean = mean, lower = lower, upper = upper)
  moments <- python("mtmvnorm", c(given, controls(...)))
  labelled(moments, "tvar", list(mean, lower, upper), list(sigma))
}
