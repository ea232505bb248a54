# Running and timing other packages' functions. Python loads this file by itself, so it needs
# nothing from the rest of the package.

# Time `peer` after set.seed(seed), by the rule of Python's `run_python`. The caller's random stream
# is left as it was.
time_peer <- function(peer, arguments, seed, budget) {
  stream <- globalenv()$.Random.seed
  on.exit(
    if (is.null(stream)) rm(".Random.seed", envir = globalenv())
    else assign(".Random.seed", stream, envir = globalenv())
  )
  set.seed(seed)
  call <- as.call(c(peer, arguments))
  now <- function() as.numeric(Sys.time())

  start <- now()
  value <- eval(call)
  spent <- best <- now() - start
  again <- budget > 0 && spent < 1
  while (again || spent + best < budget) {
    again <- FALSE
    count <- ceiling(budget / 20 / max(best, 1e-6))
    start <- now()
    for (i in seq_len(count)) eval(call)
    elapsed <- now() - start
    spent <- spent + elapsed
    best <- min(best, elapsed / count)
  }
  error <- attr(value, "error")
  list(value = value, error = if (is.null(error)) NaN else as.double(error), seconds = best)
}

# One problem by each of mvtnorm's `algorithms`: a timed result, or mvtnorm's reason for refusing.
try_mvtnorm <- function(name, problem, algorithms, seed, budget) {
  peer <- getExportedValue("mvtnorm", name)
  if (!is.null(attr(peer, "original"))) peer <- attr(peer, "original") # inside with_orthants()
  run <- function(algorithm) {
    arguments <- c(problem, list(algorithm = mvtnorm_algorithm(algorithm)))
    suppressWarnings(time_peer(peer, arguments, seed, budget))
  }
  lapply(algorithms, function(algorithm) tryCatch(run(algorithm), error = conditionMessage))
}

mvtnorm_algorithm <- function(algorithm) {
  do.call(getExportedValue("mvtnorm", algorithm$kind), algorithm$fields)
}
