# What R's model functions, and the packages built on them, ask of a fit.

vcov.mvprobit <- function(object, ...) object$vcov

fitted.mvprobit <- function(object, ...) predict(object)

nobs.mvprobit <- function(object, ...) object$nobs

logLik.mvprobit <- function(object, ...) {
  df <- if (object$method == "pairwise") object$df else length(object$coefficients)
  structure(object$loglik, df = df, nobs = object$nobs, class = "logLik")
}

deviance.mvprobit <- function(object, ...) -2 * object$loglik

# A part that fits saved by release 0.1.0 lack.
stored <- function(fit, part) {
  if (is.null(fit[[part]])) refuse("this fit was saved without its responses: fit the model again")
  fit[[part]]
}

residuals.mvprobit <- function(object, type = c("response", "generalized"), ...) {
  type <- match.arg(type)
  y <- stored(object, "y")
  link <- linear_predictor(object$layout, object$data, object$coefficients)
  response <- response_places(object, link, object$data)
  for (j in unique(response[!is.na(y)])) {
    own <- which(response == j & !is.na(y))
    z <- standard_bounds(object, j, link[own])
    y[own] <- if (type == "response") {
      y[own] - level_probabilities(z) %*% (seq_len(ncol(z) - 1) - 1)
    } else {
      cell <- cbind(seq_along(own), y[own] + 1)
      -column_differences(stats::dnorm(z))[cell] / level_probabilities(z)[cell]
    }
  }
  y
}

# With "." written out, so that update() can change it.
formula.mvprobit <- function(x, ...) {
  if (is.null(x$layout$equations)) return(x$formula)
  formulas <- lapply(x$layout$equations, function(equation) {
    written <- call("~", equation$left, equation$terms[[2]])
    stats::as.formula(written, environment(equation$terms))
  })
  if (is.list(x$formula)) formulas else formulas[[1]]
}

# stats' method takes one formula. Here a change applies to each, or a list holds one for each.
update.mvprobit <- function(object, formula., ..., evaluate = TRUE) {
  call <- object$call
  if (!missing(formula.)) {
    old <- formula(object)
    changes <- if (is.list(formula.)) formula. else list(formula.)
    formulas <- formula_list(old)
    if (!length(changes) %in% c(1, length(formulas))) {
      refuse("formula. must be one change, or one for each of the ", length(formulas), " formulas")
    }
    new <- Map(stats::update.formula, formulas, changes)
    call$formula <- if (is.list(old)) as.call(c(quote(list), new)) else new[[1]]
  }
  extras <- match.call(expand.dots = FALSE)$...
  if (length(extras) > sum(nzchar(names(extras)))) refuse("further arguments must be named")
  for (name in names(extras)) call[name] <- extras[name]
  if (evaluate) eval(call, parent.frame()) else call
}

# The rows that have a response: the responses, the covariates and then any groups and occasions.
model.frame.mvprobit <- function(formula, ...) {
  layout <- formula$layout
  seen <- rowSums(!is.na(as.matrix(stored(formula, "y")))) > 0
  columns <- c(
    do.call(c, lapply(layout$equations, response_columns, formula$data)),
    do.call(c, lapply(layout$equations, covariate_frame, formula$data)),
    formula$data[c(layout$groups, layout$occasions)]
  )
  frame <- formula$data[0]
  for (name in unique(names(columns))) frame[[name]] <- columns[[name]]
  frame[seen, , drop = FALSE]
}

anova.mvprobit <- function(object, ..., test = c("Chisq", "LRT")) {
  match.arg(test)
  fits <- list(object, ...)
  check_comparable(fits)
  count <- vapply(fits, function(fit) length(fit$coefficients), 0)
  fits <- fits[order(count)]
  count <- sort(count)
  loglik <- vapply(fits, `[[`, 0, "loglik")
  df <- c(NA, diff(count))
  statistic <- c(NA, 2 * diff(loglik))
  if (any(df == 0 | statistic < -1e-6, na.rm = TRUE)) {
    caution("some of the fits are not nested or not at their maxima, and get no p-value")
  }
  p <- stats::pchisq(statistic, df, lower.tail = FALSE)
  table <- data.frame(
    npar = count, AIC = 2 * (count - loglik), logLik = loglik, Chisq = statistic, Df = df,
    `Pr(>Chisq)` = ifelse(df > 0 & statistic >= -1e-6, p, NA), check.names = FALSE
  )
  models <- vapply(fits, function(fit) paste0(deparse1(fit$formula), ", ", fit$structure), "")
  heading <- c("Likelihood-ratio tests\n", paste0("Model ", seq_along(fits), ": ", models))
  structure(table, heading = heading, class = c("anova", "data.frame"))
}

check_comparable <- function(fits) {
  if (length(fits) < 2 || !all(vapply(fits, inherits, NA, "mvprobit"))) {
    refuse("anova compares two or more nested fits of mvprobit, as in anova(small, large)")
  }
  is_composite <- function(fit) fit$method == "pairwise" || !is.null(fit$arrays$sampling_weights)
  if (any(vapply(fits, is_composite, NA))) {
    refuse(
      "the likelihood ratio is not chi-squared for a pairwise fit or with sampling weights: ",
      "use a Wald test, from coef() and vcov()"
    )
  }
  # Neither the order of the rows nor the form of the data matters.
  tally <- function(fit) c(fit$nobs, tabulate(stored(fit, "y") + 1))
  if (length(unique(lapply(fits, function(fit) signif(tally(fit), 12)))) > 1) {
    refuse("the fits have different responses: fit them to the same rows")
  }
  if (!all(vapply(fits, `[[`, NA, "converged"))) {
    caution("a fit did not converge, so the likelihood ratio is unreliable")
  }
  if (any(vapply(fits, `[[`, "", "cov_type") != "nonrobust")) {
    caution("the likelihood-ratio test takes the subjects as independent, whatever cov_type is")
  }
}

estfun.mvprobit <- function(x, ...) {
  structure(at_estimate("probit_scores", x), dimnames = list(x$subjects, names(x$coefficients)))
}

bread.mvprobit <- function(x, ...) {
  information <- -at_estimate("probit_hessian", x)
  scale <- 1 / sqrt(abs(diag(information))) # so that the covariates' units do not matter
  inverse <- solve(information * outer(scale, scale)) * outer(scale, scale)
  structure(length(x$subjects) * inverse, dimnames = dimnames(x$vcov))
}

at_estimate <- function(name, fit) {
  python(name, list(
    model = stored(fit, "arrays"), params = unname(fit$coefficients),
    method = if (fit$method == "pairwise") "pairwise" else "ml"
  ))
}
