# Which Python serves plain R, and starting it through reticulate.

setup_advice <- paste(
  'run install_orthants("<a wheel, a folder or a git URL of the library>") in R, or',
  "`python -m rbridge install` with a Python that has orthants"
)

# A binding is a file of two lines: the interpreter, then the folder that holds rbridge.
package_binding <- function() system.file("binding", package = "orthants")

user_binding <- function() file.path(tools::R_user_dir("orthants", "config"), "binding")

read_binding <- function() {
  path <- Find(file.exists, c(package_binding(), user_binding()))
  if (!is.null(path)) readLines(path, warn = FALSE)
}

# Examples and tests run only where this holds.
is_bound <- function() {
  binding <- read_binding()
  usable <- length(binding) == 2 && file.exists(binding[[1]])
  !is.null(state$serve) || usable && nzchar(system.file(package = "reticulate"))
}

through_reticulate <- function() {
  # reticulate would shut down the Python that hosts R, and crash it at exit.
  if (identical(commandArgs()[1], "rpy2")) refuse("under rpy2, run rbridge.attach() in Python")
  binding <- read_binding()
  if (length(binding) != 2) refuse("this package is bound to no Python: ", setup_advice)
  interpreter <- binding[[1]]
  if (!file.exists(interpreter)) refuse(interpreter, " no longer exists: ", setup_advice)
  serve <- leaving_no_seed(start_service)(interpreter, binding[[2]])
  leaving_no_seed(serve)
}

start_service <- function(interpreter, folder) {
  if (!isNamespaceLoaded("reticulate")) load_reticulate()
  # reticulate activates the environment, which would change what system() runs.
  restore <- environment_restorer(c("PATH", "PYTHONPATH", "RETICULATE_PYTHON", "VIRTUAL_ENV"))
  on.exit(restore())
  # This variable outranks every other way of choosing reticulate's Python.
  if (!reticulate::py_available()) Sys.setenv(RETICULATE_PYTHON = interpreter)
  tryCatch(
    without_r_libraries(reticulate::import_from_path("rbridge._service", folder)$serve),
    error = function(problem) {
      refuse(
        "reticulate cannot load orthants, which is bound to ", interpreter, ". If this session ",
        "has started another Python, restart R and call orthants first; otherwise ", setup_advice,
        ". Python 3.12 and later need a reticulate newer than 1.28.\n", conditionMessage(problem)
      )
    }
  )
}

# Every call into reticulate's compiled code writes .Random.seed, though it draws nothing.
leaving_no_seed <- function(f) {
  force(f)
  function(...) {
    if (is.null(globalenv()$.Random.seed)) on.exit(forget_seed())
    f(...)
  }
}

# After each top-level command, a callback of reticulate's flushes Python's output, and so writes
# the seed too. Ours run before and after it, until the session has a seed of its own.
load_reticulate <- function() {
  unseeded <- TRUE
  addTaskCallback(function(...) unseeded <<- is.null(globalenv()$.Random.seed))
  require_package("reticulate")
  addTaskCallback(function(...) {
    if (unseeded) forget_seed()
    unseeded
  })
}

forget_seed <- function() {
  if (!is.null(globalenv()$.Random.seed)) rm(list = ".Random.seed", envir = globalenv())
}

# A function that puts these environment variables back as they are now.
environment_restorer <- function(variables) {
  before <- Sys.getenv(variables, NA, names = TRUE)
  function() {
    Sys.unsetenv(variables[is.na(before)])
    if (!all(is.na(before))) do.call(Sys.setenv, as.list(before[!is.na(before)]))
  }
}

# R's launcher puts the system's folders on the library path. A Python started from R would find
# the system's libpython there before its own, and then fail to load its compiled modules.
without_r_libraries <- function(expr) {
  restore <- environment_restorer("LD_LIBRARY_PATH")
  on.exit(restore())
  script <- file.path(R.home("etc"), "ldpaths")
  folders <- function(path) unlist(strsplit(path, ":", fixed = TRUE))
  current <- folders(Sys.getenv("LD_LIBRARY_PATH"))
  if (length(current) && file.exists(script)) {
    ask <- 'unset LD_LIBRARY_PATH; . "$0"; echo "$LD_LIBRARY_PATH"'
    added <- folders(system2("sh", shQuote(c("-c", ask, script)), stdout = TRUE))
    Sys.setenv(LD_LIBRARY_PATH = paste(setdiff(current, added), collapse = ":"))
  }
  expr
}
