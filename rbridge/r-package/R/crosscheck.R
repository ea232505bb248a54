crosscheck <- function(lower = -Inf, upper = Inf, mean = 0, sigma = NULL, df = NULL, corr = NULL,
                       type = c("Kshirsagar", "shifted"), tolerance = 1e-12, seed = 1) {
  require_package("mvtnorm")
  given <- problem(corr, sigma, lower = lower, upper = upper, mean = mean)
  if (!is.null(df)) df <- numbers(df, "df")
  options <- list(df = df, type = match.arg(type), seed = fixed_seed(seed))
  ours <- python("run_ours", c(given, options))
  theirs <- do.call(try_mvtnorm, ours$for_mvtnorm)
  tolerance <- numbers(tolerance, "tolerance")
  verdict <- python("compare", list(answers = ours$answers, theirs = theirs, tolerance = tolerance))

  rows <- lapply(verdict$rows, function(row) as.data.frame(replace(row, !lengths(row), NA)))
  structure(
    list(agree = verdict$agree, table = do.call(rbind, rows), skipped = unlist(verdict$skipped)),
    text = verdict$text,
    class = "orthants_crosscheck"
  )
}

print.orthants_crosscheck <- function(x, ...) {
  writeLines(attr(x, "text"))
  invisible(x)
}
