library(testthat)
library(orthants)

# Without a Python, only the set-up can be tested.
test_check("orthants", filter = if (!orthants:::is_bound()) "set-up")
