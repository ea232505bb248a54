\name{orthant}
\alias{orthant}
\alias{ar_orthant}
\alias{ma_orthant}
\title{Orthant probabilities}
\description{
\eqn{P(X \ge 0)} for a normal vector. \code{ar_orthant} takes a Markov chain and \code{ma_orthant} a
tridiagonal correlation, both with unit variances, in time linear in the dimension.
}
\usage{
orthant(mu, Sigma, algorithm = NULL, keepAttr = TRUE, seed = NULL, ...,
        complement = FALSE)
ar_orthant(mu, rho, algorithm = NULL, lower = 0, upper = Inf,
           keepAttr = TRUE, seed = NULL, ...,
           complement = FALSE)
ma_orthant(mu, rho, algorithm = NULL, keepAttr = TRUE, seed = NULL, ...,
           complement = FALSE)
}
\arguments{
  \item{mu}{the means: a vector, or a matrix with one problem in each row.}
  \item{Sigma}{the covariance matrix.}
  \item{rho}{the correlation of each variable with the next. One number is recycled.}
  \item{lower, upper}{the limits; by default the positive orthant.}
  \item{algorithm, keepAttr, seed, ..., complement}{as for \code{\link{pmvnorm}}.}
}
\value{As for \code{\link{pmvnorm}}.}
\examples{
\dontshow{if (orthants:::is_bound()) withAutoprint(\{}
orthant(c(1, 1), matrix(c(1, 0.5, 0.5, 1), 2))
ar_orthant(0, sqrt(1:99 / 2:100)) # a random walk stays positive for 100 steps
1 / ma_orthant(rep(0, 4), -0.5, keepAttr = FALSE) # 5!
\dontshow{\})}
}
