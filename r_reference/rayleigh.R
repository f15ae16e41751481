# Rayleigh lives (Kim and Lee).
#
# Likelihood  f(t) = 2 rate t exp(-rate t^2), S(t) = exp(-rate t^2).
# Prior       any on `rate`, or on a B-life such as `B10`.
# Posterior   With r exact failures, the rest right-censored, and a Gamma(a, b) prior:
#             Gamma(r + a, sum(t^2 - entry^2) + b). Otherwise the general sampler draws it.

# Rscript names this file in --file=, with ~+~ for a space; sys.source(chdir = TRUE) moves here.
standalone <- sys.nframe() == 0
script_file <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
script_dir <- if (standalone) dirname(gsub("~+~", " ", script_file[1], fixed = TRUE)) else "."
source(file.path(script_dir, "common.R"), local = TRUE)
source(file.path(script_dir, "single_rate.R"), local = TRUE)

fit_reference <- function(data, priors, options = list(), draws = 2500, chains = 4, seed = 1) {
  conjugate <- if (!has_intervals(data)) c(count_exact(data), exp(log_exposure(data)(2)))
  fit_single_rate(data, priors,
    power = 2, law = error_laws$extreme, conjugate = conjugate, options, draws, chains, seed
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
