# How a fit prints, and its tables.

print.mvprobit <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  print_fit(x, digits, function() print(x$coefficients, digits = digits))
}

summary.mvprobit <- function(object, ...) {
  estimate <- object$coefficients
  error <- sqrt(diag(object$vcov))
  z <- estimate / error
  object$coefficients <- cbind(
    Estimate = estimate, `Std. Error` = error, `z value` = z, `Pr(>|z|)` = 2 * stats::pnorm(-abs(z))
  )
  class(object) <- "summary.mvprobit"
  object
}

print.summary.mvprobit <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  print_fit(x, digits, function() {
    stats::printCoefmat(x$coefficients, digits = digits, ...)
    if (isTRUE(x$cov_type != "nonrobust")) cat("Standard errors: ", x$cov_type, "\n", sep = "")
    cat("\nCorrelations:\n")
    print(x$correlation, digits = digits)
  })
}

print_fit <- function(x, digits, print_estimates) {
  model <- if (is.null(x$thresholds)) "probit" else "ordered probit"
  cat("Multivariate ", model, " (", x$structure, ", by ", x$method, ")\n\nCall:\n", sep = "")
  print(x$call)
  if (length(events(x))) cat("\nCounted as 1: ", toString(events(x)), "\n", sep = "")
  cat("\nParameters:\n")
  print_estimates()
  likelihood <- if (x$method == "pairwise") "\nPairwise log-likelihood" else "\nLog-likelihood"
  cat(likelihood, format(x$loglik, digits = digits + 3), "on", x$nobs, "subjects\n")
  if (!x$converged) cat("The fit did not converge.\n")
  writeLines(strwrap(sprintf("Caution: %s", x$cautions), exdent = 2))
  invisible(x)
}

# The level that counts as 1, for each binary response that is not 0 and 1 itself.
events <- function(fit) {
  if (!is.null(fit$thresholds)) return(NULL)
  named <- Filter(function(levels) !identical(levels, c("0", "1")), fit$levels)
  if (!is.null(fit$layout$groups) && length(named)) {
    named <- stats::setNames(named[1], deparse1(fit$layout$equations[[1]]$left))
  }
  sprintf("%s = %s", names(named), encodeString(vapply(named, `[`, "", 2), quote = '"'))
}

tidy.mvprobit <- function(x, conf.int = FALSE, conf.level = 0.95, ...) {
  table <- data.frame(names(x$coefficients), summary(x)$coefficients, row.names = NULL)
  names(table) <- c("term", "estimate", "std.error", "statistic", "p.value")
  if (flag(conf.int, "conf.int")) {
    table[c("conf.low", "conf.high")] <- unname(stats::confint(x, level = conf.level))
  }
  table
}

glance.mvprobit <- function(x, ...) {
  likelihood <- logLik(x)
  data.frame(
    logLik = c(likelihood), AIC = stats::AIC(x), BIC = stats::BIC(x), deviance = deviance(x),
    df = attr(likelihood, "df"), nobs = x$nobs, converged = x$converged
  )
}
