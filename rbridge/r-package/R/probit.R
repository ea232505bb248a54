mvprobit <- function(formula, data, groups = NULL, occasions = NULL, structure = "unstructured",
                     method = "ml", weights = NULL, seed = NULL, ..., ordered = NULL,
                     thresholds = NULL, sampling_weights = NULL, clusters = NULL) {
  formulas <- formula_list(formula)
  if (any(c("subset", "na.action") %in% names(match.call()))) {
    refuse("subset and na.action are not arguments: select the rows of data, as na.omit() does")
  }
  data <- as.data.frame(data)
  if (!nrow(data)) refuse("data has no rows")
  layout <- list(
    groups = column_name(substitute(groups), groups, data, "groups"),
    occasions = column_name(substitute(occasions), occasions, data, "occasions")
  )
  written <- as.list(substitute(list(
    weights = weights, sampling_weights = sampling_weights, clusters = clusters
  )))[-1]
  by_row <- Map(row_values, written, list(data), list(parent.frame()), names(written))
  if (!is.null(by_row$clusters)) by_row$clusters <- read_key(by_row, "clusters", "groups")$column
  if (!is.null(ordered)) ordered <- flag(ordered, "ordered")

  design <- probit_design(formulas, data, layout, by_row, ordered)
  model <- c(design$model, list(
    structure = setting(structure, "structure"), thresholds = sharing(thresholds, design)
  ))
  serial <- isTRUE(structure %in% c("ar", "ar1")) && length(design$layout$responses) > 2
  cautions <- c(design$cautions, if (serial) design$doubts)
  for (text in cautions) caution(text)

  options <- settings(list(method = method, ...))
  if (identical(method, "smcem")) options$seed <- drawn_seed(seed)
  if (!is.null(design$clusters)) options$clusters <- for_python(design$clusters, "clusters")
  fit <- labelled_fit(python("probit_fit", c(list(model = model), options)), design)
  fit$cautions <- c(cautions, fit$cautions)
  fit <- c(fit, list(
    structure = structure, method = method, call = match.call(), formula = formula,
    layout = design$layout, data = design$data, arrays = model, subjects = design$subjects
  ))
  class(fit) <- "mvprobit"
  fit
}

sharing <- function(thresholds, design) {
  if (is.null(design$model$levels)) {
    if (!is.null(thresholds)) refuse("thresholds is for ordered responses, but these are binary")
    return(NULL)
  }
  if (!is.null(thresholds)) return(setting(thresholds, "thresholds"))
  if (is.null(design$layout$groups)) "separate" else "shared"
}

# Python's answer with its names, and with `y` in the rows of the data.
labelled_fit <- function(fit, design) {
  responses <- design$layout$responses
  is_long <- !is.null(design$layout$groups)
  names(fit$coefficients) <- fit$labels
  fit$vcov <- matrix(fit$vcov, length(fit$labels), dimnames = list(fit$labels, fit$labels))
  dimnames(fit$correlation) <- dimnames(fit$covariance) <- list(responses, responses)
  fit$labels <- NULL

  if (length(fit$thresholds)) {
    between <- function(cuts, own) stats::setNames(cuts, paste0(own[-length(own)], "|", own[-1]))
    fit$thresholds <- stats::setNames(Map(between, fit$thresholds, fit$levels), responses)
  } else {
    fit$thresholds <- NULL
    fit$levels <- rep_len(lapply(design$labels, as.character), length(responses))
  }
  names(fit$levels) <- responses

  rows <- rownames(design$data)
  if (is_long) {
    fit$y <- stats::setNames(fit$y[design$places], rows)
  } else {
    fit$y <- matrix(fit$y[design$places, ], length(rows), dimnames = list(rows, responses))
    omitted <- which(is.na(design$places))
    if (length(omitted)) fit$na.action <- structure(omitted, names = rows[omitted], class = "omit")
  }
  fit$y[is.nan(fit$y)] <- NA
  fit
}
