# From a formula and a data frame to the arrays of a multivariate probit model. R evaluates the
# formula, so only numbers and labels cross to Python.

# A column given as id, "id" or ~id. `value` is evaluated only when `written` names no column.
column_name <- function(written, value, data, name) {
  if (is.name(written) && as.character(written) %in% names(data)) return(as.character(written))
  if (is.null(value)) return(NULL)
  column <- if (inherits(value, "formula")) all.vars(value) else value
  if (!is.character(column) || !isTRUE(column %in% names(data))) {
    refuse(name, " must name one column of data, got ", deparse(written)[[1]])
  }
  column
}

# Weights given as a column, or as an expression that is evaluated among the columns.
row_weights <- function(written, data, environment) {
  weights <- eval(written, data, environment)
  if (is.null(weights)) return(NULL)
  if (is.character(weights) || inherits(weights, "formula")) {
    weights <- data[[column_name(weights, weights, data, "weights")]]
  }
  if (length(weights) != nrow(data)) {
    refuse("weights must have one number for each of the ", nrow(data), " rows of data")
  }
  if (any(numbers(weights, "weights") < 0)) {
    refuse("weights must not be negative, but weights[", which.min(weights), "] is ", min(weights))
  }
  as.double(weights)
}

# The model's arrays, and in `layout` all that is needed to treat new data alike.
probit_design <- function(formula, data, layout, weights) {
  others <- setdiff(names(data), c(all.vars(formula[[2]]), unlist(layout))) # what "." stands for
  layout$terms <- stats::terms(formula[-2], data = data[others])
  if (!is.null(attr(layout$terms, "offset"))) refuse("formula must not hold an offset")
  frame <- stats::model.frame(
    layout$terms, data, na.action = stats::na.pass, drop.unused.levels = TRUE
  )
  layout$terms <- stats::terms(frame) # now with the constants of poly() and the like
  layout$xlevels <- stats::.getXlevels(layout$terms, frame)
  X <- stats::model.matrix(layout$terms, frame)
  if (!ncol(X)) refuse("formula must have an intercept or a covariate")
  layout$contrasts <- attr(X, "contrasts")

  y <- response_matrix(formula[[2]], data, environment(formula))
  unknown <- which(!is.finite(X) & rowSums(!is.na(y)) > 0, arr.ind = TRUE)
  if (length(unknown)) {
    name <- colnames(X)[unknown[1, 2]]
    refuse("covariate ", name, " is ", X[unknown][[1]], " in row ", unknown[1, 1], " of data")
  }
  X[!is.finite(X)] <- NA
  arrange <- if (is.null(layout$groups)) wide_arrays else long_arrays
  c(arrange(y, X, weights, data, layout), list(covariates = colnames(X)))
}

wide_arrays <- function(y, X, weights, data, layout) {
  if (!is.null(layout$occasions)) refuse("occasions needs groups, the column of the subjects")
  layout$responses <- colnames(y)
  seen <- rowSums(!is.na(y)) > 0
  list(
    y = unname(y[seen, , drop = FALSE]), X = unname(X[seen, , drop = FALSE]),
    weights = weights[seen], layout = layout
  )
}

long_arrays <- function(y, X, weights, data, layout) {
  if (ncol(y) != 1) refuse("with groups, formula must have one response, got ", ncol(y))
  layout$responses <- levels(occasion_of(data, layout))
  cells <- cells_of(data, layout)
  spread <- function(column) unname(by_subject(column, cells))
  if (!is.null(weights)) {
    weights <- apply(spread(weights), 1, function(own) unique(own[!is.na(own)]))
    if (!is.vector(weights, "numeric")) refuse("weights must be equal within each of the groups")
  }
  y <- spread(y)
  X <- array(apply(X, 2, spread), c(dim(y), ncol(X)))
  list(y = y, X = X, weights = weights, layout = layout)
}

# Each row's occasion, as a factor. Without such a column, a subject's rows count in their order.
occasion_of <- function(data, layout) {
  if (!is.null(layout$occasions)) return(key_factor(data, layout$occasions))
  factor(stats::ave(seq_len(nrow(data)), key_factor(data, layout$groups), FUN = seq_along))
}

occasion_places <- function(data, layout) {
  occasion <- as.character(occasion_of(data, layout))
  places <- match(occasion, layout$responses)
  if (anyNA(places)) refuse("the occasion ", occasion[is.na(places)][[1]], " is not in the model")
  places
}

key_factor <- function(data, name) {
  column <- data[[name]]
  if (is.null(column)) refuse("the data lack the column ", name)
  if (anyNA(column)) refuse(name, " is NA in row ", which(is.na(column))[[1]], " of data")
  if (!is.numeric(column) || all(abs(column) < 1e15)) return(factor(column))
  # factor() keeps 15 digits, which would merge subjects with longer numbers.
  values <- sort(unique(column))
  factor(match(column, values), labels = sprintf("%.17g", values))
}

# Words sort as "week10", "week9" or "post", "pre", which a serial structure would take for time.
check_order <- function(data, layout) {
  words <- if (!is.null(layout$occasions)) data[[layout$occasions]]
  if (is.character(words) && !identical(unique(words), layout$responses)) {
    caution(
      "the occasions are taken in the order ", toString(layout$responses), ": make ",
      layout$occasions, " a factor to choose it"
    )
  }
}

# For each row of long data, its place in the table of subjects by occasions.
cells_of <- function(data, layout) {
  subject <- key_factor(data, layout$groups)
  cells <- cbind(as.integer(subject), occasion_places(data, layout))
  twice <- anyDuplicated(cells[, 1] + nlevels(subject) * cells[, 2])
  if (twice) {
    occasion <- layout$responses[[cells[twice, 2]]]
    refuse(layout$groups, " ", subject[[twice]], " has the occasion ", occasion, " twice")
  }
  structure(cells, labels = list(levels(subject), layout$responses))
}

by_subject <- function(column, cells) {
  labels <- attr(cells, "labels")
  table <- array(NA_real_, lengths(labels), labels)
  table[cells] <- column
  table
}

# y, cbind(y1, y2), y1 + y2 or a matrix, as a matrix of 0, 1 and NA with named columns. Inside
# cbind(), + is a sum.
response_matrix <- function(written, data, environment, label = deparse1(written),
                            joins = c("cbind", "+")) {
  if (is.call(written) && deparse1(written[[1]]) %in% joins) {
    if (identical(written[[1]], quote(cbind))) joins <- "cbind"
    parts <- as.list(written)[-1]
    labels <- vapply(parts, deparse1, "")
    labels[nzchar(names(parts))] <- names(parts)[nzchar(names(parts))]
    columns <- Map(response_matrix, parts, list(data), list(environment), labels, list(joins))
    return(do.call(cbind, unname(columns)))
  }
  y <- eval(written, data, environment)
  if (NROW(y) != nrow(data)) refuse("response ", label, " must have a value for each row of data")
  if (NCOL(y) > 1) label <- colnames(y, do.NULL = FALSE, prefix = label)
  matrix(zero_one(y, toString(label)), nrow(data), dimnames = list(NULL, label))
}

zero_one <- function(y, label) {
  if (is.character(y) || is.factor(y)) {
    y <- factor(y)
    if (nlevels(y) != 2) refuse("response ", label, " must have two levels, got ", nlevels(y))
    return(as.integer(y) - 1)
  }
  other <- setdiff(y[!is.na(y)], 0:1)
  if (length(other)) refuse("response ", label, " must be 0 or 1, but it holds ", other[[1]])
  as.double(y)
}

# The latent means: for each row of long data one, and of wide data one for each response.
linear_predictor <- function(layout, data, parameters) {
  frame <- stats::model.frame(layout$terms, data, na.action = stats::na.pass, xlev = layout$xlevels)
  stats::.checkMFClasses(attr(layout$terms, "dataClasses"), frame)
  X <- stats::model.matrix(layout$terms, frame, contrasts.arg = layout$contrasts)
  if (!is.null(layout$groups)) return((X %*% parameters[seq_len(ncol(X))])[, 1])
  own <- parameters[seq_len(ncol(X) * length(layout$responses))]
  X %*% matrix(own, ncol(X), dimnames = list(NULL, layout$responses))
}
