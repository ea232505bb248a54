pmvnorm_grad <- function(lower = -Inf, upper = Inf, mean = 0, corr = NULL, sigma = NULL,
                         algorithm = NULL, seed = NULL, ..., complement = FALSE) {
  given <- problem(corr, sigma, lower = lower, upper = upper, mean = mean)
  gradient <- python("pmvnorm_grad", with_method(given, algorithm, seed, controls(...), complement))
  labelled(gradient, list(mean, lower, upper), list(corr, sigma))
}

ar_orthant_grad <- function(mu, rho, algorithm = NULL, lower = 0, upper = Inf, seed = NULL, ...,
                            complement = FALSE) {
  given <- with_method(chain(mu, rho, lower, upper), algorithm, seed, controls(...), complement)
  labelled(python("ar_orthant_grad", given), list(mu, lower, upper))
}
