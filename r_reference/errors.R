# Laws of the standardised log life z = (log T - mu) / sigma. Only Prentice's uses `q`.
#
# Prentice's law is that of z = log(q^2 G) / q, where G ~ Gamma(1 / q^2, 1). It is the normal at
# q = 0 and the smallest extreme value at q = 1.

# The formulas below lose about 1e-16 / q to rounding, and the law is within about q of the normal.
# So at this value both errors are near 1e-8, and it stands for any q that is closer to zero.
least_q <- 1e-8
off_zero <- function(q) ifelse(abs(q) < least_q, least_q, q)

# Below exp(this), P(G < g) is g^k / Gamma(k + 1) to the last digit, and stays so once g underflows.
tiny_log_gamma <- -40

prentice_log_density <- function(z, q) {
  q <- off_zero(q)
  k <- 1 / q^2
  # dgamma() finds k^(k - 1) exp(-k) / Gamma(k) without cancellation, however large k is.
  dgamma(k, k, log = TRUE) + log(k) / 2 - k * (expm1(q * z) - q * z)
}

# log P(Z < z) if `below`, else log P(Z > z). G falls with z when q is negative.
prentice_log_tail <- function(z, q, below) {
  q <- rep_len(off_zero(q), length(z))
  k <- 1 / q^2
  g <- k * exp(q * z)
  lower_tail <- (q > 0) == below
  value <- g
  for (side in c(TRUE, FALSE)) {
    i <- which(lower_tail == side)
    value[i] <- pgamma(g[i], k[i], lower.tail = side, log.p = TRUE)
  }
  i <- which(g < exp(tiny_log_gamma))
  log_lower <- k[i] * (log(k[i]) + q[i] * z[i]) - lgamma(k[i] + 1)
  log_upper <- ifelse(log_lower < -1, log1p(-exp(log_lower)), log(-expm1(log_lower)))
  value[i] <- ifelse(lower_tail[i], log_lower, log_upper)
  value
}

prentice_quantile <- function(probability, q) {
  k <- 1 / off_zero(q)^2
  lower_tail <- ifelse(q > 0, probability, 1 - probability)
  log_tiny <- (log(lower_tail) + lgamma(k + 1)) / k
  log_ratio <- ifelse(log_tiny < tiny_log_gamma, log_tiny - log(k), log(qgamma(lower_tail, k) / k))
  # Near zero qgamma() is too coarse, and the Cornish-Fisher expansion is good to about q^2.
  normal <- qnorm(probability)
  ifelse(abs(q) < sqrt(least_q), normal - q * (normal^2 + 2) / 6, log_ratio / q)
}

error_laws <- list(
  extreme = list(
    log_density = function(z, q) z - exp(z),
    log_survival = function(z, q) -exp(z),
    log_cdf = function(z, q) ifelse(z < -40, z, log(-expm1(-exp(z)))),
    quantile = function(probability, q) log(-log1p(-probability))
  ),
  normal = list(
    log_density = function(z, q) -(z^2 + log(2 * pi)) / 2,
    log_survival = function(z, q) pnorm(z, lower.tail = FALSE, log.p = TRUE),
    log_cdf = function(z, q) pnorm(z, log.p = TRUE),
    quantile = function(probability, q) qnorm(probability)
  ),
  logistic = list(
    log_density = function(z, q) dlogis(z, log = TRUE),
    log_survival = function(z, q) plogis(z, lower.tail = FALSE, log.p = TRUE),
    log_cdf = function(z, q) plogis(z, log.p = TRUE),
    quantile = function(probability, q) qlogis(probability)
  ),
  log_erlang = list(
    log_density = function(z, q) 2 * z - exp(z),
    log_survival = function(z, q) pgamma(exp(z), 2, lower.tail = FALSE, log.p = TRUE),
    log_cdf = function(z, q) pgamma(exp(z), 2, log.p = TRUE),
    quantile = function(probability, q) log(qgamma(probability, 2))
  ),
  prentice = list(
    log_density = prentice_log_density,
    log_survival = function(z, q) prentice_log_tail(z, q, below = FALSE),
    log_cdf = function(z, q) prentice_log_tail(z, q, below = TRUE),
    quantile = prentice_quantile
  )
)
