\name{pmvnorm_grad}
\alias{pmvnorm_grad}
\alias{pmvt_grad}
\alias{ar_orthant_grad}
\title{Gradients of probabilities}
\description{
A probability with its exact derivatives or, given \code{log = TRUE}, its logarithm's.
}
\usage{
pmvnorm_grad(lower = -Inf, upper = Inf, mean = 0, corr = NULL, sigma = NULL,
             algorithm = NULL, seed = NULL, ..., complement = FALSE)
pmvt_grad(lower = -Inf, upper = Inf, delta = 0, df = 1, corr = NULL, sigma = NULL,
          algorithm = NULL, type = c("Kshirsagar", "shifted"), seed = NULL, ...,
          complement = FALSE)
ar_orthant_grad(mu, rho, algorithm = NULL, lower = 0, upper = Inf, seed = NULL, ...,
                complement = FALSE)
}
\arguments{
  \item{lower, upper, mean, delta, df, corr, sigma, algorithm, type, seed, ..., complement}{as
    for \code{\link{pmvnorm}}.}
  \item{mu, rho}{as for \code{\link{ar_orthant}}. The time is linear in the dimension.}
}
\value{
A list of \code{value} and the derivatives, named as the arguments. \code{rho} has one for each link.
\code{sigma} is symmetric, and a change \code{d} of the matrix changes the value by
\code{sum(sigma * d)}. A batch gives n by p matrices and a p by p by n array.
}
\examples{
\dontshow{if (orthants:::is_bound()) withAutoprint(\{}
pmvnorm_grad(upper = c(a = 1, b = 2), sigma = matrix(c(1, 0.5, 0.5, 2), 2))
pmvt_grad(upper = c(1, 2), df = 4.5)$df
ar_orthant_grad(c(0, 0, 0), c(0.6, 0))$rho
\dontshow{\})}
}
