rtmvnorm <- function(n, mean = 0, sigma = NULL, lower = -Inf, upper = Inf,
                     algorithm = NULL, seed = NULL, ...) {
  draws("rtmvnorm", n, mean, sigma, lower, upper, sampler(algorithm, seed, ...))
}

rtmvt <- function(n, mean = 0, sigma = NULL, df = 1, lower = -Inf, upper = Inf,
                  algorithm = NULL, seed = NULL, ...) {
  options <- c(list(df = c(numbers(df, "df"))), sampler(algorithm, seed, ...))
  draws("rtmvt", n, mean, sigma, lower, upper, options)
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

draws <- function(name, n, mean, sigma, lower, upper, options) {
  given <- region(mean, sigma, lower, upper)
  points <- python(name, c(list(n = numbers(n, "n")), given, options))
  if (!is.matrix(points)) points <- aperm(points, c(2, 3, 1)) # a batch of regions
  colnames(points) <- coordinate_names(ncol(points), mean, lower, upper, sigma)
  points
}

mtmvnorm <- function(mean = 0, sigma = NULL, lower = -Inf, upper = Inf,
                     algorithm = NULL, seed = NULL, ...) {
  given <- region(mean, sigma, lower, upper)
  moments <- python("mtmvnorm", with_method(given, algorithm, seed, controls(...)))
  labelled(moments, "tvar", list(mean, lower, upper), list(sigma))
}

region <- function(mean, sigma, lower, upper) {
  given <- problem(NULL, sigma, mean = mean, lower = lower, upper = upper)
  if (is.null(sigma)) given$sigma <- diag(dimension(given))
  given
}
