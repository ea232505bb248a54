\name{mvprobit}
\alias{mvprobit}
\alias{fitted.mvprobit}
\alias{logLik.mvprobit}
\alias{nobs.mvprobit}
\alias{predict.mvprobit}
\alias{print.mvprobit}
\alias{print.summary.mvprobit}
\alias{summary.mvprobit}
\alias{vcov.mvprobit}
\title{Multivariate probit models}
\description{
Fit correlated binary responses by exact maximum likelihood, or by SMC-EM.
}
\usage{
mvprobit(formula, data, groups = NULL, occasions = NULL, structure = "unstructured",
         method = "ml", weights = NULL, seed = NULL, ...)

\method{predict}{mvprobit}(object, newdata = NULL,
        which = c("marginal", "joint", "link"), ...)
}
\arguments{
  \item{formula}{for long data \code{y ~ x}, with shared coefficients. For wide data
    \code{cbind(y1, y2) ~ x} or \code{y1 + y2 ~ x}, with coefficients for each response. A response
    is 0 and 1, logical, or has two levels, of which the second counts as 1. A missing response is
    integrated out. A missing covariate beside an observed response is an error.}
  \item{data, newdata}{data frames. By default the fitted data are predicted.}
  \item{groups, occasions}{for long data, the columns of the subject and of the occasion, each
    written as \code{id}, \code{"id"} or \code{~id}. Without \code{occasions}, a subject's rows count
    in their order. Occasions are sorted, a factor's by its levels. A serial structure warns if
    they are words that the data do not list in sorted order.}
  \item{structure}{of the latent correlation: \code{"unstructured"}, \code{"ar"} (one correlation
    for each adjacent pair), \code{"ar1"}, \code{"exchangeable"}, \code{"independent"} or
    \code{"covariance"} (only the first variance is fixed).}
  \item{method}{\code{"ml"} or \code{"smcem"}.}
  \item{weights}{frequency weights of the subjects: a column, or a number for each row.}
  \item{seed}{for SMC-EM, as for \code{\link{rtmvnorm}}.}
  \item{...}{for \code{mvprobit}, named options of Python's \code{MultivariateProbit.fit}, such as
    \code{cov_type = "robust"} and \code{maxiter}.}
  \item{object}{a fit.}
  \item{which}{the probability of each response, of each pattern of responses, or the latent means.}
}
\value{
A fit, with methods for \code{print}, \code{summary}, \code{coef} (the regression coefficients, then
the correlations), \code{vcov}, \code{logLik}, \code{nobs}, \code{fitted} and \code{predict}, and
hence \code{AIC} and \code{confint}. It also lists \code{correlation}, \code{covariance},
\code{converged} and
\code{cautions}. \code{predict} returns a number for each row of long data, and otherwise a matrix
with a row for each subject. Joint patterns are named as \code{"010"}.
}
\examples{
\dontshow{if (orthants:::is_bound()) withAutoprint(\{}
fit <- mvprobit(cbind(Infant.Mortality > 20, Fertility > 70) ~ Catholic, swiss)
summary(fit)
predict(fit, data.frame(Catholic = c(5, 95)), which = "joint")
\dontshow{\})}
}
