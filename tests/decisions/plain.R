# The three decisions for Weibull lives under the prior 1 / (shape scale), by brute force in base R.

posterior_grid <- function(time, failed, count, step) {
  loglik <- function(shape, scale) {
    total <- 0
    for (i in seq_along(time)) {
      total <- total + count[i] * if (failed[i]) {
        dweibull(time[i], shape, scale, log = TRUE)
      } else {
        pweibull(time[i], shape, scale, lower.tail = FALSE, log.p = TRUE)
      }
    }
    total
  }
  # Even in log shape, and in the log cumulative hazard at the middle failure.
  grid <- expand.grid(level = seq(-9, 2, by = step), shape = exp(seq(-1.6, 2.7, by = step)))
  grid$scale <- median(time[failed]) * exp(-grid$level / grid$shape)
  height <- loglik(grid$shape, grid$scale) - log(grid$shape)
  grid$weight <- exp(height - max(height)) / sum(exp(height - max(height)))
  structure(grid[grid$weight > 1e-11, ], step = step)
}

survival <- function(grid, t) pweibull(t, grid$shape, grid$scale, lower.tail = FALSE)

# The probabilities of 0, 1, ..., most further failures.
forecast <- function(grid, age, count, horizon, most) {
  mass <- cbind(1, matrix(0, nrow(grid), most))
  for (i in seq_along(age)) {
    p <- 1 - survival(grid, age[i] + horizon) / survival(grid, age[i])
    summed <- 0 * mass
    for (k in 0:min(count[i], most)) {
      to <- (k + 1):(most + 1)
      summed[, to] <- summed[, to] + dbinom(k, count[i], p) * mass[, to - k]
    }
    mass <- summed
  }
  colSums(grid$weight * mass)
}

replacement <- function(grid, planned, unplanned, range) {
  rate <- function(age) {
    mean_life <- grid$scale * gamma(1 + 1 / grid$shape)
    service <- mean_life * pgamma((age / grid$scale)^grid$shape, 1 / grid$shape)
    sum(grid$weight * (unplanned - (unplanned - planned) * survival(grid, age)) / service)
  }
  unlist(optimize(rate, range, tol = 1e-8))
}

plan_test <- function(grid, reliability, at, duration, failures, confidence) {
  p <- 1 - survival(grid, duration)
  # The claim's edge cuts through cells, so take the share of each that meets it.
  margin <- log(log(reliability) / log(survival(grid, at)))
  meets <- pmin(pmax(margin / attr(grid, "step") + 0.5, 0), 1)
  after <- function(n) weighted.mean(meets, grid$weight * dbinom(failures, n, p))
  n <- failures + 1
  while (after(n) < confidence) n <- n + 1
  c(n, after(n), sum(grid$weight * pbinom(failures, n, p)), after(n - 1))
}

decide <- function(data, what, arguments) {
  step <- if (what == "plan_test") 0.025 else 0.1
  grid <- posterior_grid(data$lower, is.finite(data$upper), data$weight, step)
  unname(do.call(what, c(list(grid), arguments)))
}
