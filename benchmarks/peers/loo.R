# Times loo on a Weibull regression's log likelihoods. Working those out is not counted.

source("benchmarks/peers/job.R")

data <- job$data
draws <- job$draws
log_likelihood <- vapply(seq_along(data$time), function(i) {
  z <- (log(data$time[i]) - draws$Intercept - draws$x * data$x[i]) / draws$sigma
  data$status[i] * (z - log(draws$sigma * data$time[i])) - exp(z)
}, numeric(length(draws$sigma)))
score <- function(logs) loo::loo(logs, r_eff = rep(1, ncol(logs)), cores = 1)

invisible(score(log_likelihood[, 1:50]))
run <- timed(score(log_likelihood))
figures <- run$value$estimates
finish(list(
  seconds = run$seconds,
  figures = unname(c(figures["elpd_loo", ], figures["p_loo", 1], max(loo::pareto_k_values(run$value))))
))
