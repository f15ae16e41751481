# Times job$entry in job$script: any function with the arguments and result of fit_reference().

source("benchmarks/peers/job.R")

peer <- new.env()
sys.source(job$script, envir = peer, chdir = TRUE)
fit <- function(...) peer[[job$entry]](job$data, job$priors, ...)
settings <- as.list(job$options)

# Untimed: loads the packages, and lets R compile the functions.
invisible(fit(c(settings, warmup = 20), 20, 1, 0))

fits <- list()
spent <- 0
while (length(fits) < job$least || (length(fits) < job$most && spent < job$budget)) {
  run <- timed(fit(settings, job$draws, job$chains, length(fits) + 1))
  # JAGS is charged its own clock, which leaves out the writing of the model's text.
  if (is.null(run$value$seconds)) run$value$seconds <- run$seconds
  fits <- c(fits, list(run$value[c("seconds", "draws", "sampler")]))
  spent <- spent + run$seconds
}
finish(fits)
