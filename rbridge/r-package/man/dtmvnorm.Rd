\name{dtmvnorm}
\alias{dtmvnorm}
\alias{ptmvnorm}
\title{Density and probabilities of a truncated normal}
\description{
The density of a normal vector restricted to a rectangle, and the probability of a box under that
law. Both stay accurate far out in a tail. The leading arguments are \pkg{tmvtnorm}'s.
}
\usage{
dtmvnorm(x, mean = 0, sigma = NULL, lower = -Inf, upper = Inf, log = FALSE,
         margin = NULL, ..., algorithm = NULL, keepAttr = FALSE, seed = NULL)
ptmvnorm(lowerx, upperx, mean = 0, sigma = NULL, lower = -Inf, upper = Inf, ...,
         complement = FALSE, algorithm = NULL, keepAttr = TRUE, seed = NULL)
}
\arguments{
  \item{x}{a point, or a matrix with one in each row. Where points have one coordinate, a vector
    holds several.}
  \item{lowerx, upperx}{the box, which may reach outside the rectangle; or one in each row.}
  \item{mean, sigma, lower, upper}{the normal distribution and the rectangle, as for
    \code{\link{pmvnorm}}.}
  \item{log}{whether to give the logarithm.}
  \item{margin}{some coordinates, counted from 1. The density is then theirs alone, and \code{x} has
    a column for each.}
  \item{..., complement, algorithm, keepAttr, seed}{as for \code{\link{pmvnorm}}.}
}
\value{A number for each point or box. The density is zero outside the rectangle.}
\examples{
\dontshow{if (orthants:::is_bound()) withAutoprint(\{}
sigma <- matrix(c(1, 0.8, 0.8, 1), 2)
dtmvnorm(rbind(c(1, 1), c(-1, 1)), sigma = sigma, lower = 0)
dtmvnorm(0:3, sigma = sigma, lower = 0, margin = 1)
ptmvnorm(10, c(10.1, Inf), sigma = sigma, lower = 10)
\dontshow{\})}
}
