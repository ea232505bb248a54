# As in mvtnorm, arguments are matched by position. Their names only label the results.

# The names of the p coordinates: those of the first vector or matrix in `...` that has them.
coordinate_names <- function(p, ...) {
  candidates <- lapply(list(...), function(x) {
    if (length(dim(x)) < 2) names(x) else if (ncol(x) == 1 && p > 1) rownames(x) else colnames(x)
  })
  Find(function(labels) length(labels) == p, candidates)
}

# The names of the n problems in a batch.
row_names <- function(n, ...) {
  Find(function(labels) length(labels) == n, lapply(list(...), rownames))
}

# Label a list that holds a `value`, vectors by coordinate and one matrix, named `square`. In a
# batch the vectors are rows, and the matrices are stacked along the last axis, as R likes them.
labelled <- function(result, square, vectors, matrices) {
  shape <- dim(result[[square]])
  columns <- do.call(coordinate_names, c(shape[[2]], vectors, matrices))
  rows <- if (length(shape) == 3) do.call(row_names, c(shape[[1]], vectors))
  label <- function(x, name) {
    if (name == "value") return(stats::setNames(x, rows))
    if (is.null(dim(x))) return(stats::setNames(x, columns))
    labels <- if (name == square) list(columns, columns) else list(rows, columns)
    if (length(dim(x)) == 3) {
      x <- aperm(x, c(2, 3, 1))
      labels <- list(columns, columns, rows)
    }
    if (any(lengths(labels))) dimnames(x) <- labels
    x
  }
  Map(label, result, names(result))
}
