# The Gibbs sampler of Lee, Lee and Kang, as a plain loop over R's ars package.
#
# For complete lives t, with shape ~ Uniform(lower, upper) and rate ~ Gamma(a, b):
#   rate | shape ~ Gamma(n + a, sum(t^shape) + b),
#   p(shape | rate) ~ shape^n prod(t)^shape exp(-rate sum(t^shape)).

gibbs_weibull <- function(data, priors, options = list(), draws = 2500, chains = 4, seed = 1) {
  stopifnot(data$lower == data$upper, data$entry == 0, data$weight == 1)
  warmup <- if (is.null(options$warmup)) 100 else options$warmup
  t <- data$lower
  n <- length(t)
  log_t <- log(t)
  log_product <- sum(log_t)
  lower <- priors$shape$lower
  upper <- priors$shape$upper
  points <- lower + (upper - lower) * c(0.25, 0.5, 0.75)

  # ars passes its starting points as a vector, and later points one at a time.
  powers <- function(shape) exp(tcrossprod(shape, log_t))
  ones <- rep(1, n)
  log_f <- function(shape) n * log(shape) + shape * log_product - rate * c(powers(shape) %*% ones)
  slope <- function(shape) n / shape + log_product - rate * c(powers(shape) %*% log_t)

  set.seed(seed)
  shapes <- rates <- matrix(NA_real_, warmup + draws, chains)
  for (chain in seq_len(chains)) {
    shape <- runif(1, points[1], points[3])
    for (i in seq_len(warmup + draws)) {
      rate <- rgamma(1, n + priors$rate$shape, sum(t^shape) + priors$rate$rate)
      shape <- ars::ars(1, log_f, slope, points, lb = TRUE, xlb = lower, ub = TRUE, xub = upper)
      shapes[i, chain] <- shape
      rates[i, chain] <- rate
    }
  }
  shape <- c(tail(shapes, draws))
  rate <- c(tail(rates, draws))
  list(
    draws = data.frame(shape, scale = rate^(-1 / shape), rate),
    sampler = "The paper's two conditionals in turn; R's ars package at every sweep"
  )
}
