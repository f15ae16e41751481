# Times survreg's Weibull MLE on one large sample, and reports the process's peak memory.

source("benchmarks/peers/job.R")
library(survival)

peak_bytes <- function(status = "/proc/self/status") {
  if (!file.exists(status)) {
    return(NaN)
  }
  1024 * as.numeric(gsub("\\D", "", grep("^VmHWM", readLines(status), value = TRUE)))
}

data <- as.data.frame(job$data)
formula <- as.formula(job$formula)
fit <- survreg(formula, data) # the first large call is slower than later ones
estimates <- list(mle = unname(c(coef(fit), log(fit$scale))), se = unname(sqrt(diag(fit$var))))
rm(fit)
seconds <- replicate(job$runs, timed(survreg(formula, data))$seconds)
finish(c(estimates, list(seconds = seconds, peak = peak_bytes())))
