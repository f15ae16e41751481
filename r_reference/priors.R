# Priors: list(family, <arguments>, support). Densities are up to a constant, and leave it to the
# sampler to stay within prior_support().

is_fixed <- function(prior) prior$family == "fixed"

# Flat in shape log(scale), or in b / sigma. Here it is flat in log(scale) or in b; the model
# supplies the rest, a factor shape = 1 / sigma for each such prior.
is_per_sigma <- function(prior) prior$family == "flatpersigma"
count_per_sigma <- function(priors) sum(vapply(priors, is_per_sigma, TRUE))

# The family's own range, cut to the prior's `support` and to the parameter's `domain`.
prior_support <- function(prior, domain = c(0, Inf)) {
  own <- switch(prior$family,
    uniform = ,
    loguniform = c(prior$lower, prior$upper),
    beta = c(0, 1),
    normal = ,
    flat = ,
    flatpersigma = ,
    fixed = c(-Inf, Inf),
    c(0, Inf)
  )
  cut <- unlist(prior$support)
  support <- c(max(own[1], cut[1], domain[1]), min(own[2], cut[2], domain[2]))
  if (support[1] >= support[2]) stop("the ", prior$family, " prior leaves no possible value")
  support
}

is_plainly_improper <- function(prior) {
  prior$family %in% c("flat", "flatpersigma", "power") && is.null(prior$support)
}

is_uncut <- function(prior) all(prior_support(prior) == c(0, Inf))

# c(shape, rate) if the density is x^(shape - 1) exp(-rate x) on its support, else NULL.
gamma_kernel <- function(prior) {
  switch(prior$family,
    gamma = c(prior$shape, prior$rate),
    exponential = c(1, prior$rate),
    power = c(prior$exponent + 1, 0),
    flatpersigma = ,
    loguniform = c(0, 0),
    uniform = ,
    flat = c(1, 0)
  )
}

# The log density as function(x, log_x). A caller that knows log x passes it, so that an x which
# has underflowed or overflowed does no harm. A fixed parameter contributes nothing.
log_prior <- function(prior) {
  switch(prior$family,
    fixed = ,
    flat = ,
    flatpersigma = ,
    uniform = function(x, log_x) 0,
    loguniform = function(x, log_x = log(x)) -log_x,
    power = function(x, log_x = log(x)) prior$exponent * log_x,
    exponential = function(x, log_x) -prior$rate * x,
    gamma = function(x, log_x = log(x)) (prior$shape - 1) * log_x - prior$rate * x,
    inversegamma = function(x, log_x = log(x)) -(prior$shape + 1) * log_x - prior$scale / x,
    normal = function(x, log_x) -((x - prior$mean) / prior$sd)^2 / 2,
    halfnormal = function(x, log_x) -(x / prior$sd)^2 / 2,
    lognormal = function(x, log_x = log(x)) -log_x - ((log_x - prior$meanlog) / prior$sdlog)^2 / 2,
    beta = function(x, log_x = log(x)) (prior$a - 1) * log_x + (prior$b - 1) * log1p(-pmin(x, 1)),
    stop("a ", prior$family, " prior cannot be used here")
  )
}

# The log density of u = log x, Jacobian included.
log_prior_of_log <- function(prior) {
  if (is_per_sigma(prior)) prior <- power_prior(-1)
  density <- log_prior(prior)
  function(u) density(exp(u), u) + u
}

# The log density of v = logit p, Jacobian included.
log_prior_of_logit <- function(prior) {
  density <- log_prior(prior)
  function(v) {
    log_p <- plogis(v, log.p = TRUE)
    log_q <- plogis(-v, log.p = TRUE)
    # Written out for the beta, because 1 - p rounds to 0 long before log_q fails.
    if (prior$family == "beta") {
      return(prior$a * log_p + prior$b * log_q)
    }
    density(exp(log_p), log_p) + log_p + log_q
  }
}

# A typical value under the prior, or NA if it has none within `domain`.
prior_centre <- function(prior, domain) {
  centre <- switch(prior$family,
    gamma = prior$shape / prior$rate,
    exponential = 1 / prior$rate,
    inversegamma = prior$scale / prior$shape,
    uniform = (prior$lower + prior$upper) / 2,
    loguniform = sqrt(prior$lower * prior$upper),
    beta = prior$a / (prior$a + prior$b),
    lognormal = exp(prior$meanlog),
    normal = prior$mean,
    halfnormal = prior$sd,
    NA_real_
  )
  if (isTRUE(centre > domain[1] && centre < domain[2])) centre else NA_real_
}

is_flat_in_log <- function(prior) identical(gamma_kernel(prior) == 0, c(TRUE, TRUE))

is_concave_in_log <- function(prior) {
  !is.null(gamma_kernel(prior)) ||
    prior$family %in% c("lognormal", "inversegamma", "halfnormal", "fixed")
}

# Whether x^power times the prior is known to be log-concave in x.
is_concave_with_power <- function(prior, power) {
  switch(prior$family,
    fixed = TRUE,
    halfnormal = ,
    normal = power >= 0,
    beta = prior$a - 1 + power >= 0 && prior$b >= 1,
    isTRUE(gamma_kernel(prior)[1] - 1 + power >= 0)
  )
}

# `x` if it is strictly within `bounds`, else a point just within the nearer one.
move_inside <- function(x, bounds) {
  margin <- min(diff(bounds) / 10, 0.1)
  if (x <= bounds[1]) bounds[1] + margin else if (x >= bounds[2]) bounds[2] - margin else x
}

power_prior <- function(exponent) list(family = "power", exponent = exponent)
gamma_prior <- function(shape, rate) list(family = "gamma", shape = shape, rate = rate)

# The weak prior: 99% of the shape lies between 0.2 and 25, whatever the unit of time.
weak_shape <- list(family = "lognormal", meanlog = 0.8, sdlog = 0.94)
weak_sigma <- list(family = "lognormal", meanlog = -0.8, sdlog = 0.94)
flat_per_sigma <- list(family = "flatpersigma")
uniform_share <- list(family = "beta", a = 1, b = 1)

with_suffix <- function(priors, suffix) setNames(priors, paste0(names(priors), suffix))

require_priors <- function(priors, names) {
  absent <- setdiff(names, names(priors))
  if (length(absent)) stop("no prior for ", toString(absent))
  priors[names]
}

# list(name, probability) of the prior named like B10, or NULL. `taken` are names that mean
# something else, such as a covariate's.
find_b_life <- function(priors, taken = NULL) {
  name <- grep("^B[0-9]*[.]?[0-9]+(e-[0-9]+)?$", setdiff(names(priors), taken), value = TRUE)
  if (length(name) == 0) {
    return(NULL)
  }
  if (length(name) > 1) stop("give a prior for only one of ", toString(name))
  percent <- as.numeric(substring(name, 2))
  if (percent <= 0 || percent >= 100) stop(name, " needs a percentage between 0 and 100")
  list(name = name, probability = percent / 100)
}
