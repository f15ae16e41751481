# Draws from one-dimensional densities: R's ars package, slice sampling, and gamma variates.

# One slice-sampling update of x, by stepping out and shrinking. A NaN counts as zero density.
slice_step <- function(log_f, x, width, bounds = c(-Inf, Inf), most_steps = 100) {
  level <- log_f(x) - rexp(1)
  if (!is.finite(level)) {
    stop("zero or infinite density: the posterior is improper, or the priors exclude the data")
  }
  u <- runif(2)
  left <- x - width * u[1]
  right <- left + width
  # Splitting the step limit at random keeps the update reversible.
  to_left <- floor(most_steps * u[2])
  to_right <- most_steps - 1 - to_left
  while (to_left > 0 && left > bounds[1] && isTRUE(log_f(left) > level)) {
    left <- left - width
    to_left <- to_left - 1
  }
  while (to_right > 0 && right < bounds[2] && isTRUE(log_f(right) > level)) {
    right <- right + width
    to_right <- to_right - 1
  }
  left <- max(left, bounds[1])
  right <- min(right, bounds[2])
  repeat {
    proposal <- left + (right - left) * runif(1)
    if (proposal == x || isTRUE(log_f(proposal) >= level)) {
      return(proposal)
    }
    if (proposal < x) left <- proposal else right <- proposal
  }
}

# A starting point for ars on one `side` of 0, for a concave h with h(0) = 0. Where h has fallen,
# the tangent points back to the mode, as ars demands of an unbounded side. A fall that is too
# steep would overflow its envelope.
outer_point <- function(h, side, bound) {
  near <- 0
  far <- Inf
  distance <- 1.5
  for (attempt in 1:60) {
    at_bound <- distance >= 0.9 * abs(bound)
    if (at_bound) distance <- 0.9 * abs(bound)
    fall <- -h(side * distance)
    if (fall > 25) {
      far <- distance
    } else if (fall > 0.3 || at_bound) {
      return(side * distance)
    } else {
      near <- distance
    }
    distance <- min(2 * distance, (near + far) / 2)
  }
  stop("the density does not fall away")
}

# n draws by ars::ars(), in units of `width` from x. Slopes are forward differences, far more
# precise than the envelope needs. The package signals failure with zeros, which give NULL here.
ars_draws <- function(n, log_f, x, width, bounds) {
  origin <- log_f(x)
  h <- function(z) log_f(x + width * z) - origin
  ends <- (bounds - x) / width
  points <- c(outer_point(h, -1, ends[1]), outer_point(h, 1, ends[2]))
  points <- c(points[1], (points[1] + points[2]) / 2, points[2])
  step <- 1e-6 * (points[3] - points[1])
  last_z <- last_value <- Inf
  value <- function(z) {
    if (!identical(z, last_z)) {
      last_z <<- z
      last_value <<- if (length(z) == 1) h(z) else vapply(z, h, 0)
      if (!all(is.finite(last_value))) stop("ars needs a finite log density")
    }
    last_value
  }
  slope <- function(z) {
    inward <- step * (1 - 2 * (z > points[2]))
    here <- value(z)
    (value(z + inward) - here) / inward
  }
  bounded <- is.finite(ends)
  ends[!bounded] <- 0
  z <- ars::ars(n, value, slope,
    x = points, m = 3, lb = bounded[1], xlb = ends[1], ub = bounded[2], xub = ends[2]
  )
  drawn <- x + width * z
  if (isTRUE(all(z != 0 & drawn > bounds[1] & drawn < bounds[2]))) drawn
}

# Chooses between ars and slice sampling, and keeps count for the `sampler` line.
#
# draw(log_f, x, width, bounds, log_concave, n) gives n draws, starting from the current value x;
# `width` is a rough standard deviation.
# close() must be called: until then, printed output is diverted, because ars prints its errors.
new_stepper <- function(use_ars) {
  use_ars <- use_ars && requireNamespace("ars", quietly = TRUE)
  by_ars <- by_slice <- fell_back <- 0
  printed <- rawConnection(raw(0), "w")
  sink(printed)

  # ars fails on a log density that is a straight line. Whether it fails can depend on the current
  # value, and choosing a sampler that way again and again would bias the chain: so it is given up.
  try_ars <- function(...) {
    if (fell_back >= 10) {
      return(NULL)
    }
    before <- seek(printed)
    drawn <- tryCatch(ars_draws(...), error = function(condition) NULL)
    if (seek(printed) == before) drawn
  }

  draw <- function(log_f, x, width, bounds, log_concave, n = 1) {
    if (use_ars && log_concave) {
      drawn <- try_ars(n, log_f, x, width, bounds)
      if (!is.null(drawn)) {
        by_ars <<- by_ars + n
        return(drawn)
      }
      fell_back <<- fell_back + n
    } else {
      by_slice <<- by_slice + n
    }
    if (n == 1) {
      return(slice_step(log_f, x, 3 * width, bounds))
    }
    run_chains(function(x) slice_step(log_f, x, 3 * width, bounds), x, n, 1)[, 1]
  }

  report <- function() {
    parts <- c(
      if (by_ars > 0) sprintf("R's ars package (%.0f steps)", by_ars),
      if (by_slice > 0) sprintf("base-R slice sampling (%.0f steps)", by_slice),
      if (fell_back > 0) sprintf("%.0f steps fell back to base-R slice sampling", fell_back)
    )
    if (is.null(parts)) "base-R methods only" else paste(parts, collapse = ", ")
  }

  list(
    draw = draw, report = report,
    close = function() {
      sink()
      close(printed)
    }
  )
}

# Logs of Gamma(shape, 1) variates. Gamma(a) = Gamma(a + 1) U^(1/a) survives a tiny shape.
rlog_gamma <- function(n, shape) log(rgamma(n, shape + 1)) + log(runif(n)) / shape
