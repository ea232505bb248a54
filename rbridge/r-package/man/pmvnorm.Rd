\name{pmvnorm}
\alias{pmvnorm}
\alias{pmvt}
\title{Multivariate normal and t probabilities}
\description{
The probability of a rectangle, with the arguments of \pkg{mvtnorm}'s functions of the same names.
}
\usage{
pmvnorm(lower = -Inf, upper = Inf, mean = 0, corr = NULL, sigma = NULL,
        algorithm = NULL, keepAttr = TRUE, seed = NULL, ...,
        complement = FALSE, D = NULL)
pmvt(lower = -Inf, upper = Inf, delta = 0, df = 1, corr = NULL, sigma = NULL,
     algorithm = NULL, type = c("Kshirsagar", "shifted"), keepAttr = TRUE,
     seed = NULL, ..., complement = FALSE, D = NULL)
}
\arguments{
  \item{lower, upper, mean, delta}{vectors, which are recycled, or matrices with one problem in each
    row. A matrix of one row or one column counts as a vector, except that a column is a batch when
    \code{corr} or \code{sigma} is 1 by 1.}
  \item{corr, sigma}{a correlation matrix, or a covariance (for the t, scale) matrix; by default the
    identity. It may be singular, or a p by p by n array for a batch. A \code{corr} that is zero
    above its diagonal is read from its lower triangle.}
  \item{df}{degrees of freedom, any positive number, or one for each problem. 0 and \code{Inf} mean
    the normal.}
  \item{type}{with \eqn{Z \sim N(0, \Sigma)}{Z ~ N(0, sigma)} and
    \eqn{S^2 \sim \chi^2_{df} / df}{S^2 ~ chisq(df) / df}, \code{"Kshirsagar"} is
    \eqn{(Z + \delta) / S} and \code{"shifted"} is \eqn{Z / S + \delta}.}
  \item{algorithm}{\code{NULL} for the automatic choice, or one of the \link{algorithms}.}
  \item{keepAttr}{whether to attach the attributes.}
  \item{seed}{the seed of the randomised engine. The default is fixed, so equal input gives equal
    output. R's random stream is neither used nor changed.}
  \item{...}{controls: \code{abseps} and \code{releps}, the accuracy wanted (by default full
    precision where it is affordable); \code{maxpts}, the budget of the randomised engine;
    \code{log = TRUE} for the logarithm, without underflow; \code{n_jobs}, the number of workers;
    \code{progress}. With \code{algorithm = NULL}, a tolerance picks the cheapest engine that
    reaches it.}
  \item{complement}{whether to give one minus the probability, the chance of leaving the region, to
    relative accuracy however small. The tolerances then refer to it.}
  \item{D}{a matrix of linear constraints, with a column for each variable and any number of rows.
    The limits apply to \code{D \%*\% X}, and are single numbers or have one for each row.}
}
\value{
The probability, with the attributes \code{error}, an estimate of the absolute error, and
\code{msg}. A batch gives a vector, with one \code{error} for each problem and no \code{msg}.
}
\examples{
\dontshow{if (orthants:::is_bound()) withAutoprint(\{}
corr <- (diag(3) + 1) / 2
pmvnorm(upper = 0, corr = corr) # exactly 1/4
pmvnorm(upper = rbind(low = c(0, 0, 0), high = c(1, 2, 3)), corr = corr)
pmvnorm(lower = 40, corr = corr, log = TRUE)
pmvnorm(-9, 9, corr = corr, complement = TRUE) # a p-value of 7e-19
pmvnorm(lower = 0, corr = corr, D = diff(diag(3))) # the three are in order
pmvt(lower = -2, upper = 2, df = 7.5, corr = corr)
\dontshow{\})}
}
