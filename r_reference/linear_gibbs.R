# Gibbs sampling for models in which z = shape log t - x'g, with theta = (shape, g).
#
# These coordinates straighten the curved ridge that censoring gives to shape and scale, and turn
# every bound on a shape, scale or coefficient into a linear one. What correlation remains, from
# the time unit or an uncentred covariate, is linear too. Each step therefore draws from the
# conditional along one column of `axes`, a Cholesky factor of the posterior covariance.
#
# A target is list(log_density, limits, log_concave). Each row (a, b) of `limits` says
# a'theta + b >= 0.

unit_vector <- function(j, size) as.numeric(seq_len(size) == j)

# Limits that keep theta[j] within `bounds`.
value_limits <- function(j, bounds, size) {
  unit <- unit_vector(j, size)
  rbind(c(unit, -bounds[1]), c(-unit, bounds[2]))[is.finite(bounds), , drop = FALSE]
}

# Limits that keep theta[j] / shape within `bounds`.
ratio_limits <- function(j, bounds, size) {
  unit <- unit_vector(j, size)[-1]
  rbind(c(-bounds[1], unit, 0), c(bounds[2], -unit, 0))[is.finite(bounds), , drop = FALSE]
}

# The range of s over which theta + s direction keeps the limits.
line_bounds <- function(limits, theta, direction) {
  speed <- limits %*% c(direction, 0)
  reach <- -(limits %*% c(theta, 1)) / speed
  c(min(0, max(-Inf, reach[speed > 0])), max(0, min(Inf, reach[speed < 0])))
}

# Draws theta from its conditional on a line. `direction` is about one standard deviation long.
line_step <- function(stepper, target, theta, direction, log_concave = target$log_concave) {
  log_density <- target$log_density
  along <- function(s) log_density(theta + s * direction)
  bounds <- line_bounds(target$limits, theta, direction)
  theta + stepper$draw(along, 0, 1, bounds, log_concave) * direction
}

# Draws the shape given g / shape, by scaling all of theta. When the prior outweighs the data it
# is g / shape, not g, that is nearly independent of the shape.
ray_step <- function(stepper, target, theta) {
  log_density <- target$log_density
  along <- function(u) log_density(theta * exp(u)) + length(theta) * u
  bounds <- log1p(pmax(line_bounds(target$limits, theta, theta), -1))
  theta * exp(stepper$draw(along, 0, 0.5, bounds, FALSE))
}

# A starting shape, small enough that no z is extreme.
rough_shape <- function(data) 3 / max(diff(range(rough_log_time(data))), 0.05)

# Lower-triangular axes from a rough information matrix, so that only the first moves the shape.
# QR avoids squaring the condition number of an uncentred design.
rough_axes <- function(data, x, shape) {
  size <- ncol(x) + 1
  root <- rbind(
    cbind(rough_log_time(data), -x) * sqrt(data$weight / sum(data$weight)),
    unit_vector(1, size) / shape
  )
  # The ridge serves a design of deficient rank, which proper priors allow.
  root <- rbind(root, diag(1e-7 * sqrt(colSums(root^2)) + (colSums(root^2) == 0), size))
  back <- size:1
  backsolve(qr.R(qr(root[, back], tol = 0)), diag(size))[back, back] / sqrt(count_failed(data) + 1)
}

# Warm-up: refits the axes to short runs until two runs in a row leave them much as they were.
# `sweep_along(axes)` gives the sweep to run.
tune_axes <- function(sweep_along, theta, axes) {
  n <- 60 + 20 * ncol(axes)
  settled <- 0
  for (round in 1:25) {
    path <- iterate(sweep_along(axes), theta, n)
    theta <- path[n, ]
    path <- path[-(1:10), , drop = FALSE]
    centre <- colMeans(path)
    covariance <- cov(t(qr.coef(qr(axes, LAPACK = TRUE), t(path) - centre)))
    if (!all(is.finite(covariance)) || max(abs(theta)) > 1e12) {
      stop("the warm-up drifted without end: the posterior is probably improper")
    }
    variances <- eigen(covariance, only.values = TRUE)$values
    axes <- axes %*% t(chol(covariance + diag(1e-10 * variances[1], ncol(axes))))
    settled <- if (all(variances > 0.2 & variances < 5)) settled + 1 else 0
    if (settled == 2) break
  }
  list(theta = theta, axes = axes, centre = centre)
}

# function(theta) making n independence Metropolis moves, proposed from a multivariate t.
new_jumper <- function(target, centre, axes, n, df = 6) {
  size <- ncol(axes)
  whiten <- qr.coef(qr(axes, LAPACK = TRUE), diag(nrow(axes)))
  log_weight <- function(theta) {
    if (any(target$limits %*% c(theta, 1) <= 0)) {
      return(-Inf)
    }
    distance <- sum((whiten %*% (theta - centre))^2)
    target$log_density(theta) + (df + size) / 2 * log1p(distance / df)
  }
  function(theta) {
    current <- log_weight(theta)
    for (i in seq_len(n)) {
      proposal <- centre + drop(axes %*% rnorm(size)) * sqrt(df / rchisq(1, df))
      proposed <- log_weight(proposal)
      if (proposed - current > -rexp(1)) {
        theta <- proposal
        current <- proposed
      }
    }
    theta
  }
}

# Draws of theta, a row each. A fixed parameter is one that no column of `axes` moves.
sample_linear <- function(stepper, target, theta, axes, draws, chains) {
  size <- ncol(axes)
  if (size == 0) {
    return(matrix(theta, draws * chains, length(theta), byrow = TRUE))
  }
  if (size == 1) {
    axis <- drop(axes)
    along <- function(s) target$log_density(theta + s * axis)
    bounds <- line_bounds(target$limits, theta, axis)
    s <- draw_many(stepper, draws * chains, along, 0, bounds, target$log_concave)
    return(t(theta + outer(axis, s)))
  }

  use_ray <- !target$log_concave && size == length(theta)
  scan <- function(theta, axes, columns, log_concave) {
    if (use_ray) theta <- ray_step(stepper, target, theta)
    for (j in columns) theta <- line_step(stepper, target, theta, axes[, j], log_concave)
    theta
  }
  # Slice sampling copes with the poor axes of the warm-up, where ars may not.
  tuned <- tune_axes(function(axes) function(theta) scan(theta, axes, 1:size, FALSE), theta, axes)
  stepper$end_tuning()
  if (size == 2) {
    sweep <- function(theta) scan(theta, tuned$axes, 1:2, target$log_concave)
  } else {
    # A full scan costs several evaluations an axis; a jump moves every axis for one.
    jump <- new_jumper(target, tuned$centre, tuned$axes, n = size + 1)
    sweep <- function(theta) jump(scan(theta, tuned$axes, sample.int(size, 1), target$log_concave))
  }
  run_chains(sweep, tuned$theta, draws, chains)
}
