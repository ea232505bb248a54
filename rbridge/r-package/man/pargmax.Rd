\name{pargmax}
\alias{pargmax}
\title{The chance that each coordinate is the largest}
\description{
The choice probabilities of a multinomial probit, or the chance that each arm of a trial is the best.
Negate \code{mean} for the smallest.
}
\usage{
pargmax(mean = 0, sigma = NULL, ..., complement = FALSE, algorithm = NULL,
        keepAttr = TRUE, seed = NULL)
}
\arguments{
  \item{mean, sigma}{the normal distribution, as for \code{\link{pmvnorm}}. Coordinates that are
    always equal share their chance equally.}
  \item{..., complement, algorithm, keepAttr, seed}{as for \code{\link{pmvnorm}}.}
}
\value{
A probability for each coordinate, or for a batch a matrix with a row for each problem, with the
attributes \code{error} and \code{msg}. They sum to one within the sum of their errors.
}
\examples{
\dontshow{if (orthants:::is_bound()) withAutoprint(\{}
pargmax(c(placebo = 0, low = 0.3, high = 0.5), diag(0.04, 3), keepAttr = FALSE)
\dontshow{\})}
}
