\name{pmvnorm}
\alias{pmvnorm}
\alias{pmvt}
\title{Multivariate normal and t probabilities}
\description{
The probability of a rectangle, with the arguments of \pkg{mvtnorm}'s functions of the same names.
}
\usage{
pmvnorm(lower = -Inf, upper = Inf, mean = 0, corr = NULL, sigma = NULL,
        algorithm = NULL, keepAttr = TRUE, seed = NULL, ...)
pmvt(lower = -Inf, upper = Inf, delta = 0, df = 1, corr = NULL, sigma = NULL,
     algorithm = NULL, type = c("Kshirsagar", "shifted"), keepAttr = TRUE,
     seed = NULL, ...)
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
    \code{progress}. None of them changes the choice of engine.}
}
\value{
The probability, with the attributes \code{error}, an estimate of the absolute error, and
\code{msg}. A batch gives a vector, with one \code{error} for each problem and no \code{msg}.
}
\examples{
corr <- (diag(3) + 1) / 2
pmvnorm(upper = 0, corr = corr) # exactly 1/4
pmvnorm(upper = rbind(low = c(0, 0, 0), high = c(1, 2, 3)), corr = corr)
pmvnorm(lower = 40, corr = corr, log = TRUE)
pmvt(lower = -2, upper = 2, df = 7.5, corr = corr)
}
