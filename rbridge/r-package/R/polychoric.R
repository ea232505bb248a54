polychoric <- function(data, weights = NULL) {
  written <- substitute(weights)
  if (is.table(data)) {
    if (!is.null(written)) refuse("weights must not be given with a table, which holds the counts")
    counts <- as.data.frame(data)
    weights <- counts[[ncol(counts)]]
    data <- counts[-ncol(counts)]
    data[] <- lapply(data, as.ordered)
  } else {
    data <- as.data.frame(data)
    weights <- row_values(written, data, parent.frame(), "weights")
    # The column that holds the weights is no item.
    data <- data[!vapply(data, identical, NA, weights)]
  }
  if (ncol(data) < 2 || !nrow(data)) refuse("data must have rows, and at least two columns")
  labels <- names(data)
  answer <- python("probit_polychoric", list(
    columns = unname(Map(for_python, data, paste("column", labels))), names = words(labels),
    weights = checked_weights(weights, "weights", rowSums(!is.na(data)) > 0)
  ))
  for (text in answer$reading) caution(text)
  matrices <- lapply(answer[c("corr", "se", "nobs")], `dimnames<-`, list(labels, labels))
  thresholds <- lapply(answer$thresholds, function(own) stats::setNames(own[[1]], own[[2]]))
  c(matrices, list(
    thresholds = stats::setNames(thresholds, labels), cautions = c(answer$reading, answer$cautions)
  ))
}
