\name{rtmvnorm}
\alias{rtmvnorm}
\alias{rtmvt}
\alias{mtmvnorm}
\title{Truncated multivariate normal and t distributions}
\description{
Draws from a normal or t distribution restricted to a rectangle, and the exact mean and covariance
of the normal one. The names follow \pkg{tmvtnorm}.
}
\usage{
rtmvnorm(n, mean = 0, sigma = NULL, lower = -Inf, upper = Inf,
         algorithm = NULL, seed = NULL, ...)
rtmvt(n, mean = 0, sigma = NULL, df = 1, lower = -Inf, upper = Inf,
      algorithm = NULL, seed = NULL, ...)
mtmvnorm(mean = 0, sigma = NULL, lower = -Inf, upper = Inf,
         algorithm = NULL, seed = NULL, ...)
}
\arguments{
  \item{n}{the number of draws.}
  \item{mean, sigma, lower, upper, df}{as for \code{\link{pmvnorm}}. \code{mean} shifts the t.}
  \item{algorithm}{\code{"tilting"} (the default: exact independent draws), \code{"gibbs"} or
    \code{"smc"}. \pkg{tmvtnorm}'s \code{"rejection"} and \code{"gibbsR"} stand for the first two. For
    \code{mtmvnorm}, this and \code{seed} are as for \code{\link{pmvnorm}}.}
  \item{seed}{by default drawn from R's random stream, so that \code{\link{set.seed}} governs the
    result. A number leaves the stream alone.}
  \item{...}{\code{progress}; for the Gibbs sampler \code{start}, \code{burn_in} and
    \code{thinning}, or \pkg{tmvtnorm}'s \code{start.value} and \code{burn.in.samples}; for
    \code{mtmvnorm}, \code{maxpts} and \code{n_jobs}.}
}
\value{
An n by p matrix of draws. \code{mtmvnorm} lists \code{tmean} and \code{tvar}. A batch of regions
adds a last axis to the draws and to \code{tvar}.
}
\examples{
sigma <- matrix(c(1, 0.8, 0.8, 1), 2)
set.seed(1)
colMeans(rtmvnorm(1000, c(a = 0, b = 0), sigma, lower = c(2, -Inf)))
mtmvnorm(c(a = 0, b = 0), sigma, lower = c(2, -Inf))
rtmvt(3, sigma = sigma, df = 4, lower = 0)
}
