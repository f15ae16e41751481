# Accelerated failure time regression, as in survival::survreg.
#
# Likelihood    log T = x'b + sigma e. The error e is smallest-extreme-value (weibull, and
#               exponential with sigma = 1), normal (lognormal) or logistic (loglogistic).
# Priors        independent: any on each coefficient, and any on `sigma`.
# Conditionals  With shape = 1 / sigma and g = b / sigma, the error is e = shape log T - x'g, and
#                 p(shape, g | data) ~ likelihood prior(g / shape) prior(1 / shape) shape^-(p + 2)
#               for p coefficients; the last factor is the Jacobian. Under flat priors on b and
#               without truncation this is log-concave, given enough failures to outweigh that
#               factor. linear_gibbs.R samples it along uncorrelated axes.

# Rscript names this file in --file=, with ~+~ for a space; sys.source(chdir = TRUE) moves here.
standalone <- sys.nframe() == 0
script_file <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
script_dir <- if (standalone) dirname(gsub("~+~", " ", script_file[1], fixed = TRUE)) else "."
source(file.path(script_dir, "common.R"), local = TRUE)

regression_law <- function(dist) {
  laws <- c(
    weibull = "extreme", exponential = "extreme", lognormal = "normal", loglogistic = "logistic"
  )
  if (!isTRUE(dist %in% names(laws))) stop("dist must be one of ", toString(names(laws)))
  error_laws[[laws[[dist]]]]
}

is_regression_concave <- function(data, families, sigma_prior) {
  if (is_truncated(data)) {
    return(FALSE)
  }
  if (is_fixed(sigma_prior)) {
    return(all(families %in% c("flat", "uniform", "normal", "exponential")))
  }
  # The prior sigma^(a - 1) becomes shape^-(a + 1).
  kernel <- gamma_kernel(sigma_prior)
  all(families %in% c("flat", "uniform")) && !is.null(kernel) &&
    count_exact(data) - length(families) - kernel[1] - 1 >= 0
}

regression_target <- function(data, x, law, coefficient_priors, supports, sigma_prior) {
  p <- ncol(x)
  log_likelihood <- linear_log_likelihood(data, law, x)
  log_sigma_prior <- log_prior(sigma_prior)
  log_priors <- lapply(coefficient_priors, log_prior)
  families <- vapply(coefficient_priors, function(prior) prior$family, "")
  informative <- which(families != "flat")
  list(
    log_density = function(theta) {
      shape <- theta[1]
      total <- log_likelihood(theta) + log_sigma_prior(1 / shape) - (p + 2) * log(shape)
      for (j in informative) total <- total + log_priors[[j]](theta[j + 1] / shape)
      total
    },
    limits = do.call(rbind, c(
      list(value_limits(1, 1 / rev(prior_support(sigma_prior)), p + 1)),
      lapply(seq_len(p), function(j) ratio_limits(j + 1, supports[[j]], p + 1))
    )),
    log_concave = is_regression_concave(data, families, sigma_prior)
  )
}

# Least squares on rough log times. A coefficient outside its support is held just inside, and
# the others are refitted to make up for it.
starting_coefficients <- function(data, x, supports) {
  b <- numeric(ncol(x))
  free <- rep(TRUE, ncol(x))
  while (any(free)) {
    rest <- rough_log_time(data) - drop(x[, !free, drop = FALSE] %*% b[!free])
    b[free] <- lm.wfit(x[, free, drop = FALSE], rest, data$weight)$coefficients
    b[is.na(b)] <- 0
    outside <- which(b != mapply(move_inside, b, supports))
    if (length(outside) == 0) break
    j <- outside[1]
    size <- max(abs(x[, j]), 1)
    b[j] <- move_inside(b[j] * size, supports[[j]] * size) / size
    free[j] <- FALSE
  }
  b
}

fit_reference <- function(data, priors, options, draws = 2500, chains = 4, seed = 1) {
  x <- as.matrix(options$x)
  law <- regression_law(options$dist)
  has_sigma <- options$dist != "exponential"
  absent <- setdiff(c(colnames(x), if (has_sigma) "sigma"), names(priors))
  if (length(absent)) stop("no prior for ", toString(absent))
  sigma_prior <- if (has_sigma) priors[["sigma"]] else list(family = "fixed", value = 1)
  supports <- lapply(priors[colnames(x)], prior_support, domain = c(-Inf, Inf))
  target <- regression_target(data, x, law, priors[colnames(x)], supports, sigma_prior)

  b <- starting_coefficients(data, x, supports)
  largest_residual <- max(abs(rough_log_time(data) - x %*% b), 0.02)
  shape <- 1 / positive_start(sigma_prior, largest_residual / 2)
  axes <- rough_axes(data, x, shape)
  if (is_fixed(sigma_prior)) axes <- axes[, -1, drop = FALSE]

  sampler <- function(stepper) {
    theta <- sample_linear(stepper, target, shape * c(1, b), axes, draws, chains)
    values <- theta[, -1, drop = FALSE] / theta[, 1]
    colnames(values) <- colnames(x)
    if (has_sigma) values <- cbind(values, sigma = 1 / theta[, 1])
    jumps <- if (ncol(axes) > 2) ", with Metropolis jumps"
    list(values = values, method = paste0("Gibbs along uncorrelated axes", jumps))
  }
  run_sampler(sampler, options, draws, chains, seed)
}

# A Weibull regression on every column besides lower, upper, entry and weight.
default_regression <- function(data) {
  covariates <- data[setdiff(names(data), c("lower", "upper", "entry", "weight"))]
  if (anyNA(covariates)) stop("a covariate has missing values")
  x <- model.matrix(if (ncol(covariates)) ~. else ~1, covariates)
  colnames(x)[1] <- "Intercept"
  if (count_failed(data) <= ncol(x) || qr(x)$rank < ncol(x)) {
    stop("flat priors need more failures than coefficients, and covariates that are not collinear")
  }
  priors <- sapply(colnames(x), function(name) list(family = "flat"), simplify = FALSE)
  priors$sigma <- list(family = "loguniform", lower = 0.001, upper = 100)
  list(data = data, priors = priors, options = list(dist = "weibull", x = x))
}

if (standalone) {
  run_from_shell(
    example = function() {
      fluid <- read_example("insulating_fluid")
      default_regression(exact_lives(fluid$minutes, log_kv = log(fluid$kv)))
    },
    defaults = default_regression
  )
}
