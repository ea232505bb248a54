pmvnorm_grad <- function(lower = -Inf, upper = Inf, mean = 0, corr = NULL, sigma = NULL,
                         algorithm = NULL, seed = NULL, ..., complement = FALSE) {
  given <- problem(corr, sigma, lower = lower, upper = upper, mean = mean)
  gradient <- python("pmvnorm_grad", with_method(given, algorithm, seed, controls(...), complement))
  labelled(gradient, "sigma", list(mean, lower, upper), list(corr, sigma))
}
