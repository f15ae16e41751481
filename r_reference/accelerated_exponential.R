# Empirical Bayes prediction from accelerated exponential tests (Cho). Closed form.
#
# Likelihood  Batch i has rate theta lambda_i, r_i failures and total time on test S_i.
# Prior       lambda_i ~ Gamma(shape b, rate a), with known mean eta = b / a.
# Estimates   from the past batches, that is, all but the current one:
#               theta = mean((r_i - 1) / S_i) / eta,    lambda_i = (r_i - 1) / (theta S_i),
#               a = eta / mean((lambda_i - eta)^2),     b = a eta.
# Posterior   The current lambda is Gamma(s, A), with s = r + b and A = a + theta S.
# Prediction  A future life has survival (1 + y / scale)^-shape, with (shape, scale) equal to
#             (s, A / theta) at test stress, (s, A) at use stress, and (s / theta, A / theta) by
#             the paper's extrapolation to use stress.

# Rscript names this file in --file=, with ~+~ for a space; sys.source(chdir = TRUE) moves here.
standalone <- sys.nframe() == 0
script_file <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
script_dir <- if (standalone) dirname(gsub("~+~", " ", script_file[1], fixed = TRUE)) else "."
source(file.path(script_dir, "common.R"), local = TRUE)

lomax_quantiles <- function(shape, scale) {
  p <- c(q2.5 = 0.025, q50 = 0.5, q95 = 0.95, q97.5 = 0.975)
  scale * expm1(-log1p(-p) / shape)
}

fit_reference <- function(data, priors, options, draws = NULL, chains = NULL, seed = NULL) {
  if (has_intervals(data)) stop("the closed form needs exact or right-censored lives")
  batches <- split(data, data$group, drop = TRUE)
  failures <- vapply(batches, count_exact, 0)
  on_test <- vapply(batches, function(rows) sum(rows$weight * (rows$lower - rows$entry)), 0)
  current <- if (is.null(options$current)) names(batches)[length(batches)] else options$current
  past <- names(batches) != as.character(current)
  if (all(past)) stop("there is no batch ", current)
  if (sum(past) < 2) stop("the prior's variance needs at least two past batches")
  if (any(failures[past] < 1)) stop("every past batch needs a failure")

  eta <- options$prior_mean
  unbiased_rate <- (failures[past] - 1) / on_test[past]
  theta <- mean(unbiased_rate) / eta
  a <- eta / mean((unbiased_rate / theta - eta)^2)
  if (!is.finite(a)) stop("the past batches do not vary, so the prior cannot be estimated")
  b <- a * eta
  shape <- failures[[which(!past)]] + b
  rate <- a + theta * on_test[[which(!past)]]

  list(
    exact = rbind(
      exact_rows("acceleration", c(mean = theta)),
      exact_rows("prior_shape", c(mean = b)),
      exact_rows("prior_rate", c(mean = a)),
      exact_rows("rate", gamma_statistics(shape, rate)),
      exact_rows("life[test]", lomax_quantiles(shape, rate / theta)),
      exact_rows("life[use]", lomax_quantiles(shape, rate)),
      exact_rows("life[use, paper]", lomax_quantiles(shape / theta, rate / theta))
    ),
    sampler = "Closed form; base-R methods only"
  )
}

accelerated_job <- function(data) {
  if (is.null(data[["group"]])) stop("the data need a group column that names the batch")
  list(data = data, priors = list(), options = list(prior_mean = 1))
}

if (standalone) {
  run_from_shell(
    example = function() {
      tests <- read_example("accelerated_batches")
      upper <- ifelse(tests$status == 1, tests$time, Inf)
      accelerated_job(as_life_data(data.frame(lower = tests$time, upper, group = tests$batch)))
    },
    defaults = accelerated_job
  )
}
