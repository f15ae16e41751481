# Weibull lives by Gibbs sampling (Lee, Lee and Kang).
#
# Likelihood    S(t) = exp(-rate t^shape), where rate = scale^-shape.
# Priors        independent: any on `shape`, and any on one of `scale` and `rate`.
# Conditionals  With r exact failures, the rest right-censored, E = sum(t^shape - entry^shape)
#               over all units, and rate ~ Gamma(a, b):
#                 rate | shape ~ Gamma(r + a, E + b),
#                 p(shape | data) ~ prior(shape) shape^r prod(failure times)^shape (E + b)^-(r + a).
#               The prior 1 / scale is the case a = b = 0, times a Jacobian 1 / shape. The rate is
#               integrated out of the shape's step because the two are almost collinear.
#
#               For other data and priors, the sweep alternates between the shape and the log
#               cumulative hazard at a time where the two are uncorrelated (linear_gibbs.R).
#
# Both work with theta = (shape, g), where g = -log(rate) = shape log(scale).

# Rscript names this file in --file=, with ~+~ for a space; sys.source(chdir = TRUE) moves here.
standalone <- sys.nframe() == 0
script_file <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
script_dir <- if (standalone) dirname(gsub("~+~", " ", script_file[1], fixed = TRUE)) else "."
source(file.path(script_dir, "common.R"), local = TRUE)

# c(a, b) if the rate's conditional is a gamma, else NULL.
conjugate_rate <- function(data, priors) {
  prior <- if (is.null(priors$rate)) priors$scale else priors$rate
  if (has_intervals(data) || !is_uncut(prior)) {
    return(NULL)
  }
  if (!is.null(priors$rate) || is_flat_in_log(prior)) gamma_kernel(prior)
}

sample_collapsed <- function(stepper, data, priors, kernel, n) {
  failed <- data[data$lower == data$upper, ]
  gamma_shape <- count_exact(data) + kernel[1]
  if (gamma_shape <= 0) stop("the posterior is improper: no failures, and no proper prior")
  power <- count_exact(data) - is.null(priors$rate)
  log_product <- sum(failed$weight * log(failed$lower))
  exposure <- log_exposure(data)
  log_gamma_rate <- exposure
  if (kernel[2] > 0) log_gamma_rate <- function(shape) log_add(exposure(shape), log(kernel[2]))
  log_shape_prior <- log_prior(priors$shape)
  log_marginal <- function(shape) {
    log_shape_prior(shape) + power * log(shape) + shape * log_product -
      gamma_shape * log_gamma_rate(shape)
  }

  start <- positive_start(priors$shape, rough_shape(data))
  bounds <- prior_support(priors$shape)
  shape <- if (is_fixed(priors$shape)) {
    rep(start, n)
  } else if (!is_truncated(data) && is_concave_with_power(priors$shape, power)) {
    draw_many(stepper, n, log_marginal, start, bounds, TRUE)
  } else {
    exp(draw_many(stepper, n, function(u) log_marginal(exp(u)) + u, log(start), log(bounds), FALSE))
  }
  cbind(shape, vapply(shape, log_gamma_rate, 0) - rlog_gamma(n, gamma_shape))
}

weibull_target <- function(data, priors) {
  log_likelihood <- linear_log_likelihood(data, error_laws$extreme)
  log_shape_prior <- log_prior(priors$shape)
  power <- count_exact(data)
  if (is.null(priors$rate)) {
    log_scale_prior <- log_prior_of_log(priors$scale)
    jacobian <- !is_fixed(priors$scale)
    log_g_prior <- function(shape, g) log_scale_prior(g / shape) - jacobian * log(shape)
    g_limits <- ratio_limits(2, log(prior_support(priors$scale)), 2)
    power <- power - jacobian
    concave <- is_flat_in_log(priors$scale) || is_fixed(priors$scale) ||
      (is_fixed(priors$shape) && is_concave_in_log(priors$scale))
  } else {
    log_rate_prior <- log_prior_of_log(priors$rate)
    log_g_prior <- function(shape, g) log_rate_prior(-g)
    g_limits <- value_limits(2, -rev(log(prior_support(priors$rate))), 2)
    concave <- is_concave_in_log(priors$rate)
  }
  list(
    log_density = function(theta) {
      log_likelihood(theta) + log_shape_prior(theta[1]) + log_g_prior(theta[1], theta[2])
    },
    limits = rbind(value_limits(1, prior_support(priors$shape), 2), g_limits),
    log_concave = concave && !is_truncated(data) && is_concave_with_power(priors$shape, power)
  )
}

sample_alternating <- function(stepper, data, priors, draws, chains) {
  shape <- positive_start(priors$shape, rough_shape(data))
  longest <- max(rough_log_time(data))
  axes <- rough_axes(data, matrix(1, nrow(data)), shape)
  if (is.null(priors$rate)) {
    g <- shape * log(positive_start(priors$scale, exp(longest)))
    if (is_fixed(priors$scale)) axes <- cbind(axes[1, 1] * c(1, g / shape))
  } else if (is_fixed(priors$rate)) {
    g <- -log(priors$rate$value)
    axes <- cbind(c(axes[1, 1], 0))
  } else {
    g <- -move_inside(-shape * longest, log(prior_support(priors$rate)))
  }
  if (!is.null(priors$rate) && !is_fixed(priors$shape) && longest * g > 0) {
    # A rate that its prior holds in place decides the shape, which would otherwise start far off.
    shape <- positive_start(priors$shape, g / longest)
  }
  if (is_fixed(priors$shape)) axes <- axes[, -1, drop = FALSE]
  sample_linear(stepper, weibull_target(data, priors), c(shape, g), axes, draws, chains)
}

fit_reference <- function(data, priors, options = list(), draws = 2500, chains = 4, seed = 1) {
  if (is.null(priors$scale) == is.null(priors$rate)) stop("give a prior for scale or for rate")
  kernel <- conjugate_rate(data, priors)
  sampler <- function(stepper) {
    if (is.null(kernel)) {
      theta <- sample_alternating(stepper, data, priors, draws, chains)
      method <- "Gibbs on the shape and the centred log cumulative hazard"
    } else {
      theta <- sample_collapsed(stepper, data, priors, kernel, draws * chains)
      method <- "Collapsed Gibbs: the shape from its marginal, then the rate from its gamma"
    }
    shape <- theta[, 1]
    if (!is_fixed(priors$shape) && any(shape < 1e-30 | shape > 1e7)) {
      stop("the shape drifted toward 0 or infinity: the posterior is probably improper")
    }
    values <- list(shape = shape, scale = exp(theta[, 2] / shape), rate = exp(-theta[, 2]))
    # A round trip through logs would make a fixed value vary in its last digit.
    for (name in names(Filter(is_fixed, priors))) values[[name]][] <- priors[[name]]$value
    list(values = values, method = method)
  }
  run_sampler(sampler, options, draws, chains, seed)
}

if (standalone) {
  run_from_shell(
    example = function() {
      shape <- list(family = "uniform", lower = 0, upper = 7)
      data <- exact_lives(read_example("heat_exchangers")$time)
      list(data = data, priors = list(shape = shape, rate = gamma_prior(1e-5, 1e-5)))
    },
    defaults = function(data) {
      if (count_failed(data) < 2) stop("the default priors need at least two failures")
      # Without bounds on the shape, inspection data have no posterior.
      shape <- list(family = "loguniform", lower = 0.01, upper = 1000)
      list(data = data, priors = list(shape = shape, scale = power_prior(-1)))
    }
  )
}
