# Accelerated failure time regression, as in survival::survreg.
#
# Likelihood    log T = x'b + sigma e. The error e is smallest-extreme-value (weibull, and
#               exponential with sigma = 1), normal (lognormal) or logistic (loglogistic).
# Priors        independent: any on each coefficient, and any on `sigma`. The prior flatpersigma is
#               flat in b / sigma, so it contributes a factor 1 / sigma.
# Sampler       the general one.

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

# Least squares on rough log times, with a sigma at which no residual is extreme.
regression_guess <- function(data, x) {
  time <- rough_log_time(data)
  b <- lm.wfit(x, time, data$weight)$coefficients
  b[is.na(b)] <- 0
  c(log(max(abs(time - x %*% b), 0.02) / 2), b)
}

fit_reference <- function(data, priors, options, draws = 2500, chains = 4, seed = 1) {
  x <- as.matrix(options$x)
  of_shape <- life_log_likelihood(data, location_scale_law(regression_law(options$dist), x))
  has_sigma <- options$dist != "exponential"
  sigma <- list(sigma = list(family = "fixed", value = 1))
  if (has_sigma) sigma <- require_priors(priors, "sigma")
  priors <- c(sigma, require_priors(priors, colnames(x)))
  per_sigma <- count_per_sigma(priors)
  log_likelihood <- function(p) of_shape(cbind(-p[, 1], p[, -1, drop = FALSE])) - per_sigma * p[, 1]
  link <- c("log", rep("identity", ncol(x)))
  posterior <- new_posterior(log_likelihood, priors, link, rows = nrow(data))

  sampler <- function(stepper) {
    sampled <- sample_model(posterior, regression_guess(data, x), draws, chains)
    check_shape_settled(1 / sampled$values[, 1], priors[[1]])
    shown <- c(seq_len(ncol(x)) + 1, if (has_sigma) 1)
    list(values = sampled$values[, shown, drop = FALSE], method = sampled$method)
  }
  run_sampler(sampler, options, draws, chains, seed)
}

# A Weibull regression on every column besides lower, upper, entry and weight.
default_regression <- function(data) {
  covariates <- data[setdiff(names(data), c("lower", "upper", "entry", "weight"))]
  if (anyNA(covariates)) stop("a covariate has missing values")
  x <- model.matrix(if (ncol(covariates)) ~. else ~1, covariates)
  colnames(x)[1] <- "Intercept"
  if (count_failed(data) < ncol(x) || qr(x)$rank < ncol(x)) {
    stop("flat priors need a failure for each coefficient, and covariates that are not collinear")
  }
  priors <- sapply(colnames(x), function(name) flat_per_sigma, simplify = FALSE)
  priors$sigma <- weak_sigma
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
