\name{rtmvnorm}
\alias{rtmvnorm}
\alias{rtmvt}
\alias{mtmvnorm}
\title{Truncated multivariate normal and t distributions}
\description{
Draws from a normal or t distribution restricted to a rectangle or by linear constraints, and the
exact mean and covariance of the normal one. Scripts for \pkg{tmvtnorm} run unchanged.
}
\usage{
rtmvnorm(n, mean = 0, sigma = NULL, lower = -Inf, upper = Inf,
         algorithm = NULL, seed = NULL, ..., D = NULL, H = NULL)
rtmvt(n, mean = 0, sigma = NULL, df = 1, lower = -Inf, upper = Inf,
      algorithm = NULL, seed = NULL, ..., D = NULL)
mtmvnorm(mean = 0, sigma = NULL, lower = -Inf, upper = Inf,
         algorithm = NULL, seed = NULL, ..., D = NULL,
         doComputeVariance = TRUE, pmvnorm.algorithm = NULL)
}
\arguments{
  \item{n}{the number of draws.}
  \item{mean, sigma, lower, upper, df, D}{as for \code{\link{pmvnorm}}. \code{mean} shifts the t.}
  \item{algorithm}{\code{"tilting"} (the default: exact independent draws), \code{"gibbs"} or
    \code{"smc"}. \pkg{tmvtnorm}'s \code{"rejection"} and \code{"gibbsR"} stand for the first two. For
    \code{mtmvnorm}, this and \code{seed} are as for \code{\link{pmvnorm}}.}
  \item{seed}{by default drawn from R's random stream, so that \code{\link{set.seed}} governs the
    result. A number leaves the stream alone.}
  \item{...}{\code{progress}; for the Gibbs sampler \code{start}, \code{burn_in} and
    \code{thinning}, or \pkg{tmvtnorm}'s \code{start.value} and \code{burn.in.samples}; for
    \code{mtmvnorm}, \code{maxpts} and \code{n_jobs}.}
  \item{H}{the precision matrix, in place of \code{sigma}. A sparse one is made dense.}
  \item{doComputeVariance}{if \code{FALSE}, \code{tvar} is \code{NA}.}
  \item{pmvnorm.algorithm}{accepted and not used.}
}
\value{
An n by p matrix of draws. \code{mtmvnorm} lists \code{tmean} and \code{tvar}. A batch of regions
adds a last axis to the draws and to \code{tvar}.
}
\examples{
\dontshow{if (orthants:::is_bound()) withAutoprint(\{}
sigma <- matrix(c(1, 0.8, 0.8, 1), 2)
set.seed(1)
colMeans(rtmvnorm(1000, c(a = 0, b = 0), sigma, lower = c(2, -Inf)))
mtmvnorm(c(a = 0, b = 0), sigma, lower = c(2, -Inf))
rtmvt(3, sigma = sigma, df = 4, lower = 0)
\dontshow{\})}
}
