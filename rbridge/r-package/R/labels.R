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

# Label a list of results by the names in the arguments `vectors` and `matrices`. In a batch the
# vectors are rows, and the matrices are stacked along the last axis, as R likes them.
labelled <- function(result, vectors, matrices = NULL) {
  shapes <- c(
    value = "number", df = "number", rho = "links", sigma = "matrix", tvar = "matrix"
  )[names(result)]
  sample <- result[[which(is.na(shapes))[[1]]]] # the others have an entry for each coordinate
  is_batch <- is.matrix(sample)
  p <- if (is_batch) ncol(sample) else length(sample)
  columns <- do.call(coordinate_names, c(p, vectors, matrices))
  rows <- if (is_batch) do.call(row_names, c(nrow(sample), vectors))
  label <- function(x, shape) {
    if (is.null(x)) return(NULL)
    labels <- switch(shape,
      number = list(rows),
      links = c(if (is_batch) list(rows), list(NULL)),
      matrix = c(list(columns, columns), if (is_batch) list(rows)),
      c(if (is_batch) list(rows), list(columns))
    )
    if (length(labels) == 1) return(stats::setNames(x, labels[[1]]))
    if (length(labels) == 3) x <- aperm(x, c(2, 3, 1))
    if (any(lengths(labels))) dimnames(x) <- labels
    x
  }
  Map(label, result, shapes)
}
