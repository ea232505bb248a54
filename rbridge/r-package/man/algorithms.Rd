\name{algorithms}
\alias{algorithms}
\alias{AllPairs}
\alias{Factors}
\alias{GrandMean}
\alias{Craig}
\alias{GenzBretz}
\alias{Kim}
\alias{Miwa}
\alias{Sweep}
\alias{Tree}
\alias{TVPACK}
\title{Algorithm objects}
\description{
Pass one as \code{algorithm} to override the automatic choice. Its constructor or its name stands
for its defaults. \code{GenzBretz}, \code{Miwa} and \code{TVPACK} are interchangeable with
\pkg{mvtnorm}'s, so they can also be handed to packages such as \pkg{multcomp}.
\describe{
  \item{\code{Sweep}}{full double precision, at a cost that doubles with each dimension.}
  \item{\code{Tree}}{chains, trees and one common factor, in linear time.}
  \item{\code{Factors}}{up to three common factors, and multi-arm trials of up to three looks.}
  \item{\code{AllPairs}}{all differences of independent variables, as in Tukey's test with equal
    groups, by one integral.}
  \item{\code{GrandMean}}{deviations from a weighted mean, and negative equal correlations.}
  \item{\code{GenzBretz}}{randomised quasi-Monte Carlo with tilting, for any dimension. As in
    \pkg{mvtnorm}, a problem with limits on one or two coordinates is computed exactly instead.}
  \item{\code{Craig}, \code{Miwa}}{the two reconstructions of an orthant from signed cones.}
  \item{\code{Kim}}{an approximation by regression.}
  \item{\code{TVPACK}}{runs \code{Sweep}.}
}
}
\usage{
Sweep()
Tree()
Factors()
AllPairs()
GrandMean()
GenzBretz(maxpts = 25000, abseps = 0.001, releps = 0)
Craig(G = 512, U = 8, S = 0.02, threshold = 1e-12, start = NULL)
Miwa(steps = 128, checkCorr = TRUE, maxval = 1e3)
Kim(permutations = NULL)
TVPACK(abseps = 1e-6)
}
\arguments{
  \item{maxpts}{the most evaluations of the integrand. Less than 500 counts as 500.}
  \item{abseps, releps}{the absolute or relative error at which to stop.}
  \item{G, steps}{points in a grid; \code{G} is a power of two.}
  \item{U}{standard deviations beyond which the density is taken as zero.}
  \item{S}{the switch between the linear filter and the fractional FFT.}
  \item{threshold}{edges closer than this to orthogonal are taken as orthogonal.}
  \item{start}{the coordinate whose edge comes first, counted from 1. By default a good one.}
  \item{checkCorr, maxval}{accepted and not used.}
  \item{permutations}{how many orders of the variables to average.}
}
\value{A list with the class of its name. Its fields are checked when it is used.}
\examples{
\dontshow{if (orthants:::is_bound()) withAutoprint(\{}
corr <- (diag(3) + 1) / 2
methods <- list(Sweep(), Tree(), GenzBretz(abseps = 1e-4), Craig(), Miwa, Kim(), TVPACK())
sapply(methods, function(method) pmvnorm(upper = 1, corr = corr, algorithm = method))
\dontshow{\})}
}
