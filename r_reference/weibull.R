# Weibull lives (Lee, Lee and Kang).
#
# Likelihood    S(t) = exp(-rate t^shape), where rate = scale^-shape.
# Priors        independent: any on `shape`, and any on one of `scale`, `rate` and a B-life
#               such as `B10`.
# Conditionals  With r exact failures, the rest right-censored, E = sum(t^shape - entry^shape)
#               over all units, and rate ~ Gamma(a, b):
#                 rate | shape ~ Gamma(r + a, E + b),
#                 p(shape | data) ~ prior(shape) shape^r prod(failure times)^shape (E + b)^-(r + a).
#               The prior flatpersigma is the case a = b = 0, and 1 / scale is that times a Jacobian
#               1 / shape. The rate is integrated out of the shape's step because the two are
#               almost collinear. Other data and priors go to the general sampler.

# Rscript names this file in --file=, with ~+~ for a space; sys.source(chdir = TRUE) moves here.
standalone <- sys.nframe() == 0
script_file <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
script_dir <- if (standalone) dirname(gsub("~+~", " ", script_file[1], fixed = TRUE)) else "."
source(file.path(script_dir, "common.R"), local = TRUE)

# c(a, b) if the rate's conditional is a gamma, else NULL.
conjugate_rate <- function(data, priors) {
  prior <- if (is.null(priors$rate)) priors$scale else priors$rate
  if (is.null(prior) || has_intervals(data) || !is_uncut(prior)) {
    return(NULL)
  }
  if (!is.null(priors$rate) || is_flat_in_log(prior)) gamma_kernel(prior)
}

# Both samplers give list(shape, log_rate, method).
sample_collapsed <- function(stepper, data, priors, kernel, draws, chains) {
  failed <- data[data$lower == data$upper, ]
  gamma_shape <- count_exact(data) + kernel[1]
  if (gamma_shape <= 0) stop("the posterior is improper: no failures, and no proper prior")
  power <- count_exact(data) - (is.null(priors$rate) && !is_per_sigma(priors$scale))
  log_product <- sum(failed$weight * log(failed$lower))
  exposure <- log_exposure(data)
  log_gamma_rate <- exposure
  if (kernel[2] > 0) log_gamma_rate <- function(shape) log_add(exposure(shape), log(kernel[2]))
  log_marginal <- function(shape) {
    power * log(shape) + shape * log_product - gamma_shape * log_gamma_rate(shape)
  }
  of_log_shape <- function(p) log_marginal(exp(p[, 1]))
  posterior <- new_posterior(of_log_shape, priors["shape"], "log", rows = nrow(data))
  guess <- log(rough_shape(data))

  method <- "Collapsed Gibbs: the shape from its marginal, then the rate from its gamma"
  concave <- !is_truncated(data) && is_concave_with_power(priors$shape, power)
  if (concave && !is_fixed(priors$shape)) {
    # A log-concave marginal has one mode, and tails that ars covers.
    mode <- find_modes(posterior$log_density, starting_points(posterior, guess))[[1]]
    near <- exp(c(posterior$unpack(cbind(mode$at + mode$root[1] * c(-0.5, 0, 0.5)))))
    check_shape_settled(near, priors$shape)
    log_shape_prior <- log_prior(priors$shape)
    shape <- stepper$draw(
      function(shape) log_shape_prior(shape) + log_marginal(shape),
      near[2], diff(range(near)), prior_support(priors$shape), TRUE, draws * chains
    )
  } else {
    sampled <- sample_model(posterior, guess, draws, chains)
    shape <- sampled$values[, 1]
    method <- paste0(method, ". The shape: ", sampled$method)
  }
  log_rate <- rlog_gamma(length(shape), gamma_shape) - vapply(shape, log_gamma_rate, 0)
  list(shape = shape, log_rate = log_rate, method = method)
}

sample_jointly <- function(data, priors, draws, chains) {
  on_rate <- !is.null(priors$rate)
  b_life <- find_b_life(priors)
  priors <- priors[c("shape", intersect(c("rate", "scale", b_life$name), names(priors)))]
  # The cumulative hazard is 1 at the scale, and -log(1 - probability) at a B-life.
  log_hazard <- if (is.null(b_life)) 0 else error_laws$extreme$quantile(b_life$probability)
  log_rate <- function(p) if (on_rate) p[, 2] else log_hazard - exp(p[, 1]) * p[, 2]
  law <- location_scale_law(error_laws$extreme, matrix(1, nrow(data)))
  of_scale <- life_log_likelihood(data, law)
  per_sigma <- count_per_sigma(priors)
  log_likelihood <- function(p) {
    p[, 2] <- if (on_rate) -p[, 2] / exp(p[, 1]) else p[, 2] - log_hazard / exp(p[, 1])
    of_scale(p) + per_sigma * p[, 1]
  }
  shape <- if (is_fixed(priors$shape)) priors$shape$value else rough_shape(data)
  log_scale <- rough_log_scale(data, shape)
  guess <- c(log(shape), if (on_rate) -shape * log_scale else log_scale + log_hazard / shape)
  posterior <- new_posterior(log_likelihood, priors, "log", rows = nrow(data))
  sampled <- sample_model(posterior, guess, draws, chains)
  list(shape = sampled$values[, 1], log_rate = log_rate(sampled$linked), method = sampled$method)
}

fit_reference <- function(data, priors, options = list(), draws = 2500, chains = 4, seed = 1) {
  if (sum(names(priors) %in% c("scale", "rate", find_b_life(priors)$name)) != 1) {
    stop("give a prior for one of scale, rate and a B-life")
  }
  require_priors(priors, "shape")
  kernel <- conjugate_rate(data, priors)
  sampler <- function(stepper) {
    drawn <- if (is.null(kernel)) {
      sample_jointly(data, priors, draws, chains)
    } else {
      sample_collapsed(stepper, data, priors, kernel, draws, chains)
    }
    check_shape_settled(drawn$shape, priors$shape)
    values <- with(drawn, list(shape = shape, scale = exp(-log_rate / shape), rate = exp(log_rate)))
    # A round trip through logs would make a fixed value vary in its last digit.
    fixed <- intersect(names(values), names(Filter(is_fixed, priors)))
    for (name in fixed) values[[name]][] <- priors[[name]]$value
    list(values = values, method = drawn$method)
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
      if (count_failed(data) == 0) stop("the default priors need a failure")
      list(data = data, priors = list(shape = weak_shape, scale = flat_per_sigma))
    }
  )
}
