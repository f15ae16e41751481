# Times survreg's Weibull MLE on one large sample, and reports the process's peak memory.

source("benchmarks/peers/job.R")
library(survival)

estimate <- function(data) {
  fit <- survreg(Surv(time, status) ~ 1, data)
  list(log_mle = c(-log(fit$scale), unname(coef(fit))), se = rev(unname(sqrt(diag(fit$var)))))
}

peak_bytes <- function(status = "/proc/self/status") {
  if (!file.exists(status)) {
    return(NaN)
  }
  1024 * as.numeric(gsub("\\D", "", grep("^VmHWM", readLines(status), value = TRUE)))
}

data <- as.data.frame(job$data)
invisible(estimate(head(data, 100)))
run <- timed(estimate(data))
finish(c(run$value, seconds = run$seconds, peak = peak_bytes()))
