# Weibull groups with one shape and ordered scales (Son and Kim).
#
# Likelihood    S_i(t) = exp(-(t / scale_i)^shape) in group i = 1, ..., k.
# Priors        any on `shape` and on each `scale[<level>]`, cut to scale_1 <= ... <= scale_k
#               unless options$ordered is FALSE. The paper's is shape / prod(scale_i).
# Conditionals  The state is theta = (shape, g), with g_i = shape log(scale_i), so the order is
#               g_1 <= ... <= g_k and the Jacobian is shape^-k.
#
#               Scales. With r_i exact failures, the rest right-censored, and
#               E_i = sum(t^shape - entry^shape), adding s to g_i has likelihood
#               exp(-r_i s - H_i exp(-s)), where H_i = E_i exp(-g_i). Under the prior 1 / scale_i,
#               exp(-s) is therefore Gamma(r_i, H_i), cut by the neighbours: the paper's inverse
#               gamma. Neighbours that the order presses together also move as a block, with
#               r and H summed, since singly they can hardly move at all.
#
#               Shape. It is drawn along the line on which g follows its regression on the shape
#               (linear_gibbs.R). Holding the scales instead mixes slowly under heavy censoring.

# Rscript names this file in --file=, with ~+~ for a space; sys.source(chdir = TRUE) moves here.
standalone <- sys.nframe() == 0
script_file <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
script_dir <- if (standalone) dirname(gsub("~+~", " ", script_file[1], fixed = TRUE)) else "."
source(file.path(script_dir, "common.R"), local = TRUE)

ordered_target <- function(data, shape_prior, scale_priors, ordered) {
  k <- length(scale_priors)
  membership <- diag(k)[as.integer(data$group), , drop = FALSE]
  log_likelihood <- linear_log_likelihood(data, error_laws$extreme, membership)
  log_shape_prior <- log_prior(shape_prior)
  log_priors <- lapply(scale_priors, log_prior_of_log)
  informative <- which(!vapply(scale_priors, is_flat_in_log, TRUE))
  list(
    log_density = function(theta) {
      shape <- theta[1]
      total <- log_likelihood(theta) + log_shape_prior(shape) - k * log(shape)
      for (i in informative) total <- total + log_priors[[i]](theta[i + 1] / shape)
      total
    },
    limits = do.call(rbind, c(
      list(value_limits(1, prior_support(shape_prior), k + 1)),
      lapply(1:k, function(i) ratio_limits(i + 1, log(prior_support(scale_priors[[i]])), k + 1)),
      if (ordered && k > 1) list(cbind(0, diff(diag(k)), 0))
    )),
    log_concave = length(informative) == 0 && !is_truncated(data) &&
      is_concave_with_power(shape_prior, count_exact(data) - k),
    membership = membership
  )
}

# function(theta, log_e, log_concave) that shifts the g of the groups in `block` by one common
# amount, drawn from its conditional. `log_e` holds log E_i at the current shape.
new_block_step <- function(block, stepper, data, scale_priors, target) {
  direction <- c(0, seq_along(scale_priors) %in% block)
  inside <- as.integer(data$group) %in% block
  rows <- data[inside, ]
  failures <- count_failed(rows)
  informative <- block[!vapply(scale_priors[block], is_flat_in_log, TRUE)]
  log_priors <- lapply(scale_priors, log_prior_of_log)
  gamma_form <- !has_intervals(rows)
  conjugate <- gamma_form && length(informative) == 0 && failures > 0
  concave <- !conjugate && all(vapply(scale_priors[block], is_concave_in_log, TRUE))
  log_likelihood <- linear_log_likelihood(
    rows, error_laws$extreme, target$membership[inside, , drop = FALSE]
  )

  function(theta, log_e, log_concave) {
    bounds <- line_bounds(target$limits, theta, direction)
    hazard <- sum(exp(log_e[block] - theta[block + 1]))
    if (conjugate) {
      # Rejection, then a slice step: inversion loses all accuracy in a far tail, and the log
      # density is too nearly straight there for ars.
      s <- log(hazard / rgamma(8, failures))
      s <- s[s > bounds[1] & s < bounds[2]]
      if (length(s)) {
        return(theta + s[1] * direction)
      }
    }
    along <- function(s) {
      total <- if (!gamma_form) {
        log_likelihood(theta + s * direction)
      } else if (hazard > 0) {
        -failures * s - hazard * expm1(-s)
      } else {
        -failures * s
      }
      for (i in informative) total <- total + log_priors[[i]]((theta[i + 1] + s) / theta[1])
      total
    }
    s <- stepper$draw(along, 0, 1 / sqrt(failures + 0.25), bounds, log_concave && concave)
    theta + s * direction
  }
}

# Every single group, and every run of neighbours whose g are correlated given the shape.
choose_blocks <- function(axes, ordered) {
  groups <- seq_len(nrow(axes) - 1)
  blocks <- as.list(groups)
  if (ordered && length(groups) > 1) {
    correlation <- cov2cor(tcrossprod(axes[-1, -1]))[cbind(groups[-1], groups[-1] - 1)]
    for (level in c(0.4, 0.7, 0.9)) {
      blocks <- c(blocks, unname(split(groups, cumsum(c(TRUE, correlation < level)))))
    }
  }
  unique(blocks)
}

# Log scales near each group's longest time, strictly within the supports and the order.
starting_log_scales <- function(data, scale_priors, ordered) {
  time <- rough_log_time(data)
  guess <- as.vector(tapply(time, data$group, max, default = max(time)))
  bounds <- unname(log(vapply(scale_priors, prior_support, numeric(2))))
  if (!ordered) {
    return(vapply(seq_along(guess), function(i) move_inside(guess[i], bounds[, i]), 0))
  }
  upper <- rev(cummin(rev(bounds[2, ])))
  previous <- -Inf
  for (i in seq_along(guess)) {
    lower <- max(bounds[1, i], previous)
    if (lower >= upper[i]) stop("the priors of the scales contradict their order")
    previous <- guess[i] <- move_inside(guess[i], c(lower, upper[i]))
  }
  guess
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
  absent <- setdiff(c("shape", scale_names), names(priors))
  if (length(absent)) stop("no prior for ", toString(absent))
  scale_priors <- priors[scale_names]
  groups <- split(data, data$group)
  check_scales_bounded(groups, scale_priors, ordered)
  target <- ordered_target(data, priors$shape, scale_priors, ordered)
  exposures <- lapply(groups, log_exposure)
  free_shape <- !is_fixed(priors$shape)
  use_ray <- free_shape && count_failed(data) < 3 * length(groups)

  sampler <- function(stepper) {
    sweep_along <- function(axes, tuned = FALSE) {
      blocks <- choose_blocks(if (free_shape) axes else cbind(0, axes), ordered)
      steps <- lapply(blocks, new_block_step, stepper, data, scale_priors, target)
      function(theta) {
        log_e <- vapply(exposures, function(exposure) exposure(theta[1]), 0)
        for (step in steps) theta <- step(theta, log_e, tuned)
        if (use_ray) theta <- ray_step(stepper, target, theta)
        if (!free_shape) {
          return(theta)
        }
        line_step(stepper, target, theta, axes[, 1], tuned && target$log_concave)
      }
    }
    shape <- positive_start(priors$shape, rough_shape(data))
    theta <- shape * c(1, starting_log_scales(data, scale_priors, ordered))
    axes <- diag(length(theta))
    axes[, 1] <- theta / sqrt(count_failed(data) + 1)
    tuned <- tune_axes(sweep_along, theta, if (free_shape) axes else axes[, -1, drop = FALSE])
    stepper$end_tuning()
    theta <- run_chains(sweep_along(tuned$axes, tuned = TRUE), tuned$theta, draws, chains)
    values <- cbind(theta[, 1], exp(theta[, -1, drop = FALSE] / theta[, 1]))
    colnames(values) <- c("shape", scale_names)
    kind <- if (ordered) "ordered" else "free"
    list(values = values, method = paste("Gibbs on the shape and the", kind, "scales"))
  }
  run_sampler(sampler, options, draws, chains, seed)
}

ordered_job <- function(data, shape_prior) {
  if (is.null(data[["group"]])) stop("the data need a group column, shortest-lived group first")
  priors <- list(shape = shape_prior)
  priors[sprintf("scale[%s]", levels(data$group))] <- list(power_prior(-1))
  list(data = data, priors = priors, options = list(ordered = TRUE))
}

if (standalone) {
  run_from_shell(
    example = function() {
      fluid <- read_example("insulating_fluid")
      fluid <- fluid[order(-fluid$kv), ]
      ordered_job(exact_lives(fluid$minutes, group = fluid$kv), power_prior(1))
    },
    defaults = function(data) {
      ordered_job(data, list(family = "loguniform", lower = 0.01, upper = 1000))
    }
  )
}
