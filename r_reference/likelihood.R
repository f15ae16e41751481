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

# A starting shape, small enough that no standardised life is extreme.
rough_shape <- function(data) 3 / max(diff(range(rough_log_time(data))), 0.05)

# The log of the Weibull scale that roughly fits the data at this shape.
rough_log_scale <- function(data, shape) {
  time <- rough_log_time(data)
  exposure <- sum(data$weight * exp(shape * (time - max(time))))
  max(time) + log(exposure / max(count_failed(data), 0.5)) / shape
}

# An improper posterior shows as draws that spread until rounding stops them.
check_shape_settled <- function(shape, prior) {
  improper <- prior$family %in% c("power", "flat")
  if (improper && any(shape < 1e-12 | shape > 1e12)) {
    stop("the shape drifted toward 0 or infinity: the posterior is probably improper")
  }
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

# The log likelihood as a function of a matrix `p` of parameters, with a row a point.
#
# Each function of `law` takes (p, time, row), where `row` numbers the rows of the data, and gives
# a matrix with a row a point and a column a time. They are log_density, log_survival and, if
# there is one, log_cdf, which serves intervals so early that the survival rounds to 1.
life_log_likelihood <- function(data, law) {
  rows <- split_rows(data)
  total <- function(part, term) {
    if (length(part$row)) drop(term(part$time, part$row) %*% part$weight) else 0
  }
  function(p) {
    log_survival <- function(time, row) law$log_survival(p, time, row)
    log_mass <- function(time, row) {
      upper <- rows$interval$upper
      value <- log_subtract(log_survival(time, row), log_survival(upper, row))
      lost <- which(rowSums(value < -700) > 0)
      if (length(lost) && !is.null(law$log_cdf)) {
        log_cdf <- function(time) law$log_cdf(p[lost, , drop = FALSE], time, row)
        value[lost, ] <- pmax(value[lost, ], log_subtract(log_cdf(upper), log_cdf(time)))
      }
      value
    }
    entered <- total(rows$entered, log_survival)
    # Beyond this, rounding in the difference could pass for a high likelihood.
    entered[entered < -1e12] <- NaN
    total(rows$exact, function(time, row) law$log_density(p, time, row)) +
      total(rows$right, log_survival) + total(rows$interval, log_mass) - entered
  }
}

# Laws of the standardised log life z.
error_laws <- list(
  extreme = list(
    log_density = function(z) z - exp(z),
    log_survival = function(z) -exp(z),
    log_cdf = function(z) ifelse(z < -40, z, log(-expm1(-exp(z))))
  ),
  normal = list(
    log_density = function(z) -z^2 / 2,
    log_survival = function(z) pnorm(z, lower.tail = FALSE, log.p = TRUE),
    log_cdf = function(z) pnorm(z, log.p = TRUE)
  ),
  logistic = list(
    log_density = function(z) dlogis(z, log = TRUE),
    log_survival = function(z) plogis(z, lower.tail = FALSE, log.p = TRUE),
    log_cdf = function(z) plogis(z, log.p = TRUE)
  ),
  log_erlang = list(
    log_density = function(z) 2 * z - exp(z),
    log_survival = function(z) pgamma(exp(z), 2, lower.tail = FALSE, log.p = TRUE),
    log_cdf = function(z) pgamma(exp(z), 2, log.p = TRUE)
  )
)

# The law of T when z = shape (log T - x'b) follows `error`, and p is (log shape, b). The density
# leaves out the constant factor 1 / t.
location_scale_law <- function(error, x) {
  z <- function(p, time, row) {
    location <- tcrossprod(p[, -1, drop = FALSE], x[row, , drop = FALSE])
    exp(p[, 1]) * (rep(log(time), each = nrow(p)) - location)
  }
  list(
    log_density = function(p, ...) p[, 1] + error$log_density(z(p, ...)),
    log_survival = function(...) error$log_survival(z(...)),
    log_cdf = function(...) error$log_cdf(z(...))
  )
}

# function(shape) giving log sum(weight (lower^shape - entry^shape)), the Weibull time on test
# of exact and right-censored rows. The longest time is factored out, so no power overflows.
log_exposure <- function(data) {
  data <- data[data$lower > data$entry, ]
  if (nrow(data) == 0) {
    return(function(shape) rep(-Inf, length(shape)))
  }
  longest <- log(max(data$lower))
  age <- log(data$lower) - longest
  weight <- data$weight
  unseen <- if (is_truncated(data)) log(data$entry / data$lower)
  function(shape) {
    seen <- if (is.null(unseen)) 1 else -expm1(tcrossprod(unseen, shape))
    shape * longest + log(drop(weight %*% (exp(tcrossprod(age, shape)) * seen)))
  }
}
