# Times R's ars on the standard normal: job$calls calls, each for job$size draws.

source("benchmarks/peers/job.R")

log_f <- function(x) -x * x / 2
slope <- function(x) -x
ars <- ars::ars
size <- job$size
points <- job$points
draw <- function() unlist(lapply(seq_len(job$calls), function(i) ars(size, log_f, slope, points)))

set.seed(1)
for (i in 1:10) ars(10, log_f, slope, points)
finish(lapply(seq_len(job$repeats), function(i) timed(draw())))
