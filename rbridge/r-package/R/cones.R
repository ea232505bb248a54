count_cones <- function(Sigma, method = c("craig", "miwa"), start = NULL, threshold = 1e-12) {
  python("count_cones", plan(Sigma, match.arg(method), start, threshold))
}

reconstruct <- function(Sigma, method = c("craig", "miwa"), start = NULL, threshold = 1e-12) {
  python("reconstruct", plan(Sigma, match.arg(method), start, threshold))
}

plan <- function(Sigma, method, start, threshold) {
  Sigma <- matrices(Sigma, "Sigma")
  list(
    Sigma = Sigma, method = method, start = index(start, "start", NCOL(Sigma)),
    threshold = numbers(threshold, "threshold")
  )
}
