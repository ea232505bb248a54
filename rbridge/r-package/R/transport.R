# Every function reaches Python through `python()`: one block of bytes out, one block back.

state <- new.env(parent = emptyenv())

# `serve` maps a raw request to a raw reply. rbridge.attach() supplies one that goes through rpy2.
use_transport <- function(serve) {
  state$serve <- serve
  invisible()
}

python <- function(name, arguments) {
  request <- serialize(list(name, arguments), NULL, xdr = FALSE, version = 2)
  if (is.null(state$serve)) use_transport(through_reticulate())
  reply <- unserialize(state$serve(request))
  for (condition in reply[[2]]) raise(condition[[1]], condition[[2]])
  reply[[1]]
}

raise <- function(classes, message) {
  condition <- list(message = message, call = outermost_call())
  class(condition) <- c(unlist(classes), "condition")
  if (inherits(condition, "warning")) return(warning(condition))
  if (inherits(condition, "error")) stop(condition)
  signalCondition(condition) # an interrupt, which Python caught in R's stead
  invokeRestart("abort")
}

refuse <- function(...) raise(c("orthants_error", "error"), paste0(...))

caution <- function(...) raise(c("orthants_warning", "warning"), paste0(...))

# The call that the user wrote, for a condition's heading.
outermost_call <- function() {
  ours <- Filter(
    function(frame) identical(environment(sys.function(frame)), environment(outermost_call)),
    seq_len(sys.nframe())
  )
  sys.call(ours[[1]])
}

require_package <- function(name) {
  if (!requireNamespace(name, quietly = TRUE)) {
    refuse("the R package ", name, ' is missing: run install.packages("', name, '")')
  }
}

through_reticulate <- function() {
  advice <- "run `python -m rbridge install` with the Python that has orthants"
  # reticulate would shut down the Python that hosts R, and crash it at exit.
  if (identical(commandArgs()[1], "rpy2")) refuse("under rpy2, run rbridge.attach() in Python")
  require_package("reticulate")
  path <- system.file("binding", package = "orthants")
  if (!nzchar(path)) refuse("this package is bound to no Python: ", advice)
  binding <- readLines(path) # the interpreter, then the folder that holds rbridge
  interpreter <- binding[[1]]
  if (!file.exists(interpreter)) refuse(interpreter, " no longer exists: ", advice)

  if (!reticulate::py_available()) {
    # This variable outranks every other way of choosing reticulate's Python.
    before <- Sys.getenv("RETICULATE_PYTHON", NA)
    on.exit(
      if (is.na(before)) Sys.unsetenv("RETICULATE_PYTHON")
      else Sys.setenv(RETICULATE_PYTHON = before)
    )
    Sys.setenv(RETICULATE_PYTHON = interpreter)
  }
  tryCatch(
    reticulate::import_from_path("rbridge._service", binding[[2]])$serve,
    error = function(problem) {
      refuse(
        "reticulate cannot load orthants, which is bound to ", interpreter, ". If this session ",
        "has started another Python, restart R and call orthants first; otherwise ", advice, ". ",
        "Python 3.12 and later need a reticulate newer than 1.28.\n",
        conditionMessage(problem)
      )
    }
  )
}

# Attaching mvtnorm just behind this package makes a later library(mvtnorm) or library(multcomp) a
# no-op for it, so that the four drop-in functions are ours in whichever order a script loads them.
.onAttach <- function(libname, pkgname) {
  if (!"package:mvtnorm" %in% search() && requireNamespace("mvtnorm", quietly = TRUE)) {
    attachNamespace("mvtnorm", pos = match(paste0("package:", pkgname), search()) + 1)
  }
}
