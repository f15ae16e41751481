# The likelihood of censored and truncated lives. With density f and survival S, a row gives
#
#   f(lower) / S(entry)                  if lower == upper,
#   (S(lower) - S(upper)) / S(entry)     otherwise, where S(Inf) = 0,
#
# to the power of its weight. A left-censored unit was alive at entry, so its lower end is there.

# The rows as four lists: exact, right, interval (left-censored included) and entered.
split_rows <- function(data) {
  lower <- pmax(data$lower, data$entry)
  exact <- data$lower == data$upper
  right <- is.infinite(data$upper)
  take <- function(keep, time) {
    list(
      row = which(keep), time = time[keep], upper = data$upper[keep],
      weight = as.numeric(data$weight[keep])
    )
  }
  list(
    exact = take(exact, lower), right = take(right & lower > 0, lower),
    interval = take(!exact & !right, lower), entered = take(data$entry > 0, data$entry)
  )
}

has_intervals <- function(data) any(data$lower < data$upper & is.finite(data$upper))
is_truncated <- function(data) any(data$entry > 0)
count_exact <- function(data) sum(data$weight[data$lower == data$upper])
count_failed <- function(data) sum(data$weight[is.finite(data$upper)])

# One log time for each row, good enough for starting values.
rough_log_time <- function(data) {
  time <- ifelse(is.finite(data$upper), (data$lower + data$upper) / 2, data$lower)
  log(ifelse(time > 0, time, max(time)))
}

log_add <- function(a, b) {
  gap <- abs(a - b)
  gap[is.nan(gap)] <- Inf
  pmax(a, b) + log1p(exp(-gap))
}

# log(exp(a) - exp(b)) for a >= b. abs() absorbs a rounding error in that order.
log_subtract <- function(a, b) {
  value <- a + log(abs(expm1(b - a)))
  value[is.nan(value)] <- -Inf
  value
}

# Laws of the standardised log life z, each with a log-concave density.
error_laws <- list(
  extreme = list(log_density = function(z) z - exp(z), log_survival = function(z) -exp(z)),
  normal = list(
    log_density = function(z) -z^2 / 2,
    log_survival = function(z) pnorm(z, lower.tail = FALSE, log.p = TRUE)
  ),
  logistic = list(
    log_density = function(z) dlogis(z, log = TRUE),
    log_survival = function(z) plogis(z, lower.tail = FALSE, log.p = TRUE)
  ),
  log_erlang = list(
    log_density = function(z) 2 * z - exp(z),
    log_survival = function(z) pgamma(exp(z), 2, lower.tail = FALSE, log.p = TRUE)
  )
)

# The log likelihood, up to a constant, of theta = (shape, g) when z = shape log t - x'g follows
# `law`. z is linear in theta, so without truncation this is concave under any censoring.
linear_log_likelihood <- function(data, law, x = matrix(1, nrow(data))) {
  rows <- split_rows(data)
  design <- function(part, time = part$time) cbind(log(time), -x[part$row, , drop = FALSE])
  exact <- design(rows$exact)
  exact_weight <- rows$exact$weight
  failures <- sum(exact_weight)
  # Truncation divides by S(entry): a survivor of negative weight.
  alive <- rbind(design(rows$right), design(rows$entered))
  alive_weight <- c(rows$right$weight, -rows$entered$weight)
  from <- design(rows$interval)
  to <- design(rows$interval, rows$interval$upper)
  interval_weight <- rows$interval$weight
  log_density <- law$log_density
  log_survival <- law$log_survival

  function(theta) {
    total <- failures * log(theta[1]) + sum(exact_weight * log_density(exact %*% theta))
    if (length(alive_weight)) total <- total + sum(alive_weight * log_survival(alive %*% theta))
    if (length(interval_weight)) {
      mass <- log_subtract(log_survival(from %*% theta), log_survival(to %*% theta))
      total <- total + sum(interval_weight * mass)
    }
    if (is.nan(total)) -Inf else total
  }
}

# function(shape) giving log sum(weight (lower^shape - entry^shape)), the Weibull time on test
# of exact and right-censored rows. The longest time is factored out, so no power overflows.
log_exposure <- function(data) {
  data <- data[data$lower > data$entry, ]
  if (nrow(data) == 0) {
    return(function(shape) -Inf)
  }
  longest <- log(max(data$lower))
  age <- log(data$lower) - longest
  weight <- data$weight
  if (!is_truncated(data)) {
    return(function(shape) shape * longest + log(sum(weight * exp(shape * age))))
  }
  unseen <- log(data$entry / data$lower)
  function(shape) shape * longest + log(sum(weight * exp(shape * age) * -expm1(shape * unseen)))
}
