# From a likelihood and priors to draws. Takes care of fixed values, bounds, Jacobians, and the
# starting points that the priors suggest; sampler.R does the rest.
#
# A likelihood sees each parameter on the scale of its link: "log", "logit" or "identity".

links <- list(
  log = list(to = log, from = exp, domain = c(0, Inf), log_prior = log_prior_of_log),
  logit = list(to = qlogis, from = plogis, domain = c(0, 1), log_prior = log_prior_of_logit),
  identity = list(to = identity, from = identity, domain = c(-Inf, Inf), log_prior = log_prior)
)

# A typical distance from a lone bound. Any value is correct; this suits gaps between log scales.
gap_unit <- 0.1

# Maps the whole line into (lower, upper), as list(value, log_jacobian). `lower` may be a vector.
#
# The maps are through the normal distribution function. A density that is flat or exponential
# beside a bound then becomes nearly normal, which it would not under a log or a logit.
into_range <- function(v, lower, upper) {
  if (is.finite(lower[1]) && is.finite(upper)) {
    width <- upper - lower
    list(value = lower + width * pnorm(v), log_jacobian = log(width) + dnorm(v, log = TRUE))
  } else if (is.finite(lower[1]) || is.finite(upper)) {
    # Beyond 1e5, rounding would spoil the Jacobian.
    v[v > 1e5] <- NaN
    gap <- -pnorm(-v, log.p = TRUE)
    value <- if (is.finite(upper)) upper - gap_unit * gap else lower + gap_unit * gap
    list(value = value, log_jacobian = dnorm(v, log = TRUE) + gap)
  } else {
    list(value = v, log_jacobian = 0)
  }
}

# The inverse of into_range() for one x, which is first moved within the range.
onto_line <- function(x, lower, upper) {
  x <- move_inside(x, c(lower, upper))
  gap <- min(x - lower, upper - x)
  if (is.finite(upper - lower)) {
    qnorm((x - lower) / (upper - lower))
  } else if (is.finite(gap)) {
    -qnorm(-gap / gap_unit, log.p = TRUE)
  } else {
    x
  }
}

# The range of each parameter on its link's scale, a column each. Fixed values have equal ends.
link_bounds <- function(priors, link, increasing) {
  bounds <- mapply(function(prior, link) {
    if (!is_fixed(prior)) {
      return(link$to(prior_support(prior, link$domain)))
    }
    # A weight fixed at 0 or 1 has no finite logit.
    value <- link$to(prior$value)
    rep(if (is.finite(value)) value else sign(value) * 1e6, 2)
  }, priors, link)
  bounds[1, increasing] <- cummax(bounds[1, increasing])
  bounds[2, increasing] <- rev(cummin(rev(bounds[2, increasing])))
  if (any(bounds[1, ] >= bounds[2, ] & !vapply(priors, is_fixed, TRUE))) {
    stop("the priors contradict the order of ", toString(names(priors)[increasing]))
  }
  bounds
}

# The posterior on unbounded coordinates, one for each parameter that is not fixed.
#
# `priors` and `link` have an element a parameter. The parameters numbered in `increasing` are
# kept in that order. `rows` is the size of the data, which limits how many points go at once.
new_posterior <- function(log_likelihood, priors, link, increasing = integer(), rows = 1) {
  link <- links[rep_len(link, length(priors))]
  bounds <- link_bounds(priors, link, increasing)
  free <- which(!vapply(priors, is_fixed, TRUE))
  log_priors <- Map(function(prior, link) link$log_prior(prior), priors, link)
  below <- integer(length(priors))
  below[increasing[-1]] <- head(increasing, -1)
  lower_end <- function(p, j) if (below[j]) pmax.int(p[, below[j]], bounds[1, j]) else bounds[1, j]

  unpack <- function(points) {
    p <- matrix(bounds[1, ], nrow(points), length(priors), TRUE, list(NULL, names(priors)))
    log_prior <- 0
    for (i in seq_along(free)) {
      j <- free[i]
      mapped <- into_range(points[, i], lower_end(p, j), bounds[2, j])
      p[, j] <- mapped$value
      log_prior <- log_prior + log_priors[[j]](mapped$value) + mapped$log_jacobian
    }
    list(p = p, log_prior = log_prior)
  }
  pack <- function(p) {
    p <- rbind(replace(bounds[1, ], free, p[free]))
    v <- numeric(length(free))
    for (i in seq_along(free)) {
      j <- free[i]
      v[i] <- onto_line(p[, j], lower_end(p, j), bounds[2, j])
      p[, j] <- into_range(v[i], lower_end(p, j), bounds[2, j])$value
    }
    v
  }
  chunk <- ceiling(5e4 / rows)
  evaluate <- function(points, with_prior) {
    unpacked <- unpack(points)
    value <- rep_len(if (with_prior) unpacked$log_prior else 0, nrow(points))
    for (first in seq.int(1, nrow(points), by = chunk)) {
      i <- first:min(first + chunk - 1, nrow(points))
      value[i] <- value[i] + log_likelihood(unpacked$p[i, , drop = FALSE])
    }
    value
  }
  list(
    # Absurd points are tried on purpose, and R's densities warn of the NaN that they give there.
    log_density = guarded(function(points) suppressWarnings(evaluate(points, TRUE))),
    log_likelihood = guarded(function(points) suppressWarnings(evaluate(points, FALSE))),
    pack = pack, unpack = function(points) unpack(points)$p,
    priors = priors, link = link, free = free
  )
}

# Starting points from the data's `guesses`, a row each, and from the priors.
#
# Where a prior is at odds with the data, one mode may follow the data, and another the prior, with
# the other parameters strained to fit. A free climb could slide from the second to the first. So
# the parameter is held at its prior's centre until the others have settled.
starting_points <- function(posterior, guesses) {
  log_density <- posterior$log_density
  guesses <- rbind(guesses)
  starts <- lapply(seq_len(nrow(guesses)), function(i) posterior$pack(guesses[i, ]))
  first <- seq_along(posterior$free) == 1
  settle <- function(v, held) {
    if (!held[1]) {
      # The first parameter is a spread, and some value of it keeps the density from underflowing.
      ladder <- t(v + outer(first, -15:15))
      v <- ladder[which.max(log_density(ladder)), ]
    }
    replace(v, !held, climb_holding(log_density, v, held, most_steps = 25)$at)
  }

  centres <- mapply(
    function(prior, link) link$to(prior_centre(prior, link$domain)),
    posterior$priors, posterior$link
  )[posterior$free]
  proper <- which(is.finite(centres))
  from_priors <- lapply(unique(c(as.list(proper), if (length(proper)) list(proper))), function(i) {
    p <- replace(guesses[1, ], posterior$free[i], centres[i])
    settle(posterior$pack(p), seq_along(first) %in% i)
  })
  from_spreads <- lapply(c(-4, -2, 0, 2), function(by) settle(starts[[1]] + by * first, first))
  from_data <- climb(posterior$log_likelihood, starts[[1]], most_steps = 10)$at
  unique(do.call(rbind, c(starts, from_priors, from_spreads, list(from_data))))
}

# list(values, linked, method): the draws on the parameters' own scales, and on their links'.
# `guide` is a posterior with the same priors, on which to search for the modes.
sample_model <- function(posterior, guesses, draws, chains, guide = posterior) {
  sampled <- list(points = matrix(0, draws * chains, 0), method = "Fixed parameters")
  if (length(posterior$free)) {
    starts <- starting_points(guide, guesses)
    sampled <- sample_posterior(
      posterior$log_density, starts, draws, chains,
      guide = guide$log_density
    )
  }
  values <- linked <- posterior$unpack(sampled$points)
  for (j in seq_len(ncol(values))) {
    # A round trip through logs would change a fixed value in its last digit.
    prior <- posterior$priors[[j]]
    values[, j] <- if (is_fixed(prior)) prior$value else posterior$link[[j]]$from(linked[, j])
  }
  list(values = values, linked = linked, method = sampled$method)
}
