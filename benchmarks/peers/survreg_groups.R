# Times a loop of survreg's Weibull MLE over the parts of a fleet. Returns their shapes.

source("benchmarks/peers/job.R")
library(survival)

estimate <- function(data) {
  fit <- survreg(Surv(time, status) ~ 1, data)
  c(1 / fit$scale, coef(fit), sqrt(diag(fit$var)))
}

fleet <- as.data.frame(job$data)
serve(function(run) {
  data <- if (run) fleet else fleet[fleet$part < job$warming, ]
  timed(unname(sapply(split(data, data$part), estimate)[1, ]))
})
