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
  row <- if (is.null(data[[".row"]])) seq_len(nrow(data)) else data$.row
  take <- function(keep, time) {
    list(
      row = row[keep], time = time[keep], upper = data$upper[keep],
      weight = as.numeric(data$weight[keep])
    )
  }
  list(
    exact = take(exact, lower), right = take(right & lower > 0, lower),
    interval = take(!exact & !right, lower), entered = take(data$entry > 0, data$entry)
  )
}

# One of each set of rows that are alike in the data and in the columns `...`, with their total
# weight. `.row` keeps their numbers in `data`, by which a law finds their covariates.
merge_rows <- function(data, ...) {
  numbers <- cbind(data$lower, data$upper, data$entry, as.factor(data[["group"]]), ...)
  key <- apply(matrix(sprintf("%a", numbers), nrow(data)), 1, paste, collapse = " ")
  data$.row <- match(key, key)
  weight <- rowsum(as.numeric(data$weight), data$.row)
  data <- data[!duplicated(key), ]
  data$weight <- as.vector(weight)
  data
}

has_intervals <- function(data) any(data$lower < data$upper & is.finite(data$upper))
is_truncated <- function(data) any(data$entry > 0)
count_exact <- function(data) sum(data$weight[data$lower == data$upper])
count_failed <- function(data) sum(data$weight[is.finite(data$upper)])

# The rows that failed, or all of them if none did.
failed_rows <- function(data) if (count_failed(data) > 0) data[is.finite(data$upper), ] else data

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
  pmax.int(a, b) + log1p(exp(-gap))
}

# log(exp(a) - exp(b)) for a >= b. abs() absorbs a rounding error in that order.
log_subtract <- function(a, b) {
  value <- a + log(abs(expm1(b - a)))
  value[is.nan(value)] <- -Inf
  value
}

# The log probability between two ends. log_cdf serves intervals so early that the survival
# rounds to 1.
log_between <- function(lower, upper, log_survival, log_cdf) {
  value <- log_subtract(log_survival(lower), log_survival(upper))
  lost <- which(value < -700)
  if (length(lost)) value[lost] <- log_subtract(log_cdf(upper), log_cdf(lower))[lost]
  value
}

# The log likelihood as a function of a matrix `p` of parameters, with a row a point.
#
# `law` has log_density(p, time, row), log_survival(p, time, row) and log_mass(p, time, upper, row),
# where `row` numbers the rows of the data. Each gives a matrix of points by times.
life_log_likelihood <- function(data, law) {
  rows <- split_rows(data)
  total <- function(part, term) {
    if (length(part$row)) drop(term(part$time, part$row) %*% part$weight) else 0
  }
  function(p) {
    log_survival <- function(time, row) law$log_survival(p, time, row)
    log_mass <- function(time, row) law$log_mass(p, time, rows$interval$upper, row)
    entered <- total(rows$entered, log_survival)
    # Beyond this, rounding in the difference could pass for a high likelihood.
    entered[entered < -1e12] <- NaN
    total(rows$exact, function(time, row) law$log_density(p, time, row)) +
      total(rows$right, log_survival) + total(rows$interval, log_mass) - entered
  }
}

# The log density of log T, the log survival and the log mass, where log T = mu + sigma e and e
# follows `error`. `at` is list(mu, log_sigma, q); its elements are recycled along the log times.
standardise <- function(at, log_time) (log_time - at$mu) * exp(-at$log_sigma)
log_density_at <- function(error, at, log_time) {
  error$log_density(standardise(at, log_time), at$q) - at$log_sigma
}
log_survival_at <- function(error, at, log_time) error$log_survival(standardise(at, log_time), at$q)
log_mass_at <- function(error, at, log_lower, log_upper) {
  log_between(
    standardise(at, log_lower), standardise(at, log_upper),
    function(z) error$log_survival(z, at$q), function(z) error$log_cdf(z, at$q)
  )
}

# The law for life_log_likelihood(), where at(p, row) gives `at`. Its density is that of log T,
# which leaves out a factor 1 / t that is the same in every family.
log_time_law <- function(error, at) {
  logs <- function(p, time) matrix(log(time), nrow(p), length(time), byrow = TRUE)
  list(
    log_density = function(p, time, row) log_density_at(error, at(p, row), logs(p, time)),
    log_survival = function(p, time, row) log_survival_at(error, at(p, row), logs(p, time)),
    log_mass = function(p, time, upper, row) {
      log_mass_at(error, at(p, row), logs(p, time), logs(p, upper))
    }
  )
}

# The law of T when z = shape (log T - x'b) follows `error`, and p is (log shape, b).
location_scale_law <- function(error, x) {
  log_time_law(error, function(p, row) {
    list(mu = tcrossprod(p[, -1, drop = FALSE], x[row, , drop = FALSE]), log_sigma = -p[, 1])
  })
}

# The law of a unit that follows `first` with probability plogis(p[, share]), else `second`.
mixed_law <- function(share, first, second) {
  Map(function(of_first, of_second) {
    function(p, ...) {
      log_add(
        plogis(p[, share], log.p = TRUE) + of_first(p, ...),
        plogis(-p[, share], log.p = TRUE) + of_second(p, ...)
      )
    }
  }, first, second[names(first)])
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
