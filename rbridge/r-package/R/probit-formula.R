# From formulas and a data frame to responses and design matrices. R evaluates the formulas, so only
# numbers and labels cross to Python.

formula_list <- function(formula) {
  formulas <- if (is.list(formula)) unname(formula) else list(formula)
  is_two_sided <- function(f) inherits(f, "formula") && length(f) == 3
  if (!length(formulas) || !all(vapply(formulas, is_two_sided, NA))) {
    refuse(
      "formula must have responses on the left, as in y ~ x, cbind(y1, y2) ~ x or ",
      "list(y1 ~ x, y2 ~ x + z)"
    )
  }
  formulas
}

# An equation holds a formula's `left` side and its `terms`. In those, "." stands for the columns
# that are neither responses nor `reserved`.
parse_equations <- function(formulas, data, reserved) {
  left <- lapply(formulas, `[[`, 2)
  others <- data[setdiff(names(data), c(variables_in(left), reserved))]
  lapply(formulas, function(formula) {
    terms <- stats::terms(formula[-2], data = others)
    if (!is.null(attr(terms, "offset"))) refuse("formula must not hold an offset")
    list(left = formula[[2]], terms = terms)
  })
}

# Cautions about each x^2 on a formula's right side, where it crosses x with itself.
bare_powers <- function(written) {
  if (!is.call(written) || !deparse1(written[[1]]) %in% c("+", "-", "*", ":", "/", "(", "^")) {
    return(NULL)
  }
  base <- written[[2]]
  if (identical(written[[1]], quote(`^`)) && is.name(base) && !identical(base, quote(.))) {
    power <- deparse1(written)
    return(sprintf("in a formula, %1$s is only %2$s; for the power, write I(%1$s)", power, c(base)))
  }
  unlist(lapply(as.list(written)[-1], bare_powers))
}

# The layout of a fit from release 0.1.0 is its own single equation.
equations_of <- function(layout) {
  if (is.null(layout$equations)) list(layout) else layout$equations
}

covariate_expressions <- function(equations) {
  do.call(c, lapply(equations, function(equation) as.list(attr(equation$terms, "variables"))[-1]))
}

# y, cbind(y1, y2) or y1 + y2, as a named list of expressions. Inside cbind(), + is a sum.
response_expressions <- function(written, label = deparse1(written), joins = c("cbind", "+")) {
  if (!is.call(written) || !deparse1(written[[1]]) %in% joins) {
    return(stats::setNames(list(written), label))
  }
  if (identical(written[[1]], quote(cbind))) joins <- "cbind"
  parts <- as.list(written)[-1]
  labels <- vapply(parts, deparse1, "")
  labels[nzchar(names(parts))] <- names(parts)[nzchar(names(parts))]
  do.call(c, unname(Map(response_expressions, parts, labels, list(joins))))
}

# An equation's responses as a named list of columns. A matrix gives each of its own.
response_columns <- function(equation, data) {
  column <- function(written, label) {
    y <- eval(written, data, environment(equation$terms))
    if (NROW(y) != nrow(data)) refuse("response ", label, " must have a value for each row of data")
    if (NCOL(y) > 1) label <- colnames(y, do.NULL = FALSE, prefix = label)
    stats::setNames(if (is.null(dim(y))) list(y) else as.list(as.data.frame(unclass(y))), label)
  }
  expressions <- response_expressions(equation$left)
  do.call(c, unname(Map(column, expressions, names(expressions))))
}

# A list of `codes` from zero with a row for each of the data's, their `levels`, whether the model
# is `ordered`, and `cautions`.
read_responses <- function(columns, ordered) {
  labels <- names(columns)
  if (anyDuplicated(labels)) refuse("response ", labels[anyDuplicated(labels)], " is given twice")
  if (!isTRUE(ordered) && !any(vapply(columns, is.ordered, NA))) Map(check_binary, columns, labels)
  read <- python("read_responses", list(
    columns = unname(Map(for_python, columns, paste("response", labels))), names = words(labels),
    ordered = ordered
  ))
  colnames(read$codes) <- labels
  read
}

check_binary <- function(y, label) {
  other <- if (is.numeric(y)) setdiff(y[!is.na(y)], 0:1)
  if (length(other)) {
    refuse(
      "response ", label, " must be 0 or 1, but it holds ", other[[1]],
      ": for ordered levels, give ordered factors or ordered = TRUE"
    )
  }
}

# The equation with all that is needed to treat new data alike. Thresholds replace an intercept.
settle_equation <- function(equation, data, ordered) {
  if (ordered) attr(equation$terms, "intercept") <- 1L
  frame <- stats::model.frame(
    equation$terms, data, na.action = stats::na.pass, drop.unused.levels = TRUE
  )
  equation$terms <- stats::terms(frame) # now with the constants of poly() and the like
  equation$xlevels <- stats::.getXlevels(equation$terms, frame)
  single <- names(which(lengths(equation$xlevels) < 2))
  if (length(single)) refuse("covariate ", single[[1]], " has fewer than two levels")
  X <- stats::model.matrix(equation$terms, frame)
  if (!ncol(X)) refuse("formula must have an intercept or a covariate")
  equation$contrasts <- attr(X, "contrasts")
  equation$no_intercept <- ordered
  equation
}

covariate_frame <- function(equation, data) {
  # model.frame() would warn of dropping these, which the equation has kept.
  for (name in intersect(names(equation$xlevels), names(data))) {
    attr(data[[name]], "contrasts") <- NULL
  }
  stats::model.frame(equation$terms, data, na.action = stats::na.pass, xlev = equation$xlevels)
}

design_matrix <- function(equation, data) {
  frame <- covariate_frame(equation, data)
  stats::.checkMFClasses(attr(equation$terms, "dataClasses"), frame)
  X <- stats::model.matrix(equation$terms, frame, contrasts.arg = equation$contrasts)
  if (isTRUE(equation$no_intercept)) X[, -1, drop = FALSE] else X
}

# A fit keeps these in its layout, but one that was stored without them works them out.
relative_covariates <- function(layout, data) {
  if (!is.null(layout$relative)) return(layout$relative)
  as.character(unlist(lapply(equations_of(layout), relative_columns, data)))
}

# The columns, such as I(x - mean(x)), that change when a variable's extreme rows are coded alone.
relative_columns <- function(equation, data) {
  calls <- Filter(is.call, covariate_expressions(list(equation)))
  probed <- Filter(function(name) is.vector(data[[name]], "numeric"), variables_in(calls))
  if (!length(probed)) return(NULL)
  coded <- function(rows) {
    tryCatch(
      suppressWarnings(design_matrix(equation, data[rows, , drop = FALSE])),
      error = function(condition) NULL # predict() will say what is wrong
    )
  }
  X <- coded(TRUE)
  changed <- function(decreasing, name) {
    rows <- utils::head(order(data[[name]], decreasing = decreasing), min(31, nrow(data) %/% 2))
    alone <- coded(rows)
    if (is.null(X) || !identical(dim(alone), c(length(rows), ncol(X)))) return(NULL)
    own <- X[rows, , drop = FALSE]
    colnames(X)[colSums(abs(alone - own) > 1e-9 * (1 + abs(own)), na.rm = TRUE) > 0]
  }
  unlist(Map(changed, c(TRUE, FALSE), rep(probed, each = 2)))
}

# The design matrix of the fit, which must be known wherever one of its responses is `observed`.
checked_design <- function(equation, data, observed) {
  X <- design_matrix(equation, data)
  unknown <- which(!is.finite(X) & observed, arr.ind = TRUE)
  if (length(unknown)) {
    row <- unknown[1, 1]
    used <- intersect(all.vars(equation$terms), names(data))
    lacking <- Filter(function(name) anyNA(data[row, name]), used)
    what <- if (length(lacking) && is_text(data[[lacking[[1]]]])) {
      paste(lacking[[1]], "is blank or NA")
    } else {
      paste(colnames(X)[unknown[1, 2]], "is", X[unknown][[1]])
    }
    refuse("covariate ", what, " in row ", row, " of data")
  }
  X[!is.finite(X)] <- NA
  X
}
