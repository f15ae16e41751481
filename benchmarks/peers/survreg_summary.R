# Times survreg from a formula to the text of its summary, as the median of job$calls calls.

source("benchmarks/peers/job.R")
library(survival)

data <- as.data.frame(job$data)
once <- function() {
  fit <- survreg(as.formula(job$formula), data)
  capture.output(print(summary(fit)))
  unname(c(coef(fit), fit$scale))
}

serve(function(run) {
  calls <- replicate(job$calls, timed(once()), simplify = FALSE)
  list(seconds = median(sapply(calls, `[[`, "seconds")), value = calls[[1]]$value)
})
