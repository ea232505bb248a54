# These mask tmvtnorm's, so they also take its arguments, by name or in its positions.

rtmvnorm <- function(n, mean = 0, sigma = NULL, lower = -Inf, upper = Inf,
                     algorithm = NULL, seed = NULL, ..., D = NULL, H = NULL) {
  if (!is.null(dim(algorithm)) && is.null(D)) {
    D <- algorithm
    algorithm <- NULL
  } else if (!is.null(dim(seed)) && is.null(D)) { # with algorithm given by name
    D <- seed
    seed <- NULL
  }
  if (!is.null(H)) sigma <- from_precision(H, sigma)
  draws("rtmvnorm", n, mean, sigma, lower, upper, D, sampler(algorithm, seed, ...))
}

rtmvt <- function(n, mean = 0, sigma = NULL, df = 1, lower = -Inf, upper = Inf,
                  algorithm = NULL, seed = NULL, ..., D = NULL) {
  options <- c(list(df = c(numbers(df, "df"))), sampler(algorithm, seed, ...))
  draws("rtmvt", n, mean, sigma, lower, upper, D, options)
}

from_precision <- function(H, sigma) {
  H <- matrices(H, "H")
  if (!is.null(sigma) && !identical(matrices(sigma, "sigma"), diag(nrow(H)))) {
    refuse("give sigma or the precision matrix H, not both")
  }
  root <- if (is.matrix(H) && isSymmetric(H, tol = 1e-8)) {
    tryCatch(chol(H), error = function(problem) NULL)
  }
  if (is.null(root)) refuse("H must be a symmetric, positive definite matrix")
  chol2inv(root)
}

# The dotted names, "rejection" and "gibbsR" are tmvtnorm's.
sampler <- function(algorithm, seed, ..., start = start.value, burn_in = burn.in.samples,
                    thinning = NULL, progress = NULL, start.value = NULL, burn.in.samples = NULL) {
  refuse_unused(...)
  if (identical(algorithm, "rejection")) algorithm <- "tilting"
  if (identical(algorithm, "gibbsR")) algorithm <- "gibbs"
  c(
    settings(list(algorithm = algorithm, burn_in = burn_in, thinning = thinning)),
    list(start = if (!is.null(start)) coordinates(start, "start"), seed = drawn_seed(seed)),
    controls(progress = progress)
  )
}

draws <- function(name, n, mean, sigma, lower, upper, D, options) {
  given <- region(mean, sigma, lower, upper, D)
  points <- python(name, c(list(n = numbers(n, "n")), given, options))
  if (!is.matrix(points)) points <- aperm(points, c(2, 3, 1)) # a batch of regions
  named <- c(list(mean), if (is.null(D)) list(lower, upper), list(sigma, D))
  colnames(points) <- do.call(coordinate_names, c(ncol(points), named))
  points
}

mtmvnorm <- function(mean = 0, sigma = NULL, lower = -Inf, upper = Inf,
                     algorithm = NULL, seed = NULL, ..., D = NULL, doComputeVariance = TRUE,
                     pmvnorm.algorithm = NULL) {
  if (is.logical(algorithm)) {
    doComputeVariance <- algorithm
    algorithm <- seed <- NULL
  }
  given <- region(mean, sigma, lower, upper, D)
  moments <- python("mtmvnorm", with_method(given, algorithm, seed, controls(...)))
  vectors <- c(list(mean), if (is.null(D)) list(lower, upper))
  moments <- labelled(moments, vectors, list(sigma, D))
  if (!flag(doComputeVariance, "doComputeVariance")) moments$tvar <- NA
  moments
}

region <- function(mean, sigma, lower, upper, D = NULL, ...) {
  given <- problem(NULL, sigma, mean = mean, lower = lower, upper = upper, ..., D = D)
  if (is.null(sigma)) given$sigma <- diag(if (is.null(D)) dimension(given) else ncol(given$D))
  given
}
