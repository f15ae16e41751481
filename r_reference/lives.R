# A life is log T = mu + sigma e, with its parameters named as a regression's or as a family's.
# It is a list of
#
#   priors, link    an element for each sampled parameter, for new_posterior();
#   error, at, law  the law of e; at(p, row), which gives list(mu, log_sigma, q); and the law of T;
#   log_prior(p)    the factors 1 / sigma that flatpersigma contributes;
#   guess(data)     a starting point, from some rows of the data;
#   values(sampled) the draws to report.
#
# It finds its own columns of `p` by name, so several lives can share one posterior. Its rows are
# those of the data as given: see `.row` in merge_rows().

# On the scales of their links, log sigma = power * spread, and mu = sign * location. The gamma has
# q = sigma and mu = log(shape / rate).
new_family <- function(error, location, spread = NULL, power = 1, sign = 1, link = "log") {
  list(error = error, location = location, spread = spread, power = power, sign = sign, link = link)
}
families <- list(
  weibull = new_family("extreme", "scale", "shape", power = -1),
  exponential = new_family("extreme", "rate", sign = -1),
  lognormal = new_family("normal", "meanlog", "sdlog", link = "identity"),
  loglogistic = new_family("logistic", "scale", "shape", power = -1),
  gamma = new_family("prentice", "rate", "shape", power = -1 / 2, sign = -1),
  gengamma = new_family("prentice", "mu", "sigma", link = "identity")
)

find_family <- function(dist) {
  if (!isTRUE(dist %in% names(families))) stop("dist must be one of ", toString(names(families)))
  families[[dist]]
}

# A linear predictor, whose parameters are the columns of `design` and enter on the scale of `link`.
# A design with one row serves all the data.
predictor <- function(design, link) list(design = design, link = link, names = colnames(design))
lone_predictor <- function(name, factor, link) {
  predictor(matrix(factor, 1, length(name), dimnames = list(NULL, name)), link)
}
design_rows <- function(design, row) design[pmin.int(row, nrow(design)), , drop = FALSE]
predict_rows <- function(predictor, p, row) {
  p <- p[, predictor$names, drop = FALSE]
  if (nrow(predictor$design) == 1) {
    return(drop(tcrossprod(p, predictor$design)))
  }
  tcrossprod(p, predictor$design[row, , drop = FALSE])
}

least_squares <- function(predictor, y, data) {
  if (length(predictor$names) == 0) {
    return(numeric())
  }
  b <- lm.wfit(design_rows(predictor$design, data$.row), y, data$weight)$coefficients
  replace(b, is.na(b), 0)
}

# mu is the predictor `location`, plus `offset`, plus shift(log_sigma, q). log sigma is the
# predictor `spread`, and `typical` is the row of its design at which flatpersigma takes sigma.
new_life <- function(dist, priors, location, spread, suffix = "", offset = NULL,
                     shift = function(log_sigma, q) 0, typical = spread$design) {
  error <- error_laws[[find_family(dist)$error]]
  q_name <- if (dist == "gengamma") paste0("Q", suffix)
  location$names <- paste0(location$names, suffix)
  spread$names <- paste0(spread$names, suffix, recycle0 = TRUE)
  # Q comes first, since both mu and sigma bend with it.
  own <- require_priors(priors, c(q_name, spread$names, location$names))
  link <- c(
    rep("identity", length(q_name)), rep_len(spread$link, length(spread$names)),
    rep_len(location$link, length(location$names))
  )
  per_sigma <- count_per_sigma(own[location$names])

  at <- function(p, row) {
    log_sigma <- predict_rows(spread, p, row)
    q <- switch(dist,
      gengamma = p[, q_name],
      gamma = exp(log_sigma),
      0
    )
    mu <- predict_rows(location, p, row) + shift(log_sigma, q)
    if (!is.null(offset)) mu <- mu + rep(offset[row], each = nrow(p))
    list(mu = mu, log_sigma = log_sigma, q = q)
  }
  # Least squares on rough log times, with a sigma at which no residual is extreme.
  guess <- function(data) {
    time <- rough_log_time(data) - if (is.null(offset)) 0 else offset[data$.row]
    fitted <- design_rows(location$design, data$.row) %*% least_squares(location, time, data)
    log_sigma <- if (length(spread$names)) log(max(abs(time - fitted), 0.02) / 2) else 0
    q <- if (dist == "gamma") exp(log_sigma) else 0
    setNames(c(
      rep(q, length(q_name)), least_squares(spread, rep(log_sigma, nrow(data)), data),
      least_squares(location, time - shift(log_sigma, q), data)
    ), names(own))
  }
  values <- function(sampled) {
    for (name in spread$names[rep_len(spread$link, length(spread$names)) == "log"]) {
      check_shape_settled(sampled$values[, name], own[[name]])
    }
    sampled$values[, c(location$names, spread$names, q_name), drop = FALSE]
  }
  list(
    priors = own, link = link, error = error, at = at, law = log_time_law(error, at),
    log_prior = function(p) -per_sigma * drop(p[, spread$names, drop = FALSE] %*% c(typical)),
    guess = guess, values = values
  )
}

# The life whose B-life is sampled in place of the parameter `name`: log B = mu + sigma e_p, where
# e_p is the error's quantile. from_mu(at) gives that parameter back.
life_from_b <- function(dist, priors, b_life, spread, name, from_mu) {
  if (name %in% names(priors)) stop(name, " and ", b_life$name, " cannot both have a prior")
  error <- error_laws[[find_family(dist)$error]]
  life <- new_life(
    dist, priors, lone_predictor(b_life$name, 1, "log"), spread,
    shift = function(log_sigma, q) -exp(log_sigma) * error$quantile(b_life$probability, q)
  )
  with_b <- life$values
  life$values <- function(sampled) {
    values <- with_b(sampled)
    values[, 1] <- from_mu(life$at(sampled$linked, 1))
    colnames(values)[1] <- name
    values
  }
  life
}

# A life without terms, under the names of R's density functions.
family_life <- function(dist, priors, suffix = "") {
  family <- find_family(dist)
  spread <- lone_predictor(family$spread, family$power, "log")
  shift <- function(log_sigma, q) if (dist == "gamma") -2 * log_sigma else 0
  b_life <- if (suffix == "") find_b_life(priors)
  if (is.null(b_life)) {
    location <- lone_predictor(family$location, family$sign, family$link)
    return(new_life(dist, priors, location, spread, suffix, shift = shift))
  }
  life_from_b(dist, priors, b_life, spread, family$location, function(at) {
    links[[family$link]]$from(family$sign * (at$mu - shift(at$log_sigma)))
  })
}

# The life in which the geometric mean of sigma is sampled in place of the intercept of log sigma.
# That is the intercept once the other columns of `z` are centred at their `means`.
life_from_typical_sigma <- function(dist, priors, x, offset, z, means) {
  intercept <- "log_sigma:Intercept"
  if (intercept %in% names(priors)) stop("give a prior for sigma or for ", intercept, ", not both")
  slopes <- setdiff(colnames(z), intercept)
  centred <- cbind(sigma = 1, sweep(z[, slopes, drop = FALSE], 2, means[slopes]))
  spread <- predictor(centred, c("log", rep("identity", length(slopes))))
  life <- new_life(
    dist, priors, predictor(x, "identity"), spread, "", offset, typical = c(1, numeric(length(slopes)))
  )
  with_sigma <- life$values
  life$values <- function(sampled) {
    values <- with_sigma(sampled)
    values[, "sigma"] <- log(values[, "sigma"]) - values[, slopes, drop = FALSE] %*% means[slopes]
    colnames(values)[colnames(values) == "sigma"] <- intercept
    values
  }
  life
}

# A life with the design `x`. sigma is one parameter, one for each of `strata`, or exp(z'c).
# `weight` is the count of each row.
regression_life <- function(dist, priors, x, suffix = "", offset = NULL, strata = NULL, z = NULL,
                            weight = NULL) {
  spreads <- length(find_family(dist)$spread)
  if (sum(!is.null(strata), !is.null(z)) > spreads) {
    stop("give strata or z, not both; and neither for the exponential, whose sigma is 1")
  }
  spread <- lone_predictor(rep("sigma", spreads), 1, "log")
  typical <- spread$design
  if (!is.null(strata)) {
    strata <- as.factor(strata)
    spread <- predictor(diag(nlevels(strata))[strata, , drop = FALSE], "log")
    spread$names <- paste0("sigma[", levels(strata), "]")
    typical <- rep(1 / nlevels(strata), nlevels(strata))
  } else if (!is.null(z)) {
    spread <- predictor(as.matrix(z), "identity")
    typical <- colSums(weight * spread$design) / sum(weight)
    if ("sigma" %in% names(priors)) {
      return(life_from_typical_sigma(dist, priors, x, offset, spread$design, typical))
    }
  }
  b_life <- if (suffix == "") find_b_life(priors, taken = colnames(x))
  if (is.null(b_life)) {
    location <- predictor(x, "identity")
    return(new_life(dist, priors, location, spread, suffix, offset, typical = typical))
  }
  if (ncol(x) > 1 || any(x != 1) || !is.null(c(offset, strata, z))) {
    stop("a prior on ", b_life$name, " needs a lone intercept and a single sigma")
  }
  life_from_b(dist, priors, b_life, spread, colnames(x), function(at) at$mu)
}

# One element of each of several lives, end to end.
gather <- function(lives, name) do.call(c, unname(lapply(lives, `[[`, name)))
joint_log_prior <- function(lives, p) Reduce(`+`, lapply(lives, function(life) life$log_prior(p)))
joint_values <- function(lives, sampled) {
  do.call(cbind, lapply(unname(lives), function(life) life$values(sampled)))
}
