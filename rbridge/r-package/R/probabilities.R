pmvnorm <- function(lower = -Inf, upper = Inf, mean = 0, corr = NULL, sigma = NULL,
                    algorithm = NULL, keepAttr = TRUE, seed = NULL, ..., complement = FALSE,
                    D = NULL) {
  given <- problem(corr, sigma, lower = lower, upper = upper, mean = mean, D = D)
  answer <- python("pmvnorm", with_method(given, algorithm, seed, controls(...), complement))
  probability(answer, keepAttr, lower, upper, mean)
}

pmvt <- function(lower = -Inf, upper = Inf, delta = 0, df = 1, corr = NULL, sigma = NULL,
                 algorithm = NULL, type = c("Kshirsagar", "shifted"), keepAttr = TRUE,
                 seed = NULL, ..., complement = FALSE, D = NULL) {
  given <- problem(corr, sigma, lower = lower, upper = upper, delta = delta, D = D)
  family <- list(df = c(numbers(df, "df")), type = match.arg(type))
  given <- with_method(given, algorithm, seed, controls(...), complement)
  probability(python("pmvt", c(given, family)), keepAttr, lower, upper, delta)
}

orthant <- function(mu, Sigma, algorithm = NULL, keepAttr = TRUE, seed = NULL, ...,
                    complement = FALSE) {
  Sigma <- matrices(Sigma, "Sigma")
  given <- list(mu = coordinates(mu, "mu", ncol(Sigma)), Sigma = Sigma)
  answer <- python("orthant", with_method(given, algorithm, seed, controls(...), complement))
  probability(answer, keepAttr, mu)
}

ar_orthant <- function(mu, rho, algorithm = NULL, lower = 0, upper = Inf, keepAttr = TRUE,
                       seed = NULL, ..., complement = FALSE) {
  given <- chain(mu, rho, lower, upper)
  answer <- python("ar_orthant", with_method(given, algorithm, seed, controls(...), complement))
  probability(answer, keepAttr, mu, lower, upper, rho)
}

chain <- function(mu, rho, lower, upper) {
  given <- list(mu = mu, rho = rho, lower = lower, upper = upper)
  Map(coordinates, given, names(given))
}

ma_orthant <- function(mu, rho, algorithm = NULL, keepAttr = TRUE, seed = NULL, ...,
                       complement = FALSE) {
  given <- list(mu = coordinates(mu, "mu"), rho = coordinates(rho, "rho"))
  answer <- python("ma_orthant", with_method(given, algorithm, seed, controls(...), complement))
  probability(answer, keepAttr, mu, rho)
}

# `answer` lists value, error and message; `...` may name the rows of a batch.
probability <- function(answer, keepAttr, ...) {
  value <- answer[[1]]
  if (length(value) > 1) names(value) <- row_names(length(value), ...)
  if (flag(keepAttr, "keepAttr")) {
    attr(value, "error") <- answer[[2]]
    attr(value, "msg") <- answer[[3]]
  }
  value
}
