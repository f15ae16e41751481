# Limited failure: only a fraction of the units can fail.
#
# Likelihood    R(t) = 1 - fraction F(t), where F is one of the families. A unit that entered late
#               is conditioned on R(entry).
# Priors        independent: any on `fraction` and on the family's parameters. A prior on a B-life
#               of the defective units may replace that on the family's location.
# Sampler       the general one.

# Rscript names this file in --file=, with ~+~ for a space; sys.source(chdir = TRUE) moves here.
standalone <- sys.nframe() == 0
script_file <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
script_dir <- if (standalone) dirname(gsub("~+~", " ", script_file[1], fixed = TRUE)) else "."
source(file.path(script_dir, "common.R"), local = TRUE)

never_fails <- list(
  log_density = function(...) -Inf, log_survival = function(...) 0, log_mass = function(...) -Inf
)

fit_reference <- function(data, priors, options, draws = 2500, chains = 4, seed = 1) {
  data <- merge_rows(data)
  life <- family_life(options$dist, priors)
  of_data <- life_log_likelihood(data, mixed_law("fraction", life$law, never_fails))
  posterior <- new_posterior(
    function(p) of_data(p) + life$log_prior(p),
    c(require_priors(priors, "fraction"), life$priors), c("logit", life$link),
    rows = nrow(data)
  )
  # Either the failures are nearly all that there will be, or most units can fail.
  failed_share <- (count_failed(data) + 0.5) / (sum(data$weight) + 1)
  guesses <- rbind(
    c(qlogis(failed_share), life$guess(failed_rows(data))), c(qlogis(0.9), life$guess(data))
  )
  sampler <- function(stepper) {
    sampled <- sample_model(posterior, guesses, draws, chains)
    values <- cbind(sampled$values[, "fraction", drop = FALSE], life$values(sampled))
    list(values = values, method = sampled$method)
  }
  run_sampler(sampler, options, draws, chains, seed)
}

default_limited_failure <- function(data) {
  priors <- c(list(fraction = uniform_share), proper_weibull_priors(data))
  list(data = data, priors = priors, options = list(dist = "weibull"))
}

if (standalone) {
  run_from_shell(
    # Made up: 20 of 500 units fail early in a test of 1,000 hours.
    example = function() {
      time <- qweibull(ppoints(20), 0.8, 50)
      rows <- data.frame(lower = c(time, 1000), upper = c(time, Inf), weight = c(rep(1, 20), 480))
      default_limited_failure(as_life_data(rows))
    },
    defaults = default_limited_failure
  )
}
