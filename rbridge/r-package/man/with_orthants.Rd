\name{with_orthants}
\alias{with_orthants}
\title{Answer other packages' calls to mvtnorm}
\description{
While \code{expr} runs, every call to \pkg{mvtnorm}'s \code{pmvnorm}, \code{pmvt}, \code{qmvnorm}
and \code{qmvt} comes to this package: from \pkg{multcomp}, \pkg{emmeans}, \pkg{DoseFinding} or any
other, whether it imports them or writes \code{mvtnorm::}.
}
\usage{
with_orthants(expr)
}
\arguments{
  \item{expr}{any code. It runs in the caller's environment, so its assignments last.}
}
\details{
The functions are put back on exit, error or interrupt, also in a package that \code{expr} was the
first to load. Calls may nest. \code{\link{crosscheck}} still reaches the real \pkg{mvtnorm}.

Only what is computed inside counts. \pkg{multcomp} computes in \code{summary} and \code{confint},
and \pkg{emmeans} when a result is summarised or printed, so put those inside. Workers that are not
forked, as in a socket cluster, need their own \code{with_orthants}.

A \code{GenzBretz} object is read as the accuracy wanted, and no algorithm means
\code{GenzBretz()}. The result has full precision if that takes no more work than \pkg{mvtnorm}
would have spent, or at most a few milliseconds. Otherwise it has that accuracy, by the quickest
engine, in about the time that \code{maxpts} allows \pkg{mvtnorm}. \code{Miwa()} and
\code{TVPACK()} ask for an error of 1e-9. R's random stream is not used.

Results have \pkg{mvtnorm}'s form. A shortfall shows in \code{msg} and raises no warning. A quantile
also lists its error as \code{estim.prec}. A call that this package refuses, such as one with an
indefinite matrix, goes to \pkg{mvtnorm}, so the caller meets the error or message that it expects.
}
\value{The value of \code{expr}.}
\examples{
\dontshow{if (orthants:::is_bound()) withAutoprint(\{}
if (requireNamespace("multcomp", quietly = TRUE)) {
  pairs <- multcomp::glht(aov(weight ~ feed, chickwts), multcomp::mcp(feed = "Tukey"))
  with_orthants(confint(pairs))
}
\dontshow{\})}
}
