# From the rows of a data frame to a model's arrays, which have a row for each subject.

# A list of Python's `model`, the `data` as read, the `layout` that treats new data alike, and
# `cautions`. `by_row` holds the weights and the clusters.
probit_design <- function(formulas, data, layout, by_row, ordered) {
  equations <- parse_equations(formulas, data, unlist(layout))
  left <- do.call(c, lapply(equations, function(equation) response_expressions(equation$left)))
  read <- read_variables(data, c(covariate_expressions(equations), Filter(is.call, left)))
  data <- read$data
  layout$found_numeric <- read$found_numeric

  columns <- lapply(equations, response_columns, data)
  owner <- rep(seq_along(equations), lengths(columns))
  y <- read_responses(do.call(c, columns), ordered)
  seen <- rowSums(!is.na(y$codes)) > 0
  if (!any(seen)) refuse("data has no row with a response")

  # Blank rows, as a spreadsheet leaves at the end, would stop poly() and the like.
  covariates <- data[intersect(variables_in(covariate_expressions(equations)), names(data))]
  blank <- !seen & ncol(covariates) > 0 & rowSums(!is.na(covariates)) == 0
  filled <- if (any(blank)) data[!blank, , drop = FALSE] else data
  equations <- lapply(equations, settle_equation, filled, y$ordered)
  X <- lapply(seq_along(equations), function(k) {
    checked_design(equations[[k]], data, rowSums(!is.na(y$codes[, owner == k, drop = FALSE])) > 0)
  })
  layout[c("equations", "owner")] <- list(equations, owner)
  layout$relative <- relative_covariates(layout, data)

  for (name in c("weights", "sampling_weights")) {
    by_row[name] <- list(checked_weights(by_row[[name]], name, seen))
  }
  arrange <- if (is.null(layout$groups)) wide_arrays else long_arrays
  design <- arrange(y, X, by_row, data, layout, seen)
  design$model$responses <- words(design$layout$responses)
  design$model$covariates <- lapply(X[owner], function(own) words(colnames(own)))
  powers <- unlist(lapply(formulas, function(formula) bare_powers(formula[[3]])))
  design$cautions <- c(powers, read$cautions, y$cautions, design$cautions)
  c(design, list(data = data, labels = stats::setNames(y$levels, colnames(y$codes))))
}

wide_arrays <- function(y, X, by_row, data, layout, seen) {
  if (!is.null(layout$occasions)) refuse("occasions needs groups, the column of the subjects")
  layout$responses <- colnames(y$codes)
  kept <- function(x) unname(x[seen, , drop = FALSE])
  model <- list(
    y = kept(y$codes), X = lapply(X, kept)[layout$owner], levels = if (y$ordered) y$levels,
    weights = by_row$weights[seen], sampling_weights = by_row$sampling_weights[seen]
  )
  list(
    model = model, layout = layout, clusters = by_row$clusters[seen],
    subjects = rownames(data)[seen], places = match(seq_along(seen), which(seen))
  )
}

long_arrays <- function(y, X, by_row, data, layout, seen) {
  if (ncol(y$codes) != 1) refuse("with groups, formula must have one response, got ", ncol(y$codes))
  subject <- read_key(data, layout$groups, "groups")
  occasion <- if (is.null(layout$occasions)) {
    list(column = factor(counts_within(subject$column)))
  } else {
    read_key(data, layout$occasions, "occasions")
  }
  require_key(subject$column, layout$groups, seen)
  require_key(occasion$column, layout$occasions, seen)
  layout$responses <- levels(occasion$column)
  cells <- cells_from(subject$column, as.integer(occasion$column), layout)

  spread <- function(column) unname(by_subject(column, cells))
  each <- function(name) of_subjects(by_row[[name]], subject$column, name)
  codes <- spread(y$codes)
  X <- X[[1]]
  layers <- vapply(seq_len(ncol(X)), function(k) spread(X[, k]), codes)
  model <- list(
    y = codes, X = array(layers, c(dim(codes), ncol(X))),
    levels = if (y$ordered) rep(y$levels, ncol(codes)), weights = each("weights"),
    sampling_weights = each("sampling_weights")
  )
  list(
    model = model, layout = layout, clusters = each("clusters"), subjects = levels(subject$column),
    places = cells[, , drop = FALSE], cautions = subject$cautions, doubts = occasion$cautions
  )
}

require_key <- function(key, name, needed) {
  lacking <- which(is.na(key) & needed)
  if (length(lacking)) refuse(name, " is NA or blank in row ", lacking[[1]], " of data")
}

# Without a column of occasions, a subject's rows count in their order.
counts_within <- function(subject) {
  replace(stats::ave(seq_along(subject), subject, FUN = seq_along), is.na(subject), NA)
}

# The one value that each subject's rows share.
of_subjects <- function(values, subject, name) {
  if (is.null(values)) return(NULL)
  known <- which(!is.na(values) & !is.na(subject))
  own <- values[known][match(seq_len(nlevels(subject)), as.integer(subject)[known])]
  if (any(values[known] != own[as.integer(subject)[known]])) {
    refuse(name, " must be equal within each of the groups")
  }
  own
}

# Each row's place among the fit's occasions; NA where the row names none.
occasion_places <- function(data, layout) {
  if (is.null(layout$occasions)) {
    given <- counts_within(read_key(data, layout$groups, "groups")$column)
  } else {
    given <- data[[layout$occasions]]
    if (!is_text(given)) given <- read_key(data, layout$occasions, "occasions")$column
  }
  given <- as.character(given)
  places <- match(given, layout$responses)
  strange <- which(is.na(places) & grepl("[^[:space:]]", given))
  if (length(strange)) {
    column <- for_python(given[strange], "occasions")
    found <- python("find_occasions", list(column = column, known = words(layout$responses))) + 1
    unknown <- given[strange][found == 0]
    if (length(unknown)) refuse("the occasion ", unknown[[1]], " is not in the model")
    places[strange] <- found
  }
  places
}

# For each row of long data, its place in the table of subjects by occasions.
cells_from <- function(subject, places, layout) {
  cells <- cbind(as.integer(subject), places, deparse.level = 0)
  twice <- anyDuplicated(cells[, 1] + nlevels(subject) * cells[, 2], incomparables = NA)
  if (twice) {
    occasion <- layout$responses[[cells[twice, 2]]]
    refuse(layout$groups, " ", subject[[twice]], " has the occasion ", occasion, " twice")
  }
  structure(cells, labels = list(levels(subject), layout$responses))
}

by_subject <- function(column, cells) {
  labels <- attr(cells, "labels")
  table <- array(NA_real_, lengths(labels), labels)
  placed <- stats::complete.cases(cells)
  table[cells[placed, , drop = FALSE]] <- column[placed]
  table
}
