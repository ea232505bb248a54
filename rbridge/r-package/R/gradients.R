pmvnorm_grad <- function(lower = -Inf, upper = Inf, mean = 0, corr = NULL, sigma = NULL,
                         algorithm = NULL, seed = NULL, ..., complement = FALSE) {
  given <- problem(corr, sigma, lower = lower, upper = upper, mean = mean)
  gradient <- python("pmvnorm_grad", with_method(given, algorithm, seed, controls(...), complement))
  labelled(gradient, list(mean, lower, upper), list(corr, sigma))
}

pmvt_grad <- function(lower = -Inf, upper = Inf, delta = 0, df = 1, corr = NULL, sigma = NULL,
                      algorithm = NULL, type = c("Kshirsagar", "shifted"), seed = NULL, ...,
                      complement = FALSE) {
  given <- problem(corr, sigma, lower = lower, upper = upper, delta = delta)
  family <- list(df = c(numbers(df, "df")), type = match.arg(type))
  given <- with_method(given, algorithm, seed, controls(...), complement)
  labelled(python("pmvt_grad", c(given, family)), list(delta, lower, upper), list(corr, sigma))
}

ar_orthant_grad <- function(mu, rho, algorithm = NULL, lower = 0, upper = Inf, seed = NULL, ...,
                            complement = FALSE) {
  given <- with_method(chain(mu, rho, lower, upper), algorithm, seed, controls(...), complement)
  labelled(python("ar_orthant_grad", given), list(mu, lower, upper))
}
