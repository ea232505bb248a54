# Columns of text and factors are read by Python, so that one set of rules serves both languages.

is_text <- function(x) is.null(dim(x)) && (is.character(x) || is.factor(x))

# The two forms of a column that rbridge/_columns.py describes.
for_python <- function(x, name) {
  if (is.numeric(x) || is.logical(x)) return(list(numbers = as.double(x)))
  if (!is_text(x)) refuse(name, " must be numbers, text or a factor, got ", class(x)[[1]])
  levels <- if (is.factor(x)) levels(x) else unique(x)
  levels <- levels[!is.na(levels)]
  list(
    codes = match(as.character(x), levels) - 1, levels = words(levels),
    kind = if (is.ordered(x)) "ordered" else if (is.factor(x)) "factor" else "text"
  )
}

words <- function(x) as.list(enc2utf8(as.character(x)))

from_python <- function(column) {
  if (is.null(column$kind)) return(replace(column$numbers, is.nan(column$numbers), NA))
  values <- column$levels[column$codes + 1]
  if (column$kind == "text") return(values)
  factor(values, column$levels, ordered = column$kind == "ordered")
}

# The `column` as one of Python's readers returns it, and that reader's `cautions`.
read_column <- function(reader, x, name, ...) {
  answer <- python(reader, list(column = for_python(x, name), name = enc2utf8(name), ...))
  column <- from_python(answer$column)
  unchanged <- identical(as.character(column), as.character(x)) &&
    identical(class(column), class(x)) && identical(levels(column), levels(x))
  list(column = if (unchanged) x else column, cautions = answer$cautions) # x may have contrasts
}

arithmetic <- c(
  "(", "+", "-", "*", "/", "^", "<", "<=", ">", ">=", "I", "abs", "bs", "cut", "exp", "log",
  "log10", "log1p", "log2", "ns", "pmax", "pmin", "poly", "scale", "sqrt"
)

# What the expressions of a formula do with a variable: "labels", "arithmetic" or "plain".
use_of <- function(name, expressions) {
  calls <- Filter(function(part) is.call(part) && name %in% all.vars(part), expressions)
  if (!length(calls)) return("plain")
  functions <- unlist(lapply(calls, function(part) setdiff(all.names(part), all.vars(part))))
  if (all(functions %in% arithmetic)) "arithmetic" else "labels"
}

variables_in <- function(expressions) unique(unlist(lapply(expressions, all.vars)))

# The `data` with the text that the expressions use made ready, the `cautions` about it, and the
# names of the text that was `found_numeric`.
read_variables <- function(data, expressions) {
  used <- Filter(function(name) is_text(data[[name]]), variables_in(expressions))
  cautions <- character()
  for (name in used) {
    read <- read_column("read_covariate", data[[name]], name, use = use_of(name, expressions))
    data[[name]] <- read$column
    cautions <- c(cautions, read$cautions)
  }
  found_numeric <- Filter(function(name) is.numeric(data[[name]]), used)
  list(data = data, cautions = cautions, found_numeric = found_numeric)
}

# New data, read as the fit's own were. Labels that the fit knows need no Python.
read_new_data <- function(data, fit) {
  for (name in variables_in(covariate_expressions(equations_of(fit$layout)))) {
    column <- data[[name]]
    if (is_text(column) && !all(column %in% c(as.character(fit$data[[name]]), NA))) {
      as_numbers <- name %in% fit$layout$found_numeric
      data[[name]] <- read_column("read_new", column, name, as_numbers = as_numbers)$column
    } else if (is_text(column) && name %in% fit$layout$found_numeric) {
      data[[name]] <- as.double(as.character(column))
    }
  }
  data
}

# The `column` of the groups or occasions as a factor in their order, and `cautions` about it.
read_key <- function(data, name, role) {
  column <- data[[name]]
  if (is.null(column)) refuse("the data lack the column ", name)
  if (is_text(column)) return(read_column("read_key", column, name, role = role))
  if (!is.numeric(column) || all(abs(column) < 1e15, na.rm = TRUE)) {
    return(list(column = factor(replace(column, is.na(column), NA)))) # NaN would be a level
  }
  # factor() keeps 15 digits, which would merge subjects with longer numbers.
  values <- sort(unique(column))
  list(column = factor(match(column, values), labels = sprintf("%.17g", values)))
}

# A column given as id, "id" or ~id. `value` is evaluated only when `written` names no column.
column_name <- function(written, value, data, name) {
  if (is.name(written) && as.character(written) %in% names(data)) return(as.character(written))
  if (is.null(value)) return(NULL)
  column <- if (inherits(value, "formula")) all.vars(value) else value
  if (!is.character(column) || !isTRUE(column %in% names(data))) {
    refuse(
      name, " must name one column of data, got ", deparse(written)[[1]], "; ",
      if (ncol(data) == 1) "check the file's separator, since its only column is " else "it has ",
      toString(names(data), width = 200)
    )
  }
  column
}

# A value for each row: a column, or an expression that is evaluated among the columns.
row_values <- function(written, data, environment, name) {
  values <- eval(written, data, environment)
  if (is.character(values) && length(values) == 1 || inherits(values, "formula")) {
    values <- data[[column_name(values, values, data, name)]]
  }
  if (!is.null(values) && length(values) != nrow(data)) {
    refuse(name, " must have one value for each of the ", nrow(data), " rows of data")
  }
  values
}

# A row that is not `needed` may lack its weight.
checked_weights <- function(weights, name, needed) {
  if (is.null(weights)) return(NULL)
  lacking <- is.na(weights) & !needed
  weights <- c(numbers(if (is.numeric(weights)) replace(weights, lacking, 0) else weights, name))
  if (any(weights < 0)) {
    least <- which.min(weights)
    refuse(name, " must not be negative, but ", name, "[", least, "] is ", weights[[least]])
  }
  replace(weights, lacking, NA)
}
