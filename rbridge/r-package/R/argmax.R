pargmax <- function(mean = 0, sigma = NULL, ..., complement = FALSE, algorithm = NULL,
                    keepAttr = TRUE, seed = NULL) {
  given <- problem(NULL, sigma, mean = mean)
  if (is.null(sigma)) given$sigma <- diag(dimension(given))
  answer <- python("pargmax", with_method(given, algorithm, seed, controls(...), complement))
  parts <- labelled(list(chance = answer[[1]], error = answer[[2]]), list(mean), list(sigma))
  if (!flag(keepAttr, "keepAttr")) return(parts$chance)
  structure(parts$chance, error = parts$error, msg = answer[[3]])
}
