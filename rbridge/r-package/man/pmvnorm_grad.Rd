\name{pmvnorm_grad}
\alias{pmvnorm_grad}
\title{Gradient of a normal probability}
\description{
\code{\link{pmvnorm}} with its exact derivatives or, given \code{log = TRUE}, its logarithm's.
}
\usage{
pmvnorm_grad(lower = -Inf, upper = Inf, mean = 0, corr = NULL, sigma = NULL,
             algorithm = NULL, seed = NULL, ..., complement = FALSE)
}
\arguments{
  \item{lower, upper, mean, corr, sigma, algorithm, seed, ..., complement}{as for \code{\link{pmvnorm}}.}
}
\value{
A list of \code{value} and the derivatives \code{lower}, \code{upper}, \code{mean} and \code{sigma}.
The last is symmetric, and a change \code{d} of the matrix changes the value by
\code{sum(sigma * d)}. A batch gives n by p matrices and a p by p by n array.
}
\examples{
\dontshow{if (orthants:::is_bound()) withAutoprint(\{}
pmvnorm_grad(upper = c(a = 1, b = 2), sigma = matrix(c(1, 0.5, 0.5, 2), 2))
\dontshow{\})}
}
