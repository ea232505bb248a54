\name{mvprobit}
\alias{mvprobit}
\title{Multivariate probit models}
\description{
Fit correlated binary or ordered responses by exact maximum likelihood, by pairwise likelihood, or
by SMC-EM.
}
\usage{
mvprobit(formula, data, groups = NULL, occasions = NULL, structure = "unstructured",
         method = "ml", weights = NULL, seed = NULL, ..., ordered = NULL,
         thresholds = NULL, sampling_weights = NULL, clusters = NULL)
}
\arguments{
  \item{formula}{for long data \code{y ~ x}, with shared coefficients. For wide data
    \code{cbind(y1, y2) ~ x}, \code{y1 + y2 ~ x} or \code{list(y1 ~ x, y2 ~ x + z)}, with
    coefficients for each response. A response may be another's covariate.}
  \item{data}{a data frame.}
  \item{groups, occasions}{for long data, the columns of the subject and of the occasion, each
    written as \code{id}, \code{"id"} or \code{~id}. Without \code{occasions}, a subject's rows count
    in their order.}
  \item{structure}{of the latent correlation: \code{"unstructured"}, \code{"ar"} (one correlation
    for each adjacent pair), \code{"ar1"}, \code{"exchangeable"}, \code{"independent"} or
    \code{"covariance"} (only the first variance is fixed).}
  \item{method}{\code{"ml"}; \code{"pairwise"}, for any number of responses, with Godambe's standard
    errors; or for binary responses \code{"smcem"}.}
  \item{weights, sampling_weights}{how many times each subject counts, or its survey weight, which
    makes the errors robust: a column, or a number for each row.}
  \item{seed}{for SMC-EM, as for \code{\link{rtmvnorm}}.}
  \item{...}{named options of Python's \code{MultivariateProbit.fit}, such as
    \code{cov_type = "robust"} and \code{maxiter}.}
  \item{ordered}{whether to fit the ordered model. By default, if an ordered factor among the
    responses holds more than two levels. \code{TRUE} takes whole numbers as levels too.}
  \item{thresholds}{of the ordered model: \code{"shared"} by the responses, the default for long
    data, or \code{"separate"}. They replace the intercept. As in \code{MASS::polr}, a response is
    at a level or below with probability \code{pnorm(threshold - x \%*\% beta)}.}
  \item{clusters}{for cluster-robust errors: a column, or a label for each row.}
}
\section{Reading the data}{
The rules are those of the Python library, in every locale.
\itemize{
  \item Padding means nothing, and a blank is \code{NA}. A missing response is integrated out. A
    missing covariate beside an observed response is an error.
  \item A binary response is 0 and 1, logical, or has two levels. The later in the alphabet, whatever
    its case, counts as 1, and the fit prints which that is.
  \item Numbers stored as text are numbers; write \code{factor(x)} for levels. A warning tells of
    any doubt.
  \item Occasions are put in time order, so \code{"week2"} precedes \code{"week10"}. A serial
    structure warns if their labels leave that order in doubt.
  \item A factor's order of levels stays, for responses and occasions, if it is ordered or if it is
    not the alphabetical one that \code{factor} makes by default.
}
}
\value{
A fit, with \link[=predict.mvprobit]{the usual methods}. Its coefficients are those of the
regressions, then any thresholds, then the correlations. It also lists \code{correlation},
\code{covariance}, each response's \code{levels} and \code{thresholds}, \code{converged} and
\code{cautions}.
}
\examples{
\dontshow{if (orthants:::is_bound()) withAutoprint(\{}
summary(mvprobit(cbind(Infant.Mortality > 20, Fertility > 70) ~ Catholic, swiss))
mvprobit(list(ordered(gear) ~ wt, vs ~ qsec), mtcars)
\dontshow{\})}
}
