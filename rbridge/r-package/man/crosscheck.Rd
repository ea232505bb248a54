\name{crosscheck}
\alias{crosscheck}
\alias{print.orthants_crosscheck}
\title{Compare with mvtnorm}
\description{
One probability by each of our engines and each of \pkg{mvtnorm}'s that applies.
}
\usage{
crosscheck(lower = -Inf, upper = Inf, mean = 0, sigma = NULL, df = NULL, corr = NULL,
           type = c("Kshirsagar", "shifted"), tolerance = 1e-12, seed = 1)
}
\arguments{
  \item{lower, upper, mean, sigma, corr, type}{one problem, as for \code{\link{pmvnorm}}. With
    \code{df}, \code{mean} is the \code{delta} of \code{\link{pmvt}}.}
  \item{df}{degrees of freedom of a t distribution. By default the distribution is normal.}
  \item{tolerance}{the error allowed to \pkg{mvtnorm} where it reports none, or zero.}
  \item{seed}{seeds both Monte Carlo methods. R's random stream is left as it was.}
}
\details{
A method agrees when it differs from our automatic choice by at most three times the sum of the two
errors, plus 1e-14. \pkg{mvtnorm}'s Miwa reports no error, so the change on doubling its steps stands
in. Kim's approximation is shown and not judged. If \pkg{mvtnorm} refuses the problem, a warning
says that only our engines were compared.
}
\value{
A list that prints as a table. \code{agree} is the verdict; \code{table} is a data frame of each
method's value, error, difference, seconds and verdict; \code{skipped} holds the reasons why the
other methods did not run.
}
\examples{
\dontshow{if (orthants:::is_bound()) withAutoprint(\{}
if (requireNamespace("mvtnorm", quietly = TRUE)) {
  crosscheck(upper = c(1, 2, 0), sigma = (diag(3) + 1) / 2)
}
\dontshow{\})}
}
