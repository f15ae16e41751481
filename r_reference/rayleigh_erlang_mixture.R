# A mixture of Rayleigh and Erlang(2) lives (Kim and Lee).
#
# Likelihood    f(t) = p 2 l1 t exp(-l1 t^2) + (1 - p) l2^2 t exp(-l2 t),
#               S(t) = p exp(-l1 t^2) + (1 - p) (1 + l2 t) exp(-l2 t),
#               where p is `weight`, l1 is `rayleigh_rate` and l2 is `erlang_rate`.
# Priors        independent and proper, or the paper's linked prior:
#               p ~ Beta(l1, l2), l1 ~ Gamma(a3, l2), l2 ~ Gamma(a4, b4).
# Sampler       The posterior has several modes, so the default weighs them on a grid over
#               v = (logit p, log l1, log l2) and corrects by Metropolis (grid_metropolis.R).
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
source(file.path(script_dir, "grid_metropolis.R"), local = TRUE)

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
  weight <- log_prior(priors$weight)
  function(v1, v2, v3) {
    log_p <- plogis(v1, log.p = TRUE)
    log_q <- plogis(-v1, log.p = TRUE)
    # Written out for the beta, because 1 - p rounds to 0 long before log_q fails.
    of_weight <- if (priors$weight$family == "beta") {
      priors$weight$a * log_p + priors$weight$b * log_q
    } else {
      weight(exp(log_p), log_p) + log_p + log_q
    }
    of_weight + rayleigh(v2) + erlang(v3)
  }
}

# The range of v, a column a parameter. A fixed parameter has equal ends.
mixture_bounds <- function(priors) {
  if (!is.null(priors$linked)) {
    return(matrix(c(-Inf, Inf), 2, 3))
  }
  ends <- mapply(function(prior, top) {
    if (is_fixed(prior)) rep(prior$value, 2) else prior_support(prior, c(0, top))
  }, priors[mixture_parameters], c(1, Inf, Inf))
  bounds <- unname(rbind(to_working(ends[1, ]), to_working(ends[2, ])))
  # A weight fixed at 0 or 1 has no finite logit.
  if (is_fixed(priors$weight)) bounds[, 1] <- min(max(bounds[1, 1], -1e6), 1e6)
  bounds
}

# The log likelihood as function(v1, v2, v3), vectorised over points. Matrices have a row a
# point and a column a time.
mixture_log_likelihood <- function(data) {
  rows <- split_rows(data)
  function(v1, v2, v3) {
    log_p <- plogis(v1, log.p = TRUE)
    log_q <- plogis(-v1, log.p = TRUE)
    # Capped so that a component of zero density is never Inf - Inf.
    l1 <- exp(pmin.int(v2, 300))
    l2 <- exp(pmin.int(v3, 300))
    rayleigh <- function(t) -tcrossprod(l1, t^2)
    erlang <- function(t) log1p(tcrossprod(l2, t)) - tcrossprod(l2, t)
    mix <- function(first, second, weight) drop(log_add(log_p + first, log_q + second) %*% weight)

    # Both densities have the constant factor t, which is left out.
    t <- rows$exact$time
    total <- mix(log(2) + v2 + rayleigh(t), 2 * v3 - tcrossprod(l2, t), rows$exact$weight)
    t <- c(rows$right$time, rows$entered$time)
    if (length(t)) {
      total <- total + mix(rayleigh(t), erlang(t), c(rows$right$weight, -rows$entered$weight))
    }
    t <- rows$interval$time
    if (length(t)) {
      upper <- rows$interval$upper
      total <- total + mix(
        log_subtract(rayleigh(t), rayleigh(upper)), log_subtract(erlang(t), erlang(upper)),
        rows$interval$weight
      )
    }
    total
  }
}

# The log posterior at each row of a matrix of the free coordinates of v.
mixture_log_posterior <- function(data, priors, bounds) {
  log_likelihood <- mixture_log_likelihood(data)
  log_density <- mixture_log_prior(priors)
  free <- bounds[1, ] < bounds[2, ]
  chunk <- ceiling(5e4 / nrow(data))
  function(points) {
    n <- nrow(points)
    v <- matrix(bounds[1, ], n, 3, byrow = TRUE)
    v[, free] <- points
    value <- log_density(v[, 1], v[, 2], v[, 3])
    for (first in seq.int(1, n, by = chunk)) {
      i <- first:min(first + chunk - 1, n)
      value[i] <- value[i] + log_likelihood(v[i, 1], v[i, 2], v[i, 3])
    }
    value[!is.finite(value)] <- -Inf
    value
  }
}

# Merges rows of nearly equal times. Only the proposal sees these, so the posterior is unchanged.
coarsen <- function(data, bins = 50) {
  if (nrow(data) <= bins) {
    return(data)
  }
  times <- log(as.matrix(data[c("lower", "upper", "entry")]))
  width <- max(diff(range(times[is.finite(times)])) / bins, 1e-6)
  key <- paste(data$lower == data$upper, apply(round(times / width), 1, paste, collapse = " "))
  weight <- drop(rowsum(as.numeric(data$weight), key))
  data.frame(exp(rowsum(times * data$weight, key) / weight), weight)
}

# Starts that give each component the early, the late or all of the lives.
mixture_starts <- function(data, bounds) {
  time <- rough_log_time(data)
  ages <- c(quantile(time, c(0, 0.15, 0.6), names = FALSE), max(time) + 1)
  starts <- expand.grid(c(-1.5, 1.5), -2 * ages, log(2) - ages)
  for (j in 1:3) starts[[j]] <- vapply(starts[[j]], move_inside, 0, bounds[, j])
  unique(as.matrix(starts)[, bounds[1, ] < bounds[2, ], drop = FALSE])
}

sample_by_grid <- function(data, priors, draws, chains) {
  bounds <- mixture_bounds(priors)
  free <- bounds[1, ] < bounds[2, ]
  v <- matrix(bounds[1, ], draws * chains, 3, byrow = TRUE)
  if (!any(free)) {
    return(list(v = v, method = "Fixed parameters"))
  }
  rough <- mixture_log_posterior(coarsen(data), priors, bounds)
  modes <- find_modes(rough, mixture_starts(data, bounds), bounds[, free, drop = FALSE])
  grid <- build_grid(rough, modes, bounds[, free, drop = FALSE])
  sampled <- sample_from_grid(mixture_log_posterior(data, priors, bounds), grid, draws, chains)
  v[, free] <- sampled$points
  method <- "Metropolis with proposals from a grid over all modes (%.0f%% accepted)"
  list(v = v, method = sprintf(method, 100 * sampled$acceptance))
}

sample_by_labels <- function(stepper, data, priors, start, draws, chains, warmup = 250) {
  if (any(data$lower != data$upper) || is_truncated(data)) {
    stop("the latent-label Gibbs sampler needs uncensored, untruncated lives")
  }
  t <- data$lower
  count <- data$weight
  bounds <- mixture_bounds(priors)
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
  list(v = do.call(rbind, v), method = "Latent-label Gibbs, which can stay in one mode")
}

fit_reference <- function(data, priors, options = list(), draws = 2500, chains = 4, seed = 1) {
  sampler <- function(stepper) {
    result <- if (identical(options$method, "gibbs")) {
      sample_by_labels(stepper, data, priors, options$start, draws, chains)
    } else {
      sample_by_grid(data, priors, draws, chains)
    }
    values <- cbind(plogis(result$v[, 1]), exp(result$v[, 2:3, drop = FALSE]))
    colnames(values) <- mixture_parameters
    for (name in names(Filter(is_fixed, priors))) values[, name] <- priors[[name]]$value
    list(values = values, method = result$method)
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
