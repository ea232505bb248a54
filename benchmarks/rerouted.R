# Times with and without with_orthants(), as tab-separated rows for from_r.py.
# Arguments: the library, then "analyses" and numbers of groups, or "examples" and a package.

given <- commandArgs(TRUE)
.libPaths(c(given[[1]], .libPaths()))
invisible(orthants::pmvnorm(upper = 0))
grDevices::pdf(NULL)
setwd(tempdir())

row <- function(...) writeLines(paste(..., sep = "\t"))

# The value, the warnings and the best time of as many runs as fit in a third of a second.
timed <- function(action) {
  warnings <- character()
  note <- function(warning) {
    warnings <<- union(warnings, conditionMessage(warning))
    invokeRestart("muffleWarning")
  }
  times <- NULL
  while (sum(times) < 0.3) {
    set.seed(1)
    start <- Sys.time()
    value <- withCallingHandlers(action(), warning = note)
    times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
  }
  list(value = value, warnings = warnings, seconds = min(times))
}

both <- function(action) {
  list(theirs = timed(action), ours = timed(function() orthants::with_orthants(action())))
}

analyse <- function(family, test) {
  steps <- list(
    confint = function() attr(confint(test)$confint, "calpha"),
    summary = function() summary(test)$test$pvalues
  )
  errors <- list(
    confint = function() attr(multcomp::adjusted_calpha()(test, 0.95), "error"),
    summary = function() attr(steps$summary(), "error")
  )
  for (step in names(steps)[c(TRUE, length(coef(test)) <= 30)]) {
    error <- orthants::with_orthants(errors[[step]]()) # which also loads what the step needs
    runs <- both(steps[[step]])
    distance <- max(abs(runs$theirs$value - runs$ours$value))
    row(family, step, runs$theirs$seconds, runs$ours$seconds, error, distance)
  }
}

analyses <- function(counts) {
  for (k in counts) for (sizes in c("equal", "unequal")) {
    set.seed(k)
    group <- factor(rep(seq_len(k), if (sizes == "equal") rep(10, k) else 4 + seq_len(k)))
    y <- as.integer(group) / k + rnorm(length(group))
    test <- multcomp::glht(aov(y ~ group, data.frame(y, group)), multcomp::mcp(group = "Tukey"))
    analyse(paste("all pairs of", k, sizes, "groups"), test)
  }
  set.seed(1)
  X <- matrix(rnorm(1200), 100) %*% matrix(rnorm(144), 12)
  y <- X[, 1] / 5 + rnorm(100)
  analyse("12 regression slopes", multcomp::glht(lm(y ~ X), cbind(0, diag(12))))
}

# How many calls from other packages reach us while `action` runs, or 0 if it fails, as it does for
# want of a package.
count_calls <- function(action) {
  calls <- 0
  where <- asNamespace("orthants")
  count <- function() calls <<- calls + 1
  suppressMessages(trace("reroute", bquote(.(count)()), print = FALSE, where = where))
  on.exit(suppressMessages(untrace("reroute", where = where)))
  tryCatch(suppressWarnings(orthants::with_orthants(action())), error = function(e) calls <<- 0)
  calls
}

examples <- function(package) {
  suppressPackageStartupMessages(library(package, character.only = TRUE))
  pages <- tools::Rd_db(package)
  for (page in names(pages)) {
    script <- tempfile()
    tools::Rd2ex(pages[[page]], script, commentDonttest = TRUE)
    if (!file.exists(script) || !any(grepl("glht|mvt|MCT|MCPMod", readLines(script)))) next
    action <- function() {
      capture.output(suppressMessages(source(script, local = new.env(), print.eval = TRUE)))
    }
    calls <- count_calls(action)
    if (!calls) next
    runs <- both(action)
    new_warnings <- length(setdiff(runs$ours$warnings, runs$theirs$warnings))
    row(sub("[.]Rd$", "", page), runs$theirs$seconds, runs$ours$seconds, calls, new_warnings)
  }
}

if (given[[2]] == "analyses") analyses(as.integer(given[-(1:2)])) else examples(given[[3]])
