# R's habits end here. What leaves is doubles with at most a `dim`, for Python to validate.

# NULL is refused, since it is what a misspelt column gives. Callers allow it where it is a default.
numbers <- function(x, name) {
  if (is.object(x)) x <- as_plain(x, name)
  shape <- dim(x)
  if (is.atomic(x) && anyNA(x)) {
    first <- which(is.na(x))[[1]]
    place <- if (length(shape)) toString(arrayInd(first, shape)) else first
    refuse(name, " must not hold NA or NaN, but ", name, "[", place, "] is ", x[[first]])
  }
  if (!is.numeric(x)) {
    refuse(name, " must be numeric, got ", if (is.array(x)) mode(x) else class(x)[[1]])
  }
  x <- as.double(x)
  if (length(shape) > 1) dim(x) <- shape
  x
}

as_plain <- function(x, name) {
  # mvtnorm packs these triangle by triangle, which could pass for a matrix of another size.
  if (inherits(x, c("ltMatrices", "syMatrices"))) {
    refuse(
      name, " is a packed ", class(x)[[1]], " object: give as.array(x) for covariance matrices, ",
      "or as.array(mvtnorm::chol2cov(x)) for their Cholesky factors"
    )
  }
  if (is.data.frame(x) || isS4(x)) as.matrix(x) else x
}

# A number, flag or word among the options.
setting <- function(x, name) {
  if (is.null(x)) return(NULL)
  if (!is.atomic(x) || anyNA(x)) {
    refuse(name, " must be a number, a flag or a word, got ", if (is.atomic(x)) "NA" else mode(x))
  }
  if (is.character(x) || is.factor(x)) enc2utf8(as.character(x)) else as.vector(unclass(x))
}

settings <- function(options) {
  if (length(options) && (is.null(names(options)) || !all(nzchar(names(options))))) {
    refuse("further arguments must be named")
  }
  Map(setting, options, names(options))
}

refuse_unused <- function(...) {
  if (...length()) refuse("unused argument ", toString(names(list(...))))
}

flag <- function(x, name) {
  if (length(x) != 1 || is.na(x <- as.logical(x))) refuse(name, " must be TRUE or FALSE")
  x
}

# One matrix, or a p by p by n array of them as rWishart() returns, which Python wants n by p by p.
matrices <- function(x, name) {
  x <- numbers(x, name)
  if (length(x) == 1) dim(x) <- c(1, 1)
  if (length(dim(x)) == 3) aperm(x, c(3, 1, 2)) else x
}

# mvtnorm reads only the lower triangle of `corr`, and its own vignette leaves the upper one zero.
correlations <- function(corr) {
  corr <- matrices(corr, "corr")
  p <- nrow(corr)
  if (is.matrix(corr) && p > 1 && ncol(corr) == p && corr[1, p] == 0) {
    above <- upper.tri(corr)
    if (all(corr[above] == 0)) corr[above] <- t(corr)[above]
  }
  corr
}

# A vector, or a matrix with one problem in each row. A single row is a vector, and so is a single
# column, such as X %*% beta, unless the problems are known to have one dimension.
coordinates <- function(x, name, p = NULL) {
  x <- numbers(x, name)
  if (length(dim(x)) > 2) refuse(name, " must be a vector, or a matrix with a row for each problem")
  if (is.matrix(x) && (nrow(x) == 1 || ncol(x) == 1 && !identical(p, 1L))) dim(x) <- NULL
  x
}

# The named vectors in `...` and the matrix, recycled as mvtnorm does it.
problem <- function(corr, sigma, ..., D = NULL) {
  if (!is.null(D)) return(constrained(corr, sigma, list(...), D))
  if (!is.null(corr)) corr <- correlations(corr)
  if (!is.null(sigma)) sigma <- matrices(sigma, "sigma")
  p <- ncol(if (is.null(corr)) sigma else corr)
  given <- list(...)
  for (name in names(given)) given[[name]] <- coordinates(given[[name]], name, p)
  sizes <- lengths(given)
  if (any(sizes > 1 & sizes < max(sizes, 0))) given <- recycled(given)
  c(given, list(corr = corr, sigma = sigma))
}

# The limits are those of D %*% X, so they have a length of their own. Only one number is recycled.
constrained <- function(corr, sigma, vectors, D) {
  D <- numbers(D, "D")
  if (is.null(dim(D))) dim(D) <- c(1, length(D))
  if (!is.matrix(D)) refuse("D must be a matrix with a row for each constraint")
  is_limit <- names(vectors) %in% c("lower", "upper")
  widths <- ifelse(is_limit, nrow(D), ncol(D))
  c(Map(coordinates, vectors, names(vectors), widths), problem(corr, sigma), list(D = D))
}

# Python recycles a single number, and R any shorter vector: to the longest, or to `p`.
recycled <- function(given, p = 0) {
  sizes <- lengths(Filter(function(x) is.null(dim(x)), given))
  longest <- max(sizes, p)
  for (name in names(which(sizes > 1 & sizes < longest))) {
    if (longest %% sizes[[name]]) {
      caution(name, " is recycled to length ", longest, ", not a multiple of ", sizes[[name]])
    }
    given[[name]] <- rep_len(given[[name]], longest)
  }
  given
}

# The dimension of the problem that Python is given.
dimension <- function(given) {
  width <- function(x) if (is.null(dim(x))) length(x) else dim(x)[[length(dim(x))]]
  max(vapply(given, width, 0), if (!is.null(given$rho)) width(given$rho) + 1)
}

# How many coordinates have a limit. For a batch, at most how many.
limited <- function(given) {
  p <- if (is.null(given$D)) dimension(given) else nrow(given$D)
  if (is.null(given$lower) || is.matrix(given$lower) || is.matrix(given$upper)) return(p)
  sum(rep_len(is.finite(given$lower), p) | rep_len(is.finite(given$upper), p), na.rm = TRUE)
}

# R counts from one and Python from zero.
index <- function(x, name, count) {
  if (is.null(x)) return(NULL)
  x <- numbers(x, name)
  if (!isTRUE(x %in% seq_len(count))) {
    refuse(name, " must be a whole number from 1 to ", count, ", got ", toString(x))
  }
  x - 1
}

# Any seed that set.seed() takes, negative ones included.
fixed_seed <- function(seed) {
  if (!is.null(seed)) trunc(numbers(seed, "seed")) %% 2^32
}

# A seed of 52 bits from R's stream, so that set.seed() governs what Python draws.
drawn_seed <- function(seed = NULL) {
  if (is.null(seed)) sum((sample.int(2^26, 2, replace = TRUE) - 1) * c(2^26, 1))
  else fixed_seed(seed)
}
