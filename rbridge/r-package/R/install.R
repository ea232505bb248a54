install_orthants <- function(source, python = NULL, path = NULL, quiet = FALSE) {
  if (missing(source)) refuse("source must be given: a wheel, a folder or a git URL of the library")
  requirement <- pip_source(one_text(source, "source"))
  if (is.null(path)) path <- file.path(tools::R_user_dir("orthants", "data"), "python")
  path <- path.expand(one_text(path, "path"))
  quiet <- flag(quiet, "quiet")

  interpreter <- virtual_environment(path, python)
  pip <- function(...) {
    arguments <- c("-m", "pip", "--disable-pip-version-check", "install", ...)
    run_python(interpreter, arguments, paste("pip could not install", source), show = !quiet)
  }
  pip("--force-reinstall", "--no-deps", requirement) # even over a copy of the same version
  # Until the library is known to be there, its name would make pip look for it in an index.
  locate <- c(
    "import importlib.metadata as m", "print(m.distribution('orthants').locate_file(''))"
  )
  folder <- python_says(interpreter, locate, paste(source, "is not the library orthants"))
  pip("orthants[probit]")
  python_says(interpreter, "import rbridge._service", "the installed library does not load")

  bind(c(interpreter, folder))
  if (!quiet) message("The R package orthants is bound to ", interpreter)
  if (!nzchar(system.file(package = "reticulate"))) {
    caution('the first call will need the R package reticulate: run install.packages("reticulate")')
  } else if (!is.null(state$serve)) {
    caution("this session has already started a Python: restart R to use the new one")
  }
  invisible(interpreter)
}

one_text <- function(x, name) {
  if (!is.character(x) || length(x) != 1 || is.na(x) || !nzchar(x)) {
    refuse(name, " must be one string")
  }
  x
}

# A path or an address as pip reads it. A bare name is refused: pip would look for it in an index.
pip_source <- function(source) {
  if (file.exists(source)) return(normalizePath(source))
  if (grepl("^[[:alnum:]._-]+@[[:alnum:].-]+:", source)) { # git's short form of ssh
    return(paste0("git+ssh://", sub(":/?", "/", source)))
  }
  if (!grepl("^[[:alpha:]][[:alnum:]+]*://", source)) {
    refuse("source must be a wheel, a folder or a git URL, but ", source, " does not exist")
  }
  is_archive <- grepl("[.](whl|zip|tar[.]gz)([?#].*)?$", source)
  if (is_archive || startsWith(source, "git+")) source else paste0("git+", source)
}

# The interpreter of the environment at `path`, which is made unless it is there and works.
virtual_environment <- function(path, python) {
  inside <- if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python"
  exists <- file.exists(file.path(path, "pyvenv.cfg"))
  if (!exists && length(list.files(path, all.files = TRUE, no.. = TRUE))) {
    refuse("path must be empty or a virtual environment, but ", path, " holds other files")
  }
  if (!exists || !is.null(python) || !is_recent(file.path(path, inside))) {
    base <- base_python(python)
    if (exists) unlink(Sys.glob(file.path(path, "bin/python*"))) # venv would keep the old links
    run_python(base, c("-m", "venv", path), paste("no environment could be made in", path))
  }
  file.path(normalizePath(path), inside)
}

base_python <- function(python) {
  if (!is.null(python)) {
    python <- path.expand(one_text(python, "python"))
    if (!is_recent(python)) refuse("python must be Python 3.11 or later, got ", python)
    return(python)
  }
  candidates <- Sys.which(c("python3", "python", paste0("python3.", 11:14)))
  found <- Find(is_recent, candidates[nzchar(candidates)])
  if (is.null(found)) refuse("no Python 3.11 or later is on the PATH: install one, or set python")
  found
}

is_recent <- function(python) {
  code <- c("import sys", "print(sys.version_info >= (3, 11))")
  tryCatch(python_says(python, code, "") == "True", error = function(problem) FALSE)
}

# The last line that these statements print.
python_says <- function(python, statements, failure) {
  output <- run_python(python, c("-c", paste(statements, collapse = "; ")), failure)
  output[length(output)]
}

# -I keeps the working directory and PYTHONPATH from standing in for what is installed.
run_python <- function(python, arguments, failure, show = FALSE) {
  to <- if (show) "" else TRUE
  output <- suppressWarnings(without_r_libraries(
    system2(python, shQuote(c("-I", arguments)), stdout = to, stderr = to)
  ))
  status <- if (show) output else c(attr(output, "status"), 0)[[1]]
  lines <- if (show) 0 else if (arguments[[1]] == "-c") 1 else 15 # a traceback ends in its cause
  if (status) refuse(paste(c(failure, utils::tail(output, lines)), collapse = "\n"))
  output
}

# A package that Python installed has a binding of its own, which comes first.
bind <- function(binding) {
  dir.create(dirname(user_binding()), recursive = TRUE, showWarnings = FALSE)
  writeLines(binding, user_binding())
  own <- package_binding()
  if (nzchar(own) && file.access(own, 2) != 0) {
    refuse(own, " binds this package to another Python, and cannot be written")
  }
  if (nzchar(own)) writeLines(binding, own)
}
