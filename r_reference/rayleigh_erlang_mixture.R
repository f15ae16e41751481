# A mixture of Rayleigh and Erlang(2) lives (Kim and Lee).
#
# Likelihood    f(t) = p 2 l1 t exp(-l1 t^2) + (1 - p) l2^2 t exp(-l2 t),
#               S(t) = p exp(-l1 t^2) + (1 - p) (1 + l2 t) exp(-l2 t),
#               where p is `weight`, l1 is `rayleigh_rate` and l2 is `erlang_rate`.
# Priors        independent and proper, or the paper's linked prior:
#               p ~ Beta(l1, l2), l1 ~ Gamma(a3, l2), l2 ~ Gamma(a4, b4).
# Sampler       The posterior has several modes, so the default is the general sampler, on
#               v = (logit p, log l1, log l2).
# Conditionals  options$method = "gibbs" is the paper's sampler, which can stay in one mode. Label
#               each life Rayleigh with probability p f1(t) / f(t). With n1 and n2 lives of each
#               kind, Q = sum(t^2) over the first and T = sum(t) over the second, each parameter
#               is drawn from the joint prior times
#                 p^n1 (1 - p)^n2  l1^n1 exp(-l1 Q)  l2^(2 n2) exp(-l2 T).
#               The linked prior includes 1 / B(l1, l2), which the paper drops from both rates.

# Rscript names this file in --file=, with ~+~ for a space; sys.source(chdir = TRUE) moves here.
standalone <- sys.nframe() == 0
script_file <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
script_dir <- if (standalone) dirname(gsub("~+~", " ", script_file[1], fixed = TRUE)) else "."
source(file.path(script_dir, "common.R"), local = TRUE)

mixture_parameters <- c("weight", "rayleigh_rate", "erlang_rate")
to_working <- function(x) c(qlogis(x[1]), log(x[2:3]))

# The log prior density of v, Jacobians included, as function(v1, v2, v3).
mixture_log_prior <- function(priors) {
  if (!is.null(priors$linked)) {
    a3 <- priors$linked$a3
    a4 <- priors$linked$a4
    b4 <- priors$linked$b4
    return(function(v1, v2, v3) {
      # lbeta() warns of underflow beyond this range, where the density is nil in any case.
      l1 <- exp(pmin.int(v2, 600))
      l2 <- exp(pmin.int(v3, 600))
      l1 * plogis(v1, log.p = TRUE) + l2 * plogis(-v1, log.p = TRUE) - lbeta(l1, l2) +
        a3 * (v2 + v3) - l1 * l2 + a4 * v3 - b4 * l2
    })
  }
  rayleigh <- log_prior_of_log(priors$rayleigh_rate)
  erlang <- log_prior_of_log(priors$erlang_rate)
  weight <- log_prior_of_logit(priors$weight)
  function(v1, v2, v3) weight(v1) + rayleigh(v2) + erlang(v3)
}

mixture_links <- c("logit", "log", "log")

# Priors that give each parameter its range. The linked prior is joint, so it leaves them flat in v.
separate_priors <- function(priors) {
  if (is.null(priors$linked)) {
    return(require_priors(priors, mixture_parameters))
  }
  flat <- list(list(family = "beta", a = 0, b = 0), power_prior(-1), power_prior(-1))
  setNames(flat, mixture_parameters)
}

# Both densities have the constant factor t, which is left out. The rates are capped so that a
# component of zero density is never Inf - Inf.
mixture_law <- local({
  times_rate <- function(log_rate, t) tcrossprod(exp(pmin.int(log_rate, 300)), t)
  mix <- function(v, rayleigh, erlang) {
    log_add(plogis(v[, 1], log.p = TRUE) + rayleigh, plogis(-v[, 1], log.p = TRUE) + erlang)
  }
  log_survival <- function(v, t, row) {
    erlang <- times_rate(v[, 3], t)
    mix(v, -times_rate(v[, 2], t^2), log1p(erlang) - erlang)
  }
  log_cdf <- function(v, t) {
    mix(v, log(-expm1(-times_rate(v[, 2], t^2))), pgamma(times_rate(v[, 3], t), 2, log.p = TRUE))
  }
  list(
    log_density = function(v, t, row) {
      mix(v, log(2) + v[, 2] - times_rate(v[, 2], t^2), 2 * v[, 3] - times_rate(v[, 3], t))
    },
    log_survival = log_survival,
    log_mass = function(v, t, upper, row) {
      log_between(t, upper, function(t) log_survival(v, t), function(t) log_cdf(v, t))
    }
  )
})

# Each component takes the early, the late or all of the lives, or is left to its prior.
mixture_guesses <- function(data, priors) {
  time <- rough_log_time(data)
  ages <- c(quantile(time, c(0.6, 0.15, 0), names = FALSE), max(time) + 1)
  expected <- if (is.null(priors$linked)) {
    vapply(priors[mixture_parameters[2:3]], prior_centre, 0, domain = c(0, Inf))
  } else {
    with(priors$linked, c(a3 * b4 / a4, a4 / b4))
  }
  guesses <- expand.grid(
    c(-1.5, 1.5), c(-2 * ages, log(expected[1])), c(log(2) - ages, log(expected[2]))
  )
  as.matrix(na.omit(guesses))
}

sample_all_modes <- function(data, priors, draws, chains) {
  log_likelihood <- life_log_likelihood(data, mixture_law)
  log_joint <- log_likelihood
  if (!is.null(priors$linked)) {
    log_linked <- mixture_log_prior(priors)
    log_joint <- function(v) log_likelihood(v) + log_linked(v[, 1], v[, 2], v[, 3])
  }
  posterior <- new_posterior(log_joint, separate_priors(priors), mixture_links, rows = nrow(data))
  sample_model(posterior, mixture_guesses(data, priors), draws, chains)
}

sample_by_labels <- function(stepper, data, priors, start, draws, chains, warmup = 250) {
  if (any(data$lower != data$upper) || is_truncated(data)) {
    stop("the latent-label Gibbs sampler needs uncensored, untruncated lives")
  }
  t <- data$lower
  count <- data$weight
  bounds <- unname(link_bounds(separate_priors(priors), links[mixture_links], integer()))
  log_density <- mixture_log_prior(priors)
  linked <- !is.null(priors$linked)
  concave <- c(FALSE, FALSE, FALSE)
  if (!linked) {
    concave[1] <- priors$weight$family %in% c("beta", "uniform")
    concave[2:3] <- vapply(priors[mixture_parameters[2:3]], is_concave_in_log, TRUE)
  }
  free <- bounds[1, ] < bounds[2, ]

  sweep <- function(v) {
    log_odds <- v[1] + log(2) + v[2] - exp(v[2]) * t^2 - 2 * v[3] + exp(v[3]) * t
    first <- rbinom(length(t), count, plogis(log_odds))
    n1 <- sum(first)
    n2 <- sum(count) - n1
    squares <- sum(first * t^2)
    total <- sum((count - first) * t)
    if (linked) {
      v[1] <- rlog_gamma(1, n1 + exp(v[2])) - rlog_gamma(1, n2 + exp(v[3]))
    } else if (free[1]) {
      v[1] <- stepper$draw(function(u) {
        n1 * plogis(u, log.p = TRUE) + n2 * plogis(-u, log.p = TRUE) + log_density(u, v[2], v[3])
      }, v[1], sqrt(1 / (n1 + 1) + 1 / (n2 + 1)), bounds[, 1], concave[1])
    }
    if (free[2]) {
      log_f <- function(u) n1 * u - exp(u + log(squares)) + log_density(v[1], u, v[3])
      v[2] <- stepper$draw(log_f, v[2], 1 / sqrt(n1 + 1), bounds[, 2], concave[2])
    }
    if (free[3]) {
      log_f <- function(u) 2 * n2 * u - exp(u + log(total)) + log_density(v[1], v[2], u)
      v[3] <- stepper$draw(log_f, v[3], 1 / sqrt(2 * n2 + 1), bounds[, 3], concave[3])
    }
    v
  }

  if (is.null(start)) start <- c(0.5, 1 / weighted.mean(t^2, count), 2 / weighted.mean(t, count))
  start <- to_working(unname(unlist(start)))
  start <- vapply(1:3, function(j) move_inside(start[j], bounds[, j]), 0)
  v <- lapply(seq_len(chains), function(chain) {
    iterate(sweep, start, warmup + draws)[-seq_len(warmup), , drop = FALSE]
  })
  v <- do.call(rbind, v)
  values <- cbind(plogis(v[, 1]), exp(v[, 2:3, drop = FALSE]))
  colnames(values) <- mixture_parameters
  for (name in names(Filter(is_fixed, priors))) values[, name] <- priors[[name]]$value
  list(values = values, method = "Latent-label Gibbs, which can stay in one mode")
}

fit_reference <- function(data, priors, options = list(), draws = 2500, chains = 4, seed = 1) {
  sampler <- function(stepper) {
    if (identical(options$method, "gibbs")) {
      sample_by_labels(stepper, data, priors, options$start, draws, chains)
    } else {
      sample_all_modes(data, priors, draws, chains)
    }
  }
  run_sampler(sampler, options, draws, chains, seed)
}

if (standalone) {
  run_from_shell(
    example = function() {
      linked <- list(family = "linked", a3 = 15, a4 = 15, b4 = 0.001)
      data <- exact_lives(read_example("mixture_simulated")$time)
      list(data = data, priors = list(linked = linked))
    },
    defaults = function(data) {
      # Centred on the data's own time scale, so that the unit does not matter.
      age <- weighted.mean(rough_log_time(data), data$weight)
      list(data = data, priors = list(
        weight = list(family = "beta", a = 1, b = 1),
        rayleigh_rate = list(family = "lognormal", meanlog = -2 * age, sdlog = 4),
        erlang_rate = list(family = "lognormal", meanlog = log(2) - age, sdlog = 2)
      ))
    }
  )
}
