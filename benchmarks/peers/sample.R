# Times job$entry in job$script: any function with the arguments and result of fit_reference().

source("benchmarks/peers/job.R")

peer <- new.env()
sys.source(job$script, envir = peer, chdir = TRUE)
fit <- function(...) peer[[job$entry]](job$data, job$priors, ...)
settings <- as.list(job$options)

serve(function(run) {
  done <- timed(
    if (run) fit(settings, job$draws, job$chains, run)
    else fit(c(settings, warmup = job$warming), job$warming, job$chains, run)
  )
  # JAGS is charged its own clock, which leaves out the writing of the model's text.
  if (!is.null(done$value$seconds)) done$seconds <- done$value$seconds
  list(seconds = done$seconds, value = done$value[c("draws", "sampler")])
})
