set_memory_limit <- function(limit) {
  invisible(python("set_memory_limit", list(limit = numbers(limit, "limit"))))
}
