# GenzBretz, Miwa and TVPACK hold the fields and classes of mvtnorm's objects, so that either
# package takes the other's.

GenzBretz <- function(maxpts = 25000, abseps = 0.001, releps = 0) {
  structure(list(maxpts = maxpts, abseps = abseps, releps = releps), class = "GenzBretz")
}

Miwa <- function(steps = 128, checkCorr = TRUE, maxval = 1e3) {
  structure(list(steps = steps, checkCorr = checkCorr, maxval = maxval), class = "Miwa")
}

TVPACK <- function(abseps = 1e-6) structure(list(eps = abseps), class = "TVPACK")

Craig <- function(G = 512, U = 8, S = 0.02, threshold = 1e-12, start = NULL) {
  structure(list(G = G, U = U, S = S, threshold = threshold, start = start), class = "Craig")
}

Sweep <- function() structure(list(), class = "Sweep")

Tree <- function() structure(list(), class = "Tree")

Factors <- function() structure(list(), class = "Factors")

AllPairs <- function() structure(list(), class = "AllPairs")

GrandMean <- function() structure(list(), class = "GrandMean")

Kim <- function(permutations = NULL) structure(list(permutations = permutations), class = "Kim")

algorithm_names <- c(
  "AllPairs", "Craig", "Factors", "GenzBretz", "GrandMean", "Kim", "Miwa", "Sweep", "Tree", "TVPACK"
)

# An object, its constructor or its name, as the name and the fields of Python's object.
engine <- function(algorithm, given) {
  if (is.null(algorithm)) return(NULL)
  if (is.function(algorithm)) algorithm <- algorithm()
  label <- if (is.character(algorithm)) encodeString(toString(algorithm)) else class(algorithm)[1]
  kind <- algorithm_names[match(tolower(label), tolower(algorithm_names))]
  if (is.na(kind)) {
    refuse("algorithm must be one of ", toString(paste0(algorithm_names, "()")), ", got ", label)
  }
  # mvtnorm's GenzBretz is exact for a pair of limited coordinates, and scripts rely on it.
  if (kind == "GenzBretz" && limited(given) <= 2) return(NULL)
  fields <- if (is.list(algorithm)) settings(unclass(algorithm)) else list()
  if (kind == "TVPACK") fields <- list(abseps = fields$eps)
  fields$start <- index(fields$start, "start", dimension(given))
  fields$maxpts <- whole_budget(fields$maxpts)
  if (is.numeric(fields$steps)) fields$steps <- floor(fields$steps)
  list(kind = kind, fields = if (length(fields)) fields)
}

# mvtnorm truncates a budget such as 1e5 / 3, and spends some 500 points however small it is.
whole_budget <- function(maxpts) if (is.numeric(maxpts)) pmax(floor(maxpts), 500) else maxpts

# What `...` may hold. The first three are GenzBretz()'s, in its order and open to abbreviation.
controls <- function(maxpts = NULL, abseps = NULL, releps = NULL, ...,
                     log = NULL, n_jobs = NULL, progress = NULL) {
  refuse_unused(...)
  if (!nargs()) return(NULL)
  settings(list(
    maxpts = whole_budget(maxpts), abseps = abseps, releps = releps,
    log = if (!is.null(log)) flag(log, "log"), n_jobs = n_jobs, progress = progress
  ))
}

# The problem that is `given`, with the arguments that say how to compute it.
with_method <- function(given, algorithm, seed, controls, complement = FALSE) {
  method <- list(algorithm = engine(algorithm, given), seed = fixed_seed(seed))
  c(given, method, controls, if (flag(complement, "complement")) list(complement = TRUE))
}
