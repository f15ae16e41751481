# Erlang(2) lives (Kim and Lee).
#
# Likelihood  f(t) = rate^2 t exp(-rate t), S(t) = (1 + rate t) exp(-rate t).
# Prior       any on `rate`, or on a B-life such as `B10`.
# Posterior   With n exact failures, no censoring or truncation, and a Gamma(a, b) prior:
#             Gamma(2 n + a, sum(t) + b). Otherwise the general sampler draws it.

# Rscript names this file in --file=, with ~+~ for a space; sys.source(chdir = TRUE) moves here.
standalone <- sys.nframe() == 0
script_file <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
script_dir <- if (standalone) dirname(gsub("~+~", " ", script_file[1], fixed = TRUE)) else "."
source(file.path(script_dir, "common.R"), local = TRUE)
source(file.path(script_dir, "single_rate.R"), local = TRUE)

fit_reference <- function(data, priors, options = list(), draws = 2500, chains = 4, seed = 1) {
  complete <- all(data$lower == data$upper) && !is_truncated(data)
  conjugate <- if (complete) c(2 * count_exact(data), sum(data$weight * data$lower))
  fit_single_rate(data, priors,
    power = 1, law = error_laws$log_erlang, conjugate = conjugate, options, draws, chains, seed
  )
}

if (standalone) {
  run_from_shell(
    example = function() {
      data <- exact_lives(read_example("mixture_simulated")$time)
      list(data = data, priors = list(rate = gamma_prior(15, 0.001)))
    },
    defaults = function(data) list(data = data, priors = list(rate = power_prior(-1)))
  )
}
