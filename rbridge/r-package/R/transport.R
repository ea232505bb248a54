# Every function reaches Python through `python()`: one block of bytes out, one block back.

state <- new.env(parent = emptyenv())

# `serve` maps a raw request to a raw reply. rbridge.attach() supplies one that goes through rpy2.
use_transport <- function(serve) {
  state$serve <- serve
  invisible()
}

connect <- function() if (is.null(state$serve)) use_transport(through_reticulate())

python <- function(name, arguments) {
  request <- serialize(list(name, arguments), NULL, xdr = FALSE, version = 2)
  connect()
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

# The call that the user wrote, for a condition's heading. with_orthants() only surrounds it.
outermost_call <- function() {
  is_ours <- function(f) {
    identical(environment(f), environment(outermost_call)) && !identical(f, with_orthants)
  }
  sys.call(Position(is_ours, lapply(seq_len(sys.nframe()), sys.function)))
}

require_package <- function(name) {
  if (!requireNamespace(name, quietly = TRUE)) {
    refuse("the R package ", name, ' is missing: run install.packages("', name, '")')
  }
}

# Attaching mvtnorm just behind this package makes a later library(mvtnorm) or library(multcomp) a
# no-op for it, so that the four drop-in functions are ours in whichever order a script loads them.
.onAttach <- function(libname, pkgname) {
  if (!"package:mvtnorm" %in% search() && requireNamespace("mvtnorm", quietly = TRUE)) {
    attachNamespace("mvtnorm", pos = match(paste0("package:", pkgname), search()) + 1)
  }
}
