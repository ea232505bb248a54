\name{predict.mvprobit}
\alias{predict.mvprobit}
\alias{anova.mvprobit}
\alias{bread.mvprobit}
\alias{deviance.mvprobit}
\alias{estfun.mvprobit}
\alias{fitted.mvprobit}
\alias{formula.mvprobit}
\alias{glance.mvprobit}
\alias{logLik.mvprobit}
\alias{model.frame.mvprobit}
\alias{nobs.mvprobit}
\alias{print.mvprobit}
\alias{print.summary.mvprobit}
\alias{residuals.mvprobit}
\alias{summary.mvprobit}
\alias{tidy.mvprobit}
\alias{update.mvprobit}
\alias{vcov.mvprobit}
\title{Methods for a multivariate probit fit}
\description{
Besides these, a fit of \code{\link{mvprobit}} has \code{print}, \code{summary}, \code{coef},
\code{vcov}, \code{confint} (Wald's), \code{logLik}, \code{AIC}, \code{BIC}, \code{deviance},
\code{nobs}, \code{fitted}, \code{formula} and \code{model.frame}.

It works with \code{tidy} and \code{glance} of \pkg{broom}, \code{coeftest} and \code{lrtest} of
\pkg{lmtest}, and \code{sandwich} and \code{vcovCL} of \pkg{sandwich}. Its \code{estfun} has a row for
each subject. So for long data \code{vcovCL} needs a cluster for each subject, and \code{mvprobit}'s
\code{clusters} is simpler. A fit has no single model matrix, which \code{vcovHC}, \code{drop1} and
\code{step} need.
}
\usage{
\method{predict}{mvprobit}(object, newdata = NULL,
        which = c("marginal", "joint", "link"), ..., type = NULL)
\method{residuals}{mvprobit}(object, type = c("response", "generalized"), ...)
\method{anova}{mvprobit}(object, ..., test = c("Chisq", "LRT"))
\method{update}{mvprobit}(object, formula., ..., evaluate = TRUE)
}
\arguments{
  \item{object}{a fit.}
  \item{newdata}{a data frame. By default the fitted data are predicted.}
  \item{which}{the probability of each response, of each pattern of responses, or the latent means.}
  \item{type}{for \code{predict}, \code{glm}'s names in place of \code{which}: \code{"response"} (or
    \code{"probs"}) and \code{"link"}. For \code{residuals}, the response less its expectation, with
    levels counted 0, 1, \dots; or the mean of the standardised latent error given that response.}
  \item{...}{for \code{anova}, further fits to the same responses, nested in one another. For
    \code{update}, arguments of \code{mvprobit} to change.}
  \item{test}{both names mean the likelihood-ratio test. It refuses pairwise fits and sampling
    weights, for which the statistic is not chi-squared.}
  \item{formula., evaluate}{as for \code{\link{update}}. A change applies to each of several
    formulas, unless it is a list with one for each.}
}
\value{
\code{predict} and \code{residuals} return a number for each row of long data, and otherwise a matrix
with a column for each response. For ordered responses, marginal probabilities have a column for each
level. Joint ones have a row for each subject and a column for each pattern, named as \code{"010"} or
\code{"mild:none"}. Where a response is another's covariate, each pattern uses its own value of it.
}
\examples{
\dontshow{if (orthants:::is_bound()) withAutoprint(\{}
fit <- mvprobit(cbind(Infant.Mortality > 20, Fertility > 70) ~ Catholic, swiss)
predict(fit, data.frame(Catholic = c(5, 95)), which = "joint")
anova(fit, update(fit, . ~ . + Agriculture))
\dontshow{\})}
}
