library(testthat)
library(orthants)

test_check("orthants")
