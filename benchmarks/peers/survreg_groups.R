# Times a loop of survreg's Weibull MLE over the parts of a fleet.

source("benchmarks/peers/job.R")
library(survival)

estimate <- function(data) {
  fit <- survreg(Surv(time, status) ~ 1, data)
  c(coef(fit), fit$scale, sqrt(diag(fit$var)))
}

data <- as.data.frame(job$data)
invisible(estimate(head(data, 100)))
finish(list(seconds = timed(sapply(split(data, data$part), estimate))$seconds))
