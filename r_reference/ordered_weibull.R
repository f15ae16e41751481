# Weibull groups with one shape and ordered scales (Son and Kim).
#
# Likelihood    S_i(t) = exp(-(t / scale_i)^shape) in group i = 1, ..., k.
# Priors        any on `shape` and on each `scale[<level>]`, cut to scale_1 <= ... <= scale_k
#               unless options$ordered is FALSE. The paper's is shape / prod(scale_i).
# Conditionals  Take r_i exact failures in group i, the rest right-censored, and priors flat in the
#               log scales. With g_i = shape log(scale_i), the order is g_1 <= ... <= g_k, and the
#               Jacobian is 1 / shape for each scale whose prior is not flatpersigma.
#
#               Scales. With E_i = sum(t^shape), adding s to g_i has likelihood
#               exp(-r_i s - H_i exp(-s)), where H_i = E_i exp(-g_i). So exp(-s) is Gamma(r_i, H_i),
#               cut by the neighbours: the paper's inverse gamma. Neighbours that the order presses
#               together also move as a block, with r and H summed, since singly they hardly can.
#
#               Shape. It is drawn with each group's cumulative hazard held at a typical age.
#               Holding the scales instead mixes slowly under heavy censoring.
#
#               This runs where a search finds one mode. Other posteriors go to the general sampler.

# Rscript names this file in --file=, with ~+~ for a space; sys.source(chdir = TRUE) moves here.
standalone <- sys.nframe() == 0
script_file <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
script_dir <- if (standalone) dirname(gsub("~+~", " ", script_file[1], fixed = TRUE)) else "."
source(file.path(script_dir, "common.R"), local = TRUE)

# The runs of neighbours that must be pooled to make `value` increase, as a list of their numbers.
pooled_runs <- function(value, weight) {
  runs <- as.list(seq_along(value))
  repeat {
    means <- vapply(runs, function(run) weighted.mean(value[run], weight[run]), 0)
    i <- which(diff(means) < 0)[1]
    if (is.na(i)) {
      return(runs)
    }
    runs[[i]] <- c(runs[[i]], runs[[i + 1]])
    runs[[i + 1]] <- NULL
  }
}

# The range of s over which g + s direction stays in order.
order_bounds <- function(g, direction) {
  speed <- direction[-1] - direction[-length(g)]
  reach <- (g[-length(g)] - g[-1]) / speed
  c(min(0, max(-Inf, reach[speed > 0])), max(0, min(Inf, reach[speed < 0])))
}

# The shift s of a block with `failures` and summed `hazard`. By rejection, then by a slice step:
# inversion loses all accuracy in a far tail, and the log density is too straight there for ars.
draw_shift <- function(stepper, failures, hazard, bounds) {
  s <- log(hazard / rgamma(8, failures))
  s <- s[which(s > bounds[1] & s < bounds[2])]
  if (length(s)) {
    return(s[1])
  }
  log_f <- function(s) -failures * s - hazard * expm1(-s)
  stepper$draw(log_f, 0, 1 / sqrt(failures + 0.25), bounds, FALSE)
}

# Gibbs on theta = (shape, g), from `start`, the mode of the log shape and the log scales.
sample_by_gibbs <- function(stepper, data, shape_prior, power, ordered, start, draws, chains) {
  groups <- split(data, data$group)
  each <- seq_along(groups)
  failures <- unname(vapply(groups, count_exact, 0))
  group <- as.integer(data$group)
  weight <- data$weight
  log_time <- log(data$lower)
  longest <- vapply(split(log_time, group), max, 0, USE.NAMES = FALSE)
  by_group <- diag(length(groups))[, group, drop = FALSE]
  log_e <- function(shape) {
    shape * longest + log(drop(by_group %*% (weight * exp(shape * (log_time - longest[group])))))
  }
  log_product <- sum((weight * log_time)[data$lower == data$upper])
  log_shape_prior <- log_prior(shape_prior)
  support <- prior_support(shape_prior)
  concave <- is_concave_with_power(shape_prior, power)
  bounds_along <- if (ordered) order_bounds else function(...) c(-Inf, Inf)

  # The typical log age is the slope of log E_i, at which the hazard is uncorrelated with the shape.
  shape <- exp(start[1])
  age <- (log_e(1.01 * shape) - log_e(shape)) / (0.01 * shape)
  width <- shape / sqrt(sum(failures) + 1)
  blocks <- as.list(each)
  if (ordered) {
    count <- pmax(failures, 0.5)
    own_g <- log_e(shape) - log(count)
    # Neighbours within a standard deviation of each other hinder each other too.
    close <- pooled_runs(own_g - cumsum(1 / sqrt(count)), count)
    blocks <- unique(c(blocks, pooled_runs(own_g, count), close))
    for (run in close) age[run] <- weighted.mean(age[run], count[run])
  }

  sweep <- function(theta) {
    shape <- theta[1]
    g <- theta[-1]
    exposure <- log_e(shape)
    for (block in blocks) {
      direction <- each %in% block
      hazard <- sum(exp(exposure[block] - g[block]))
      bounds <- bounds_along(g, direction)
      g <- g + direction * draw_shift(stepper, sum(failures[block]), hazard, bounds)
    }
    if (is_fixed(shape_prior)) {
      return(c(shape, g))
    }
    log_f <- function(new) {
      moved <- g + (new - shape) * age
      log_shape_prior(new) + power * log(new) + new * log_product -
        sum(failures * moved) - sum(weight * exp(new * log_time - moved[group]))
    }
    bounds <- shape + bounds_along(g, age)
    bounds <- c(max(bounds[1], support[1]), min(bounds[2], support[2]))
    new <- stepper$draw(log_f, shape, width, bounds, concave)
    c(new, g + (new - shape) * age)
  }
  theta <- run_chains(sweep, shape * c(1, start[-1]), draws, chains)
  cbind(theta[, 1], exp(theta[, -1, drop = FALSE] / theta[, 1]))
}

# Under 1 / scale, only a failure or a bound keeps a scale from running off to infinity.
check_scales_bounded <- function(groups, scale_priors, ordered) {
  bounded <- mapply(function(rows, prior) {
    kernel <- gamma_kernel(prior)
    count_failed(rows) > 0 || is.finite(prior_support(prior)[2]) ||
      is.null(kernel) || kernel[1] < 0 || kernel[2] > 0
  }, groups, scale_priors)
  if (ordered) bounded <- rev(cummax(rev(bounded))) > 0
  if (!all(bounded)) {
    stop("the posterior is improper: nothing bounds ", toString(names(scale_priors)[!bounded]))
  }
}

fit_reference <- function(data, priors, options = list(), draws = 2500, chains = 4, seed = 1) {
  ordered <- !isFALSE(options$ordered)
  scale_names <- sprintf("scale[%s]", levels(data$group))
  priors <- require_priors(priors, c("shape", scale_names))
  groups <- split(data, data$group)
  k <- length(groups)
  check_scales_bounded(groups, priors[-1], ordered)

  membership <- diag(k)[as.integer(data$group), , drop = FALSE]
  of_scales <- life_log_likelihood(data, location_scale_law(error_laws$extreme, membership))
  per_sigma <- count_per_sigma(priors)
  posterior <- new_posterior(
    function(p) of_scales(p) + per_sigma * p[, 1], priors, "log",
    increasing = if (ordered) 1 + 1:k else integer(), rows = nrow(data)
  )
  shape <- if (is_fixed(priors$shape)) priors$shape$value else rough_shape(data)
  rough <- function(rows) rough_log_scale(if (nrow(rows)) rows else data, shape)
  guess <- c(log(shape), vapply(groups, rough, 0))

  power <- count_exact(data) - k + per_sigma
  is_flat <- function(prior) is_flat_in_log(prior) && is_uncut(prior)
  has_lived <- function(rows) any(rows$lower > 0)
  conjugate <- !has_intervals(data) && !is_truncated(data) &&
    all(vapply(groups, has_lived, TRUE)) && all(vapply(priors[-1], is_flat, TRUE))

  sampler <- function(stepper) {
    # With few failures to spare, the shape's tail toward 0 is too long for Gibbs.
    modes <- if (conjugate && (power >= 2 || is_fixed(priors$shape))) {
      find_modes(posterior$log_density, starting_points(posterior, guess))
    }
    if (length(modes) == 1) {
      start <- c(posterior$unpack(rbind(modes[[1]]$at)))
      check_shape_settled(exp(start[1]), priors$shape)
      lived <- data[data$lower > 0, ]
      values <- sample_by_gibbs(stepper, lived, priors$shape, power, ordered, start, draws, chains)
      if (is_fixed(priors$shape)) values[, 1] <- priors$shape$value
      colnames(values) <- names(priors)
      kind <- if (ordered) "ordered" else "free"
      return(list(values = values, method = paste("Gibbs on the shape and the", kind, "scales")))
    }
    sampled <- sample_model(posterior, guess, draws, chains)
    check_shape_settled(sampled$values[, 1], priors$shape)
    sampled
  }
  run_sampler(sampler, options, draws, chains, seed)
}

ordered_job <- function(data, shape_prior, scale_prior) {
  if (is.null(data[["group"]])) stop("the data need a group column, shortest-lived group first")
  priors <- list(shape = shape_prior)
  priors[sprintf("scale[%s]", levels(data$group))] <- list(scale_prior)
  list(data = data, priors = priors, options = list(ordered = TRUE))
}

if (standalone) {
  run_from_shell(
    example = function() {
      fluid <- read_example("insulating_fluid")
      fluid <- fluid[order(-fluid$kv), ]
      ordered_job(exact_lives(fluid$minutes, group = fluid$kv), power_prior(1), power_prior(-1))
    },
    defaults = function(data) ordered_job(data, weak_shape, flat_per_sigma)
  )
}
