# Loads the helpers beside a model's script, and runs its chains.
#
# The script sets `script_dir`, then sources this file into its own environment.

script_dir <- normalizePath(script_dir)
for (helper in c(
  "priors.R", "errors.R", "likelihood.R", "lives.R", "quadrature.R", "univariate.R", "modes.R",
  "sampler.R", "posterior.R", "command_line.R"
)) {
  source(file.path(script_dir, helper), local = TRUE)
}
rm(helper)

# Evaluates `code` under `seed`, and leaves the caller's random numbers as they were.
with_seed <- function(seed, code) {
  saved <- globalenv()$.Random.seed
  set.seed(seed %% .Machine$integer.max, "Mersenne-Twister", "Inversion", "Rejection")
  on.exit(
    if (is.null(saved)) {
      rm(".Random.seed", envir = globalenv())
    } else {
      assign(".Random.seed", saved, envir = globalenv())
    }
  )
  code
}

# Builds the result of fit_reference(). `sampler(stepper)` returns list(values, method), where
# `values` has a named column a parameter and holds the chains one after another.
run_sampler <- function(sampler, options, draws, chains, seed) {
  stepper <- new_stepper(use_ars = !isFALSE(options$ars))
  on.exit(stepper$close())
  result <- with_seed(seed, sampler(stepper))
  list(
    draws = data.frame(
      chain = rep(seq_len(chains), each = draws), draw = rep(seq_len(draws), chains),
      result$values,
      check.names = FALSE, row.names = NULL
    ),
    sampler = paste0(result$method, "; ", stepper$report())
  )
}

# A row for every `thin`th of the states that follow `state`.
iterate <- function(sweep, state, n, thin = 1) {
  path <- matrix(NA_real_, n, length(state))
  for (i in seq_len(n)) {
    for (j in seq_len(thin)) state <- sweep(state)
    path[i, ] <- state
  }
  path
}

# The thinning that brings the worst lag-one rank autocorrelation of `path` down to 0.35. An
# autoregression then keeps about half of its draws as effective ones.
choose_thinning <- function(path, most = 10) {
  moving <- path[, apply(path, 2, function(x) any(x != x[1])), drop = FALSE]
  lag_one <- apply(moving, 2, function(x) cor(x[-1], x[-length(x)], method = "spearman"))
  worst <- min(max(lag_one, 0.35), 0.99)
  min(ceiling(log(0.35) / log(worst)), most)
}

# Runs a pilot from `state`, then each chain from its own point of the pilot.
run_chains <- function(sweep, state, draws, chains, pilot = 300, warmup = 25) {
  path <- iterate(sweep, state, pilot)[-seq_len(pilot %/% 5), , drop = FALSE]
  thin <- choose_thinning(path)
  starts <- round(seq(nrow(path), 1, length.out = chains))
  do.call(rbind, lapply(starts, function(i) {
    iterate(sweep, path[i, ], warmup + draws, thin)[-seq_len(warmup), , drop = FALSE]
  }))
}

exact_rows <- function(parameter, values) {
  data.frame(parameter = parameter, statistic = names(values), value = unname(values))
}

gamma_statistics <- function(shape, rate) {
  quantiles <- qgamma(c(0.025, 0.5, 0.975), shape) / rate
  c(mean = shape / rate, sd = sqrt(shape) / rate, setNames(quantiles, c("q2.5", "q50", "q97.5")))
}
