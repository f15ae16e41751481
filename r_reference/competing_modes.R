# Competing modes: every unit is open to all modes, independently, and the first is seen.
#
# Likelihood    R(t) is the product of the modes' R_j(t). A failure by mode j gives f_j times the
#               others' R, integrated over its interval if it has one. A unit that entered late is
#               conditioned on R(entry). `group` is the mode, and NA for a survivor.
# Priors        independent: any on each mode's parameters, which are a family's or a regression's.
# Sampler       the general one. Without intervals the posterior factorises, and each mode is
#               sampled alone, with the others' failures censored.

# Rscript names this file in --file=, with ~+~ for a space; sys.source(chdir = TRUE) moves here.
standalone <- sys.nframe() == 0
script_file <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
script_dir <- if (standalone) dirname(gsub("~+~", " ", script_file[1], fixed = TRUE)) else "."
source(file.path(script_dir, "common.R"), local = TRUE)

# The log likelihood of the rows that failed by `mode` within an interval, entry aside. The integral
# is a mean over a standard normal v, with t = lower + (upper - lower) pnorm(v).
intervals_log_likelihood <- function(data, lives, mode) {
  rows <- split_rows(data[data$group %in% mode, ])$interval
  function(p) {
    if (length(rows$row) == 0) {
      return(0)
    }
    n <- nrow(p)
    ats <- lapply(lives, function(life) at_cells(life$at(p, rows$row), n, length(rows$row)))
    log_lower <- rep(log(rows$time), each = n)
    log_width <- rep(log(rows$upper - rows$time), each = n)
    integrand <- function(v, cell) {
      log_time <- log_add(log_width[cell] + pnorm(v, log.p = TRUE), log_lower[cell])
      value <- log_width[cell] - log_time
      for (name in names(lives)) {
        term <- if (name == mode) log_density_at else log_survival_at
        value <- value + term(lives[[name]]$error, ats[[name]](cell), log_time)
      }
      value
    }
    drop(matrix(log_normal_mean(integrand, length(log_lower)), n) %*% rows$weight)
  }
}

# One mode's factor, with the other modes' failures censored. Of a row that failed in an
# interval only the entry counts here, since its integral is a separate term.
mode_log_likelihood <- function(data, life, mode) {
  other <- data$lower == data$upper & !data$group %in% mode
  data$upper[other] <- Inf
  law <- life$law
  law$log_mass <- function(p, time, ...) matrix(0, nrow(p), length(time))
  life_log_likelihood(data, law)
}

sample_modes <- function(data, lives, draws, chains) {
  modes <- names(lives)
  terms <- c(
    lapply(modes, function(mode) mode_log_likelihood(data, lives[[mode]], mode)),
    lapply(modes, function(mode) intervals_log_likelihood(data, lives, mode))
  )
  posterior <- new_posterior(
    function(p) Reduce(function(total, term) total + term(p), terms, joint_log_prior(lives, p)),
    gather(lives, "priors"), gather(lives, "link"),
    rows = nrow(data) * if (has_intervals(data)) node_counts[1] else 1
  )
  guess <- unlist(lapply(lives, function(life) life$guess(data)))
  sampled <- sample_model(posterior, guess, draws, chains)
  method <- paste0(toString(modes), ": ", sampled$method)
  list(values = joint_values(lives, sampled), method = method)
}

fit_reference <- function(data, priors, options, draws = 2500, chains = 4, seed = 1) {
  if (is.null(data$group) || any(is.na(data$group) == is.finite(data$upper))) {
    stop("group must give the mode of each failure, and be NA for each survivor")
  }
  data$group <- as.factor(data$group)
  x <- if (!is.null(options[["x"]])) as.matrix(options$x)
  data <- merge_rows(data, x)
  lives <- sapply(levels(data$group), simplify = FALSE, function(mode) {
    dist <- if (is.list(options$dist)) options$dist[[mode]] else options$dist
    suffix <- paste0("[", mode, "]")
    if (is.null(x)) family_life(dist, priors, suffix) else regression_life(dist, priors, x, suffix)
  })
  together <- if (has_intervals(data)) list(names(lives)) else names(lives)
  sampler <- function(stepper) {
    parts <- lapply(together, function(modes) sample_modes(data, lives[modes], draws, chains))
    list(
      values = do.call(cbind, lapply(unname(parts), `[[`, "values")),
      method = paste(gather(parts, "method"), collapse = "; ")
    )
  }
  run_sampler(sampler, options, draws, chains, seed)
}

# Weibull modes under the weak prior. A survivor's group is ignored.
default_modes <- function(data) {
  if (is.null(data$group)) stop("the data need a column group, with the mode of each failure")
  data$group <- droplevels(replace(data$group, is.infinite(data$upper), NA))
  weak <- list(shape = weak_shape, scale = flat_per_sigma)
  priors <- lapply(levels(data$group), function(mode) with_suffix(weak, paste0("[", mode, "]")))
  list(data = data, priors = do.call(c, priors), options = list(dist = "weibull"))
}

if (standalone) {
  run_from_shell(
    # Made up: 10 random failures and 20 by wear.
    example = function() {
      time <- c(qexp(ppoints(10), 1 / 150), qweibull(ppoints(20), 4, 300))
      default_modes(exact_lives(time, group = rep(c("shock", "wear"), c(10, 20))))
    },
    defaults = default_modes
  )
}
