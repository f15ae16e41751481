# The models in JAGS: third opinions for the tests, and peers for the benchmarks.
#
# Each jags_<model>(data, priors, options, draws, chains, seed) takes the arguments of
# fit_reference() in r_reference/, and returns list(draws, sampler, seconds). `seconds` is elapsed
# time, and includes compilation, adaptation and burn-in. options$warmup (default 1000) is split
# evenly between the last two. What a model cannot express is an error, never ignored.
#
# JAGS has no improper priors, so power(-1) and flat become wide uniform ones.

number <- function(x) sprintf("%.17g", x)

# JAGS statements that give `node` its prior. `wide` bounds an improper prior: the log of the node
# for power(-1), and the node itself for flat.
jags_prior <- function(node, prior, wide = c(-50, 50)) {
  law <- function(name, ...) sprintf("%s ~ %s(%s)", node, name, toString(number(c(...))))
  cut <- if (is.null(prior$support)) c(-Inf, Inf) else unlist(prior$support)
  uniform <- function(ends) law("dunif", max(ends[1], cut[1]), min(ends[2], cut[2]))
  log_uniform <- function(ends) {
    ends <- c(max(ends[1], log(max(cut[1], 0))), min(ends[2], log(cut[2])))
    sprintf("log_%s ~ dunif(%s)\n%s <- exp(log_%s)", node, toString(number(ends)), node, node)
  }
  truncated <- function(statement, lowest = 0, highest = Inf) {
    ends <- ifelse(c(cut[1] > lowest, cut[2] < highest), number(cut), "")
    if (all(ends == "")) statement else sprintf("%s T(%s, %s)", statement, ends[1], ends[2])
  }
  if (prior$family == "power" && prior$exponent != -1) stop("JAGS has no such power prior")
  switch(prior$family,
    fixed = paste(node, "<-", number(prior$value)),
    gamma = truncated(law("dgamma", prior$shape, prior$rate)),
    exponential = truncated(law("dexp", prior$rate)),
    beta = truncated(law("dbeta", prior$a, prior$b), highest = 1),
    lognormal = truncated(law("dlnorm", prior$meanlog, prior$sdlog^-2)),
    normal = truncated(law("dnorm", prior$mean, prior$sd^-2), lowest = -Inf),
    uniform = uniform(c(prior$lower, prior$upper)),
    flat = uniform(wide),
    loguniform = log_uniform(log(c(prior$lower, prior$upper))),
    power = log_uniform(wide),
    stop("the ", prior$family, " prior is not available in these JAGS models")
  )
}

positive_prior <- function(node, prior, wide = c(-50, 50)) {
  cut <- unlist(prior$support)
  prior$support <- c(max(cut[1], 0), min(cut[2], Inf))
  jags_prior(node, prior, wide)
}

# The initial value, as a list, for the node that positive_prior() makes stochastic.
initial <- function(node, prior, value) {
  if (prior$family == "fixed") {
    return(list())
  }
  cut <- unlist(prior$support)
  ends <- c(max(0, cut[1], prior[["lower"]]), min(Inf, cut[2], prior[["upper"]]))
  if (value <= ends[1] || value >= ends[2]) {
    value <- if (is.finite(ends[2])) mean(ends) else 2 * ends[1]
  }
  if (prior$family %in% c("power", "loguniform")) {
    return(setNames(list(log(value)), paste0("log_", node)))
  }
  setNames(list(value), node)
}

# The row of `data` for each unit, since JAGS has no case weights.
unit_rows <- function(data) {
  if (any(data$entry > 0)) stop("these JAGS models do not take left truncation")
  if (any(data$weight != round(data$weight))) stop("these JAGS models need whole weights")
  rep(seq_len(nrow(data)), data$weight)
}

# The likelihood of lives t[i] ~ `law`. A censored life is latent, and held within its limits by
# dinterval: the idiom of the JAGS manual.
censored_lives <- function(data, law) {
  units <- data[unit_rows(data), ]
  censored <- units$lower < units$upper
  lives <- list(
    code = sprintf("for (i in 1:n) { t[i] ~ %s }", law),
    data = list(n = nrow(units), t = ifelse(censored, NA, units$lower))
  )
  if (any(censored)) {
    inside <- ifelse(is.finite(units$upper), (units$lower + units$upper) / 2, 1.01 * units$lower)
    lives$code <- c(lives$code, "for (j in 1:m) { within[j] ~ dinterval(t[unit[j]], limits[j, ]) }")
    lives$data <- c(lives$data, list(
      m = sum(censored), unit = which(censored), within = rep(1, sum(censored)),
      limits = cbind(units$lower, pmin(units$upper, .Machine$double.xmax))[censored, , drop = FALSE]
    ))
    lives$inits <- list(t = ifelse(censored, inside, NA))
  }
  lives
}

typical_life <- function(data) {
  weighted.mean(ifelse(is.finite(data$upper), data$upper, data$lower), data$weight)
}

# `columns` maps each column of the result to its JAGS node.
run_jags <- function(code, data, inits, columns, options, draws, chains, seed) {
  if (!requireNamespace("rjags", quietly = TRUE)) stop("R's rjags package is not installed")
  warmup <- if (is.null(options$warmup)) 1000 else options$warmup
  inits <- lapply(seq_len(chains), function(chain) {
    c(inits, .RNG.name = "base::Mersenne-Twister", .RNG.seed = (seed * chains + chain) %% 2^31)
  })
  text <- textConnection(c("model {", code, "}"))
  on.exit(close(text))

  started <- proc.time()[["elapsed"]]
  model <- rjags::jags.model(text, data, inits, n.chains = chains, n.adapt = 0, quiet = TRUE)
  # With nothing to adapt, adapt() runs no iterations, and the burn-in takes them over.
  rjags::adapt(model, warmup %/% 2, end.adaptation = TRUE, progress.bar = "none")
  update(model, warmup - model$iter(), progress.bar = "none")
  nodes <- unique(sub("\\[.*", "", columns))
  samples <- rjags::coda.samples(model, nodes, draws, progress.bar = "none")
  seconds <- proc.time()[["elapsed"]] - started

  values <- as.matrix(samples)
  # JAGS drops the index of a vector of length one.
  nodes <- ifelse(columns %in% colnames(values), columns, sub("\\[1\\]", "", columns))
  list(
    draws = data.frame(
      chain = rep(seq_len(chains), each = draws), draw = rep(seq_len(draws), chains),
      setNames(as.data.frame(values[, nodes, drop = FALSE]), names(columns)),
      check.names = FALSE
    ),
    sampler = sprintf(
      "JAGS %s: %s", rjags::jags.version(), toString(unique(names(rjags::list.samplers(model))))
    ),
    seconds = seconds
  )
}

named_nodes <- function(...) setNames(nm = c(...))

jags_weibull <- function(data, priors, options = list(), draws = 2500, chains = 4, seed = 1) {
  lives <- censored_lives(data, "dweib(shape, rate)")
  life <- typical_life(data)
  if (is.null(priors$rate)) {
    code <- c(positive_prior("scale", priors$scale), "rate <- pow(scale, -shape)")
    inits <- initial("scale", priors$scale, life)
  } else {
    code <- c(positive_prior("rate", priors$rate, c(-500, 500)), "scale <- pow(rate, -1 / shape)")
    inits <- initial("rate", priors$rate, 1 / life)
  }
  run_jags(
    c(lives$code, code, positive_prior("shape", priors$shape, log(c(0.01, 100)))), lives$data,
    c(lives$inits, inits, initial("shape", priors$shape, 1)),
    named_nodes("shape", "scale", "rate"), options, draws, chains, seed
  )
}

# options$coding chooses how rate ~ Gamma(prior_shape, prior_rate) is written:
#   "direct"     as the paper states it. Under the paper's priors JAGS stops with an error.
#   "scaled"     rate = Gamma(prior_shape, 1) / prior_rate. It runs, but only `rate` mixes.
#   "collapsed"  (the default) with a gamma prior_rate integrated out, by the zeros trick.
jags_hierarchical_exponential <- function(data, priors, options = list(), draws = 2500, chains = 4,
                                          seed = 1) {
  lives <- censored_lives(data, "dexp(rate)")
  life <- typical_life(data)
  beta <- priors$prior_rate
  coding <- match.arg(options$coding, c("collapsed", "direct", "scaled"))
  if (coding == "collapsed") {
    hyper <- switch(beta$family,
      gamma = c(beta$shape, beta$rate),
      exponential = c(1, beta$rate),
      power = c(beta$exponent + 1, 0),
      stop("the collapsed coding needs a gamma, exponential or power prior on prior_rate")
    )
    cut <- unlist(beta$support)
    if (any(cut > 0 & is.finite(cut))) stop("the collapsed coding cannot cut prior_rate")
    code <- c(
      "log_rate ~ dunif(-50, 50)",
      "rate <- exp(log_rate)",
      "zero ~ dpois(1e4 - loggam(prior_shape + a) + loggam(prior_shape)",
      "  - prior_shape * log_rate + (prior_shape + a) * log(rate + b))",
      "prior_rate ~ dgamma(prior_shape + a, rate + b)"
    )
    lives$data <- c(lives$data, zero = 0, a = hyper[1], b = hyper[2])
    inits <- list(log_rate = -log(life))
  } else {
    code <- c(positive_prior("prior_rate", beta), switch(coding,
      direct = "rate ~ dgamma(prior_shape, prior_rate)",
      scaled = "unit_rate ~ dgamma(prior_shape, 1)\nrate <- unit_rate / prior_rate"
    ))
    inits <- if (coding == "direct") list(rate = 1 / life) else list(unit_rate = 1)
    inits <- c(inits, initial("prior_rate", beta, life))
  }
  run_jags(
    c(lives$code, code, positive_prior("prior_shape", priors$prior_shape)), lives$data,
    c(lives$inits, inits, initial("prior_shape", priors$prior_shape, 1)),
    named_nodes("rate", "prior_shape", "prior_rate"), options, draws, chains, seed
  )
}

# Both components are generalised gammas, so a latent label can pick the parameters. As in any
# label sampler, a chain can stay in the mode nearest options$start.
jags_rayleigh_erlang_mixture <- function(data, priors, options = list(), draws = 2500, chains = 4,
                                         seed = 1) {
  if (!is.null(priors$linked)) stop("the JAGS mixture takes independent priors")
  lives <- censored_lives(data, "dgen.gamma(2 - z[i], inverse_scale[2 - z[i]], 1 + z[i])")
  parameters <- named_nodes("weight", "rayleigh_rate", "erlang_rate")
  life <- typical_life(data)
  start <- if (is.null(options$start)) c(0.5, life^-2, 2 / life) else unname(unlist(options$start))
  code <- c(
    "for (i in 1:n) { z[i] ~ dbern(weight) }",
    "inverse_scale <- c(sqrt(rayleigh_rate), erlang_rate)",
    mapply(positive_prior, parameters, priors[parameters])
  )
  inits <- do.call(c, unname(Map(initial, parameters, priors[parameters], start)))
  run_jags(
    c(lives$code, code), lives$data, c(lives$inits, inits), parameters, options, draws, chains, seed
  )
}

# Sorting exchangeable uniform log scales gives 1 / prod(scale) on the ordered cone. The paper's
# power(1) prior on the shape is 100 Beta(2, 1), which is proportional to the shape up to 100.
jags_ordered_weibull <- function(data, priors, options = list(), draws = 2500, chains = 4,
                                 seed = 1) {
  k <- nlevels(data$group)
  scale_names <- sprintf("scale[%s]", levels(data$group))
  is_plain_power <- function(prior, exponent) {
    cut <- unlist(prior$support)
    prior$family == "power" && prior$exponent == exponent && !any(cut > 0 & is.finite(cut))
  }
  if (!all(vapply(priors[scale_names], is_plain_power, TRUE, -1))) {
    stop("the JAGS ordered model takes only power(-1) priors on the scales")
  }
  if (is_plain_power(priors$shape, 1)) {
    shape_code <- "fraction ~ dbeta(2, 1)\nshape <- 100 * fraction"
    inits <- list(fraction = 0.01)
  } else {
    shape_code <- positive_prior("shape", priors$shape, log(c(0.01, 100)))
    inits <- initial("shape", priors$shape, 1)
  }
  lives <- censored_lives(data, "dweib(shape, rate[group[i]])")
  code <- c(
    shape_code,
    if (isFALSE(options$ordered)) "log_scale <- unsorted" else "log_scale <- sort(unsorted)",
    "for (g in 1:k) {",
    "  unsorted[g] ~ dunif(-50, 50)",
    "  scale[g] <- exp(log_scale[g])",
    "  rate[g] <- exp(-shape * log_scale[g])",
    "}"
  )
  run_jags(
    c(lives$code, code),
    c(lives$data, list(k = k, group = as.integer(data$group)[unit_rows(data)])),
    c(lives$inits, inits, list(unsorted = log(typical_life(data)) + seq_len(k) / k)),
    c(shape = "shape", setNames(sprintf("scale[%d]", seq_len(k)), scale_names)),
    options, draws, chains, seed
  )
}

# Weibull regression. Centring the covariates changes only the intercept, so a flat prior on it
# carries over; the result is for the covariates as given.
jags_life_regression <- function(data, priors, options, draws = 2500, chains = 4, seed = 1) {
  x <- as.matrix(options$x)[unit_rows(data), , drop = FALSE]
  p <- ncol(x)
  if (!identical(options$dist, "weibull")) stop("the JAGS regression is Weibull only")
  if (any(x[, 1] != 1) || priors[[colnames(x)[1]]]$family != "flat") {
    stop("the JAGS regression needs an intercept first, with a flat prior")
  }
  centre <- c(0, colMeans(x)[-1])
  centred <- sweep(x, 2, centre)
  reach <- 100 / sqrt(colMeans(centred^2))
  lives <- censored_lives(data, "dweib(shape, exp(-shape * location[i]))")
  code <- c(
    "for (i in 1:n) { location[i] <- inprod(x[i, ], b) }",
    "intercept <- b[1] - inprod(centre, b)",
    "shape <- 1 / sigma",
    positive_prior("sigma", priors[["sigma"]], log(c(0.01, 100))),
    vapply(seq_len(p), function(j) {
      jags_prior(sprintf("b[%d]", j), priors[[colnames(x)[j]]], c(-1, 1) * reach[j])
    }, "")
  )
  flat <- vapply(priors[colnames(x)], function(prior) prior$family == "flat", TRUE)
  b <- c(log(typical_life(data)), unname(ifelse(flat[-1], 0, NA)))
  nodes <- c("intercept", sprintf("b[%d]", seq_len(p))[-1], "sigma")
  run_jags(
    c(lives$code, code), c(lives$data, list(x = centred, centre = centre)),
    c(lives$inits, list(b = b), initial("sigma", priors[["sigma"]], 1)),
    setNames(nodes, c(colnames(x), "sigma")), options, draws, chains, seed
  )
}
