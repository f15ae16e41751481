# Exponential lives under a hierarchical prior (Cho and Kang).
#
# Likelihood    S(t) = exp(-rate t).
# Priors        rate ~ Gamma(alpha, beta); any on alpha (`prior_shape`) and on beta (`prior_rate`).
# Conditionals  Take beta ~ Gamma(a, b), where a = b = 0 is the prior 1 / beta. Then
#               beta | rate, alpha ~ Gamma(alpha + a, rate + b). A large alpha ties beta to it, so
#               beta is integrated out of the other two steps, leaving
#                 p(rate | alpha) ~ K rate^(alpha - 1) (rate + b)^-(alpha + a),
#               where K = gamma(alpha + a) / gamma(alpha). Then
#                 p(rate | alpha, data) ~ likelihood p(rate | alpha), log-concave in log(rate);
#                 p(alpha | rate) ~ prior(alpha) p(rate | alpha), whose second factor is
#                 log-concave in log(alpha) if a <= 1.
#               Gibbs runs where both are log-concave and a search finds one mode. Otherwise the
#               general sampler draws the rate and alpha, and beta too if its prior is no gamma.

# Rscript names this file in --file=, with ~+~ for a space; sys.source(chdir = TRUE) moves here.
standalone <- sys.nframe() == 0
script_file <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
script_dir <- if (standalone) dirname(gsub("~+~", " ", script_file[1], fixed = TRUE)) else "."
source(file.path(script_dir, "common.R"), local = TRUE)

# The log density of u = log(rate) given alpha, when beta ~ Gamma(kernel) is integrated out.
# lbeta() stays accurate where the difference of two lgamma() would not.
log_rate_given_alpha <- function(u, alpha, kernel) {
  a <- kernel[1]
  log_k <- if (a > 0) -lbeta(alpha, a) else 0
  log_k - (alpha + a) * log1p(kernel[2] * exp(-u)) - a * u
}

# The log density of u given alpha and beta. dgamma() is accurate at a large alpha, and the formula
# where beta rate underflows.
log_rate_given_both <- function(u, alpha, log_beta) {
  w <- u + log_beta
  ifelse(w > 0, dgamma(exp(w), alpha, log = TRUE) + w, alpha * w - exp(w) - lgamma(alpha))
}

# Draws of (log alpha, log rate), from `start`.
sample_by_gibbs <- function(stepper, log_likelihood, alpha_prior, kernel, start, width, ...) {
  log_alpha_prior <- log_prior(alpha_prior)
  bounds <- log(prior_support(alpha_prior))
  sweep <- function(state) {
    alpha <- exp(state[1])
    of_rate <- function(u) log_likelihood(u) + log_rate_given_alpha(u, alpha, kernel)
    u <- stepper$draw(of_rate, state[2], width, c(-Inf, Inf), TRUE)
    of_alpha <- function(v) log_alpha_prior(exp(v), v) + v + log_rate_given_alpha(u, exp(v), kernel)
    c(stepper$draw(of_alpha, state[1], 1, bounds, TRUE), u)
  }
  run_chains(sweep, start, ...)
}

fit_reference <- function(data, priors, options = list(), draws = 2500, chains = 4, seed = 1) {
  priors <- require_priors(priors, c("prior_shape", "prior_rate"))
  kernel <- gamma_kernel(priors$prior_rate)
  if (count_failed(data) == 0 && identical(kernel[2], 0) && is_uncut(priors$prior_rate)) {
    stop("the posterior is improper: no failures, and no proper prior on prior_rate")
  }
  # Without memory, a row says the same whatever age it starts from. So every row reduces to
  # time survived and, for an interval, the chance of failing within its length.
  rows <- split_rows(data)
  failures <- count_exact(data)
  survived <- sum(data$weight * pmax(data$lower - data$entry, 0))
  span <- rows$interval$upper - rows$interval$time
  span_weight <- rows$interval$weight
  log_likelihood <- function(u) {
    value <- failures * u - exp(u) * survived
    if (length(span)) value <- value + drop(log(-expm1(-tcrossprod(exp(u), span))) %*% span_weight)
    value
  }

  # p is (log alpha, log rate, log beta). The rate's prior is in the hierarchy, so it is flat here.
  collapsed <- !is.null(kernel) && kernel[1] >= 0 && is_uncut(priors$prior_rate)
  log_joint <- function(p) {
    log_likelihood(p[, 2]) + if (collapsed) {
      log_rate_given_alpha(p[, 2], exp(p[, 1]), kernel)
    } else {
      log_rate_given_both(p[, 2], exp(p[, 1]), p[, 3])
    }
  }
  sampled_priors <- c(priors[1], list(rate = power_prior(-1)), if (!collapsed) priors[2])
  posterior <- new_posterior(log_joint, sampled_priors, "log", rows = length(span) + 1)
  # The second guess is the rate that the priors expect.
  log_rate <- -rough_log_scale(data, 1)
  centres <- log(vapply(priors, function(prior) {
    if (is_fixed(prior)) prior$value else prior_centre(prior, c(0, Inf))
  }, 0))
  guesses <- rbind(c(0, log_rate, -log_rate), c(centres[1], centres[1] - centres[2], centres[2]))
  guesses <- guesses[!is.na(rowSums(guesses)), seq_along(sampled_priors), drop = FALSE]
  concave <- collapsed && kernel[1] <= 1 && is_concave_in_log(priors$prior_shape) &&
    !is_fixed(priors$prior_shape) && count_failed(data) > 0

  sampler <- function(stepper) {
    modes <- if (concave) find_modes(posterior$log_density, starting_points(posterior, guesses))
    if (length(modes) == 1) {
      start <- c(posterior$unpack(rbind(modes[[1]]$at)))
      width <- 1 / sqrt(count_failed(data))
      values <- exp(sample_by_gibbs(
        stepper, log_likelihood, priors$prior_shape, kernel, start, width, draws, chains
      ))
      method <- "Gibbs with prior_rate integrated out, then drawn from its gamma"
    } else {
      sampled <- sample_model(posterior, guesses, draws, chains)
      values <- sampled$values
      method <- sampled$method
    }
    alpha <- values[, 1]
    rate <- values[, 2]
    # With alpha near 0.01, beta can lie below the smallest double; such a draw is returned as 0.
    beta <- if (collapsed) {
      exp(rlog_gamma(length(rate), alpha + kernel[1]) - log(rate + kernel[2]))
    } else {
      values[, 3]
    }
    list(values = cbind(rate, prior_shape = alpha, prior_rate = beta), method = method)
  }
  run_sampler(sampler, options, draws, chains, seed)
}

if (standalone) {
  run_from_shell(
    example = function() {
      bulbs <- read_example("light_bulbs")
      data <- as_life_data(data.frame(bulbs[c("lower", "upper")], weight = bulbs$count))
      alpha <- list(family = "exponential", rate = 100)
      list(data = data, priors = list(prior_shape = alpha, prior_rate = gamma_prior(1e-7, 1e-7)))
    },
    defaults = function(data) {
      alpha <- list(family = "exponential", rate = 1)
      list(data = data, priors = list(prior_shape = alpha, prior_rate = power_prior(-1)))
    }
  )
}
