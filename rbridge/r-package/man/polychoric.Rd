\name{polychoric}
\alias{polychoric}
\title{Polychoric correlations}
\description{
The correlations of the latent normal variables behind ordered columns, in two steps: thresholds from
the margins, then each correlation by maximum likelihood. Each pair uses the rows in which both are
observed, as \code{polychor} in \pkg{polycor} does. Two binary columns give the tetrachoric
correlation.
}
\usage{
polychoric(data, weights = NULL)
}
\arguments{
  \item{data}{a data frame or matrix of ordered factors, whole numbers or binary columns, with any
    missing; or a \code{\link{table}} of counts, whose rows and columns are in order.}
  \item{weights}{how many times each row counts: a number for each, or a column of \code{data},
    which is then no item.}
}
\value{
A list of three matrices, \code{corr}, \code{se} (with the thresholds held fixed) and \code{nobs};
\code{thresholds} for each column; and \code{cautions}, the text of each warning. \code{corr} need
not be positive definite.
}
\examples{
\dontshow{if (orthants:::is_bound()) withAutoprint(\{}
polychoric(mtcars[c("cyl", "gear", "carb")])$corr
polychoric(occupationalStatus)$corr
\dontshow{\})}
}
