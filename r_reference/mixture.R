# A mixture of two lives, from any two families.
#
# Likelihood    R(t) = weight R_1(t) + (1 - weight) R_2(t). A unit that entered late is conditioned
#               on R(entry).
# Priors        independent and proper: any on `weight` and on each family's parameters. If the
#               families are alike, their product is confined to median 1 <= median 2.
# Sampler       the general one, from many ways to share the failures between the two.

# Rscript names this file in --file=, with ~+~ for a space; sys.source(chdir = TRUE) moves here.
standalone <- sys.nframe() == 0
script_file <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
script_dir <- if (standalone) dirname(gsub("~+~", " ", script_file[1], fixed = TRUE)) else "."
source(file.path(script_dir, "common.R"), local = TRUE)

log_median <- function(life, p) {
  at <- life$at(p, 1)
  at$mu + exp(at$log_sigma) * life$error$quantile(0.5, at$q)
}

# Each component in turn takes a run of the failures, and the other takes the remaining rows. The
# runs are between these shares of the failures: early ones, late ones, and a peak amid the rest.
runs <- list(
  c(0, 0.1), c(0, 0.3), c(0, 0.5), c(0, 0.7), c(0, 0.9), c(0, 1), c(0.2, 0.5), c(0.5, 0.8),
  c(0.5, 1), c(0.9, 1)
)
mixture_guesses <- function(data, lives) {
  failed <- failed_rows(data)
  failed <- failed[order(rough_log_time(failed)), ]
  upto <- cumsum(failed$weight) / sum(failed$weight)
  before <- c(0, head(upto, -1))
  shares <- lapply(runs, function(run) failed[upto > run[1] & before < run[2], ])
  # A component can also collapse on a tie, and on a large one that mode outweighs all others.
  ties <- failed$weight * (failed$lower == failed$upper)
  if (max(ties) > 1) shares <- c(shares, list(failed[which.max(ties), ]))
  unique(do.call(rbind, lapply(shares, function(taken) {
    rest <- data[!data$.row %in% taken$.row, ]
    if (nrow(rest) == 0) rest <- data
    odds <- log(sum(taken$weight) / sum(rest$weight))
    rbind(
      c(odds, lives[[1]]$guess(taken), lives[[2]]$guess(rest)),
      c(-odds, lives[[1]]$guess(rest), lives[[2]]$guess(taken))
    )
  })))
}

fit_reference <- function(data, priors, options, draws = 2500, chains = 4, seed = 1) {
  data <- merge_rows(data)
  dist <- rep_len(unlist(options$dist), 2)
  lives <- list(family_life(dist[1], priors, "[1]"), family_life(dist[2], priors, "[2]"))
  priors <- c(require_priors(priors, "weight"), gather(lives, "priors"))
  improper <- names(Filter(is_plainly_improper, priors[-1]))
  if (length(improper)) {
    stop("a component can be empty, so the posterior is improper under the prior on ", improper[1])
  }
  of_data <- life_log_likelihood(data, mixed_law("weight", lives[[1]]$law, lives[[2]]$law))
  # wall(excess) is the log prior's term where log median 1 exceeds log median 2 by `excess`.
  posterior_with <- function(wall) {
    log_likelihood <- function(p) {
      excess <- if (dist[1] == dist[2]) log_median(lives[[1]], p) - log_median(lives[[2]], p) else 0
      of_data(p) + joint_log_prior(lives, p) + wall(pmax(excess, 0))
    }
    new_posterior(log_likelihood, priors, c("logit", gather(lives, "link")), rows = nrow(data))
  }
  posterior <- posterior_with(function(excess) ifelse(excess > 0, -Inf, 0))
  # The search for modes needs slopes, so its wall is a steep one. This has no effect on the answer.
  steepness <- 10 * rough_shape(data)
  guide <- posterior_with(function(excess) -(steepness * excess)^2)
  sampler <- function(stepper) {
    sampled <- sample_model(posterior, mixture_guesses(data, lives), draws, chains, guide)
    values <- cbind(sampled$values[, "weight", drop = FALSE], joint_values(lives, sampled))
    list(values = values, method = sampled$method)
  }
  run_sampler(sampler, options, draws, chains, seed)
}

default_mixture <- function(data) {
  each <- proper_weibull_priors(data)
  priors <- c(list(weight = uniform_share), with_suffix(each, "[1]"), with_suffix(each, "[2]"))
  list(data = data, priors = priors, options = list(dist = list("weibull", "weibull")))
}

if (standalone) {
  run_from_shell(
    # Made up: 15 weak units and 35 strong ones.
    example = function() {
      time <- c(qweibull(ppoints(15), 1.5, 100), qweibull(ppoints(35), 4, 900))
      default_mixture(exact_lives(time))
    },
    defaults = default_mixture
  )
}
