# Exponential lives under a hierarchical prior (Cho and Kang).
#
# Likelihood    S(t) = exp(-rate t).
# Priors        rate ~ Gamma(alpha, beta); any on alpha (`prior_shape`); beta (`prior_rate`) is
#               fixed or Gamma(a, b), where a = b = 0 is the prior 1 / beta.
# Conditionals  beta | rate, alpha ~ Gamma(alpha + a, rate + b). A large alpha ties beta to it, so
#               beta is integrated out of the other two steps, leaving
#                 p(rate | alpha) ~ K rate^(alpha - 1) (rate + b)^-(alpha + a),
#               where K = gamma(alpha + a) / gamma(alpha). Then
#                 p(rate | alpha, data) ~ likelihood p(rate | alpha), log-concave in log(rate);
#                 p(alpha | rate) ~ prior(alpha) p(rate | alpha). The second factor is log-concave
#                 in alpha, and for a <= 1 in log(alpha) too.

# Rscript names this file in --file=, with ~+~ for a space; sys.source(chdir = TRUE) moves here.
standalone <- sys.nframe() == 0
script_file <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
script_dir <- if (standalone) dirname(gsub("~+~", " ", script_file[1], fixed = TRUE)) else "."
source(file.path(script_dir, "common.R"), local = TRUE)

# function(u, alpha): the log density of u = log(rate) given alpha, with beta integrated out.
rate_given_alpha <- function(beta_prior) {
  if (is_fixed(beta_prior)) {
    log_beta <- log(beta_prior$value)
    return(function(u, alpha) alpha * (u + log_beta) - exp(u + log_beta) - lgamma(alpha))
  }
  kernel <- gamma_kernel(beta_prior)
  if (is.null(kernel) || kernel[1] < 0) {
    stop("prior_rate needs a gamma, exponential, fixed or power(-1) prior")
  }
  a <- kernel[1]
  b <- kernel[2]
  uncut <- function(u, alpha) {
    lgamma(alpha + a) - lgamma(alpha) - (alpha + a) * log1p(b * exp(-u)) - a * u
  }
  if (is_uncut(beta_prior)) {
    return(uncut)
  }
  support <- prior_support(beta_prior)
  function(u, alpha) uncut(u, alpha) + log_gamma_mass(alpha + a, support * (exp(u) + b))
}

# With alpha near 0.01, beta can lie below the smallest double; such a draw is returned as 0.
draw_beta <- function(beta_prior, rate, alpha) {
  if (is_fixed(beta_prior)) {
    return(rep(beta_prior$value, length(rate)))
  }
  kernel <- gamma_kernel(beta_prior)
  shape <- alpha + kernel[1]
  rate <- rate + kernel[2]
  if (is_uncut(beta_prior)) {
    return(exp(rlog_gamma(length(rate), shape) - log(rate)))
  }
  support <- prior_support(beta_prior)
  mapply(function(shape, rate) rgamma_between(shape, support * rate) / rate, shape, rate)
}

# function(u, alpha) giving the next alpha, on whichever scale its conditional is log-concave.
new_alpha_step <- function(stepper, alpha_prior, beta_prior, log_link) {
  if (is_fixed(alpha_prior)) {
    return(function(u, alpha) alpha)
  }
  log_density <- log_prior(alpha_prior)
  bounds <- prior_support(alpha_prior)
  uncut <- is_uncut(beta_prior)
  concave_in_log <- uncut && isTRUE(gamma_kernel(beta_prior)[1] <= 1) &&
    is_concave_in_log(alpha_prior)
  if (!concave_in_log && uncut && is_concave_with_power(alpha_prior, 0)) {
    # With a fixed beta, alpha is near beta rate, give or take the square root of that.
    beta <- if (is_fixed(beta_prior)) beta_prior$value else 0
    return(function(u, alpha) {
      log_f <- function(alpha) log_density(alpha) + log_link(u, alpha)
      stepper$draw(log_f, alpha, sqrt(1 + beta * exp(u)), bounds, TRUE)
    })
  }
  function(u, alpha) {
    log_f <- function(v) {
      value <- log_density(exp(v), v) + v + log_link(u, exp(v))
      if (is.nan(value)) -Inf else value
    }
    exp(stepper$draw(log_f, log(alpha), 1, log(bounds), concave_in_log))
  }
}

fit_reference <- function(data, priors, options = list(), draws = 2500, chains = 4, seed = 1) {
  log_link <- rate_given_alpha(priors$prior_rate)
  if (count_failed(data) == 0 && identical(gamma_kernel(priors$prior_rate)[2], 0)) {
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
    failures * u - exp(u) * survived + sum(span_weight * log(-expm1(-exp(u) * span)))
  }
  width <- 1 / sqrt(count_failed(data) + 0.25)
  concave <- is_uncut(priors$prior_rate)

  sampler <- function(stepper) {
    alpha_step <- new_alpha_step(stepper, priors$prior_shape, priors$prior_rate, log_link)
    sweep <- function(state) {
      alpha <- state[2]
      log_f <- function(u) log_likelihood(u) + log_link(u, alpha)
      u <- stepper$draw(log_f, state[1], width, c(-Inf, Inf), concave)
      c(u, alpha_step(u, alpha))
    }
    rough_rate <- (count_failed(data) + 0.5) / sum(data$weight * exp(rough_log_time(data)))
    start <- c(log(rough_rate), positive_start(priors$prior_shape, 1))
    path <- run_chains(sweep, start, draws, chains)
    rate <- exp(path[, 1])
    beta <- draw_beta(priors$prior_rate, rate, path[, 2])
    list(
      values = cbind(rate, prior_shape = path[, 2], prior_rate = beta),
      method = "Gibbs with prior_rate integrated out, then drawn from its gamma"
    )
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
