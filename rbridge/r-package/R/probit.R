mvprobit <- function(formula, data, groups = NULL, occasions = NULL, structure = "unstructured",
                     method = "ml", weights = NULL, seed = NULL, ...) {
  if (!inherits(formula, "formula") || length(formula) != 3) {
    refuse("formula must have responses on the left, as in y ~ x or cbind(y1, y2) ~ x")
  }
  if (any(c("subset", "na.action") %in% names(match.call()))) {
    refuse("subset and na.action are not arguments: select the rows of data, as na.omit() does")
  }
  data <- as.data.frame(data)
  if (!nrow(data)) refuse("data has no rows")
  layout <- list(
    groups = column_name(substitute(groups), groups, data, "groups"),
    occasions = column_name(substitute(occasions), occasions, data, "occasions")
  )
  weights <- row_weights(substitute(weights), data, parent.frame())

  design <- probit_design(formula, data, layout, weights)
  if (isTRUE(structure %in% c("ar", "ar1"))) check_order(data, design$layout)
  options <- settings(list(method = method, ...))
  if (!identical(method, "ml")) options$seed <- drawn_seed(seed)
  model <- list(
    y = design$y, X = design$X, structure = setting(structure, "structure"),
    weights = design$weights, response_names = as.list(enc2utf8(design$layout$responses)),
    covariate_names = as.list(enc2utf8(design$covariates))
  )
  fit <- python("mvprobit", c(list(model = model), options))

  names(fit$coefficients) <- fit$labels
  fit$vcov <- matrix(fit$vcov, length(fit$labels), dimnames = list(fit$labels, fit$labels))
  dimnames(fit$correlation) <- dimnames(fit$covariance) <- rep(list(design$layout$responses), 2)
  fit$labels <- NULL
  fit <- c(fit, list(
    structure = structure, method = method, call = match.call(), formula = formula,
    layout = design$layout, data = data
  ))
  class(fit) <- "mvprobit"
  fit
}

vcov.mvprobit <- function(object, ...) object$vcov

fitted.mvprobit <- function(object, ...) predict(object)

nobs.mvprobit <- function(object, ...) object$nobs

logLik.mvprobit <- function(object, ...) {
  structure(object$loglik, df = length(object$coefficients), nobs = object$nobs, class = "logLik")
}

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
    cat("\nCorrelations:\n")
    print(x$correlation, digits = digits)
  })
}

print_fit <- function(x, digits, print_estimates) {
  cat("Multivariate probit (", x$structure, ", by ", x$method, ")\n\nCall:\n", sep = "")
  print(x$call)
  cat("\nParameters:\n")
  print_estimates()
  cat("\nLog-likelihood", format(x$loglik, digits = digits + 3), "on", x$nobs, "subjects\n")
  if (!x$converged) cat("The fit did not converge.\n")
  writeLines(strwrap(sprintf("Caution: %s", x$cautions), exdent = 2))
  invisible(x)
}

# A fit is plain R data, so that it still predicts after saveRDS() and readRDS().
predict.mvprobit <- function(object, newdata = NULL, which = c("marginal", "joint", "link"), ...) {
  which <- match.arg(which)
  refuse_unused(...)
  data <- if (is.null(newdata)) object$data else as.data.frame(newdata)
  link <- linear_predictor(object$layout, data, object$coefficients)
  if (which == "link") return(link)
  if (which == "marginal") return(stats::pnorm(link / latent_sd(object, link, data)))
  if (!is.matrix(link)) { # long data, with the patterns over the occasions that occur
    cells <- cells_of(data, object$layout)
    link <- by_subject(link, cells)[, sort(unique(cells[, 2])), drop = FALSE]
  }
  present <- match(colnames(link), object$layout$responses)
  pattern_probabilities(link, object$covariance[present, present])
}

# For each entry of `link`. Where all are 1, long data need not say which occasion a row is.
latent_sd <- function(fit, link, data) {
  sd <- unname(sqrt(diag(fit$covariance)))
  if (all(sd == 1)) 1 else sd[if (is.matrix(link)) col(link) else occasion_places(data, fit$layout)]
}

# A column for each pattern of responses, in binary order; NA for a subject who lacks covariates.
pattern_probabilities <- function(link, covariance) {
  p <- ncol(link)
  if (nrow(link) * p * 2^p > 1e8) {
    raise(c("orthants_limit_error", "orthants_error", "error"), paste0(
      "joint predictions for ", nrow(link), " subjects by 2^", p, " patterns of ", p, " responses ",
      "pass the limit of 1e8 numbers; predict fewer subjects, or call pmvnorm() for a pattern"
    ))
  }
  patterns <- as.matrix(rev(expand.grid(rep(list(0:1), p))))
  labels <- list(rownames(link), apply(patterns, 1, paste, collapse = ""))
  joint <- matrix(NA_real_, nrow(link), 2^p, dimnames = labels)
  known <- which(stats::complete.cases(link))
  if (!length(known)) return(joint)
  ones <- patterns[rep(seq_len(2^p), each = length(known)), , drop = FALSE] == 1
  joint[known, ] <- pmvnorm(
    lower = ifelse(ones, 0, -Inf), upper = ifelse(ones, Inf, 0),
    mean = link[rep(known, 2^p), , drop = FALSE], sigma = covariance
  )
  joint
}
