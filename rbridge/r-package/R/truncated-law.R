ptmvnorm <- function(lowerx, upperx, mean = 0, sigma = NULL, lower = -Inf, upper = Inf, ...,
                     complement = FALSE, algorithm = NULL, keepAttr = TRUE, seed = NULL) {
  given <- region(mean, sigma, lower, upper, lowerx = lowerx, upperx = upperx)
  answer <- python("ptmvnorm", with_method(given, algorithm, seed, controls(...), complement))
  probability(answer, keepAttr, lowerx, upperx, mean, lower, upper)
}

dtmvnorm <- function(x, mean = 0, sigma = NULL, lower = -Inf, upper = Inf, log = FALSE,
                     margin = NULL, ..., algorithm = NULL, keepAttr = FALSE, seed = NULL) {
  given <- region(mean, sigma, lower, upper)
  points <- numbers(x, "x")
  if (is.null(sigma) && is.null(margin) && dimension(given) == 1) given$sigma <- diag(NCOL(points))
  # A vector is one point, unless points have one coordinate.
  if (is.null(dim(points))) {
    width <- if (is.null(margin)) ncol(given$sigma) else length(margin)
    points <- matrix(points, ncol = if (width == 1) 1 else length(points))
  }
  method <- function(given, log) with_method(given, algorithm, seed, controls(..., log = log))
  answer <- if (is.null(margin)) {
    python("dtmvnorm", c(method(given, log), list(x = points)))
  } else {
    marginal_density(points, given, margin, method, flag(log, "log"))
  }
  probability(answer, keepAttr, x)
}

# The margin's density within its own limits, times the chance that the other coordinates meet
# theirs given the point, over that chance given only those limits.
marginal_density <- function(points, given, margin, method, log) {
  p <- ncol(given$sigma)
  margin <- vapply(margin, index, 0, "margin", p) + 1
  if (anyDuplicated(margin)) refuse("margin must not name a coordinate twice")
  if (ncol(points) != length(margin)) {
    refuse("x must have a column for each of the ", length(margin), " coordinates of margin")
  }
  if (any(vapply(given[c("mean", "lower", "upper")], is.matrix, NA), !is.matrix(given$sigma))) {
    refuse("with margin, mean, sigma, lower and upper must describe one distribution")
  }
  in_logs <- function(name, given, ...) python(name, c(method(given, TRUE), list(...)))
  terms <- list(whole = in_logs("pmvnorm", given)) # which also validates
  own <- margin_of(given, margin)
  terms$limits <- in_logs("pmvnorm", own)
  terms$density <- in_logs("dtmvnorm", own, x = points)
  value <- terms$density[[1]] + terms$limits[[1]] - terms$whole[[1]]
  error <- terms$density[[2]] + terms$limits[[2]] + terms$whole[[2]]
  inside <- which(value > -Inf)
  if (length(margin) < p && length(inside)) {
    others <- in_logs("pmvnorm", conditioned(given, margin, points[inside, , drop = FALSE]))
    value[inside] <- value[inside] + others[[1]]
    error[inside] <- error[inside] + others[[2]]
  }
  error[value == -Inf] <- 0
  if (log) list(value, error, NULL) else list(exp(value), exp(value) * error, NULL)
}

margin_of <- function(given, kept) {
  vectors <- lapply(given[c("mean", "lower", "upper")], rep_len, ncol(given$sigma))
  c(lapply(vectors, `[`, kept), list(sigma = given$sigma[kept, kept, drop = FALSE]))
}

# The other coordinates, with a row of means for each of the `points` that `margin` takes.
conditioned <- function(given, margin, points) {
  own <- margin_of(given, margin)
  others <- margin_of(given, -margin)
  between <- given$sigma[margin, -margin, drop = FALSE]
  slopes <- solve(own$sigma, between)
  others$mean <- sweep(sweep(points, 2, own$mean) %*% slopes, 2, others$mean, "+")
  explained <- crossprod(between, slopes)
  others$sigma <- others$sigma - (explained + t(explained)) / 2
  others
}
