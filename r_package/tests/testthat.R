library(testthat)
library(pyrel)

test_check("pyrel")
