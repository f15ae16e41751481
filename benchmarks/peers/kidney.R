# Gives the survival package's kidney data.

source("benchmarks/peers/job.R")

finish(lapply(survival::kidney[c("time", "status", "age", "sex", "id")], as.numeric))
