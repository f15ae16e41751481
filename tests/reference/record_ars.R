# Records draws from R's ars package, for the tests of pyrel.ars to compare against.
#
#   Rscript record_ars.R [file]     writes `file`, by default ars_draws.csv beside this script
#   record_ars(n, seed)             returns the frame, after sys.source(..., chdir = TRUE)
#
# Mode "bulk" takes all n draws from one envelope; "single" builds a fresh one for each draw, as
# a Gibbs sampler does.

standalone <- sys.nframe() == 0
script_file <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
script_dir <- if (standalone) dirname(gsub("~+~", " ", script_file[1], fixed = TRUE)) else "."
script_dir <- normalizePath(script_dir)

read_dataset <- function(name) {
  read.csv(file.path(script_dir, "..", "..", "pyrel", "datasets", paste0(name, ".csv")))
}

# A log density up to a constant, its derivative, the starting points and the support.
ars_target <- function(log_f, slope, start, lower = -Inf, upper = Inf) {
  list(log_f = log_f, slope = slope, start = start, lower = lower, upper = upper)
}

textbook_targets <- function() {
  list(
    # Normal(mean 0, sd 1)
    normal = ars_target(function(x) -x^2 / 2, function(x) -x, c(-1, 0.2, 1)),
    # Normal(mean 1000, sd 5)
    shifted_normal = ars_target(
      function(x) -(x - 1000)^2 / 50, function(x) -(x - 1000) / 25, c(994, 1001, 1006)
    ),
    # Normal(0, 1) on [1, 3]
    truncated_normal = ars_target(function(x) -x^2 / 2, function(x) -x, c(1.2, 1.7, 2.5), 1, 3),
    # Normal(0, 1) above 5
    normal_tail = ars_target(function(x) -x^2 / 2, function(x) -x, c(5.05, 5.2, 5.6), 5),
    # Gamma(shape 3, rate 2)
    gamma = ars_target(function(x) 2 * log(x) - 2 * x, function(x) 2 / x - 2, c(0.4, 1.2, 3), 0),
    # Beta(2, 5)
    beta = ars_target(
      function(x) log(x) + 4 * log1p(-x), function(x) 1 / x - 4 / (1 - x), c(0.1, 0.3, 0.6), 0, 1
    ),
    # Logistic(location 0, scale 1)
    logistic = ars_target(
      function(x) dlogis(x, log = TRUE), function(x) -tanh(x / 2), c(-2, 0.3, 2)
    ),
    # Gumbel for maxima (location 0, scale 1)
    gumbel = ars_target(function(x) -x - exp(-x), function(x) exp(-x) - 1, c(-1, 0.3, 2)),
    # Weibull(shape 2.5, scale 1)
    weibull = ars_target(
      function(x) 1.5 * log(x) - x^2.5, function(x) 1.5 / x - 2.5 * x^1.5, c(0.4, 0.9, 1.5), 0
    )
  )
}

# The density x^power prod(t)^x exp(-rate sum(t^x)) of a Weibull shape x.
shape_target <- function(t, power, rate, start, upper = Inf) {
  ars_target(
    function(x) power * log(x) + x * sum(log(t)) - rate * colSums(outer(t, x, "^")),
    function(x) power / x + sum(log(t)) - rate * colSums(log(t) * outer(t, x, "^")),
    start, 0, upper
  )
}

# The papers' conditionals, with the other parameters held at round values.
paper_targets <- function() {
  exchangers <- read_dataset("heat_exchangers")$time

  bulbs <- read_dataset("light_bulbs")
  seen <- bulbs[which(bulbs$lower == bulbs$upper), ]
  r <- sum(seen$count)
  first <- min(seen$lower)
  n1 <- sum(bulbs$count[is.na(bulbs$lower)])
  on_test <- sum(bulbs$count * bulbs$lower, na.rm = TRUE)
  alpha1 <- 0.01
  beta1 <- 5
  theta <- 0.0014
  c_rate <- 100

  fluid <- read_dataset("insulating_fluid")
  scales <- c("38" = 1, "36" = 4.4, "34" = 13, "32" = 36, "30" = 82)
  standardised <- fluid$minutes / unname(scales[as.character(fluid$kv)])

  list(
    # Given rate = 0.83, under a Uniform(0, 7) prior
    weibull_shape = shape_target(exchangers, length(exchangers), 0.83, c(2.5, 4, 5.5), upper = 7),
    # theta given alpha1 and beta1
    hierarchical_theta = ars_target(
      function(x) (r + alpha1 - 1) * log(x) - x * (on_test + beta1) + n1 * log(-expm1(-x * first)),
      function(x) (r + alpha1 - 1) / x - (on_test + beta1) + n1 * first / expm1(x * first),
      c(0.001, 0.0015, 0.002), 0
    ),
    # alpha1 given theta and beta1, under an Exponential(c_rate) prior
    hierarchical_alpha1 = ars_target(
      function(x) x * (log(beta1 * theta) - c_rate) - lgamma(x),
      function(x) log(beta1 * theta) - c_rate - digamma(x),
      c(0.004, 0.015, 0.04), 0
    ),
    # Given the scales, under the paper's prior, which adds one to the power
    ordered_shape = shape_target(standardised, nrow(fluid) + 1, 1, c(0.68, 0.8, 0.9))
  )
}

ars_targets <- function() c(textbook_targets(), paper_targets())

# ars signals failure by printing a code and returning zeros.
checked_ars <- function(n, target) {
  bounded <- is.finite(c(target$lower, target$upper))
  printed <- capture.output(
    value <- ars::ars(n, target$log_f, target$slope,
      x = target$start, m = length(target$start),
      lb = bounded[1], xlb = if (bounded[1]) target$lower else 0,
      ub = bounded[2], xub = if (bounded[2]) target$upper else 0
    )
  )
  if (length(printed) || !all(is.finite(value) & value != 0)) {
    stop("ars failed: ", paste(unique(printed), collapse = " "))
  }
  value
}

record_ars <- function(n = 2000, seed = 1) {
  if (!requireNamespace("ars", quietly = TRUE)) stop("R's ars package is not installed")
  set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")
  targets <- ars_targets()
  do.call(rbind, lapply(names(targets), function(name) {
    bulk <- checked_ars(n, targets[[name]])
    single <- replicate(n, checked_ars(1, targets[[name]]))
    data.frame(target = name, mode = rep(c("bulk", "single"), each = n), value = c(bulk, single))
  }))
}

write_ars_draws <- function(path, n = 2000, seed = 1) {
  draws <- record_ars(n, seed)
  writeLines(c(
    "# Written by record_ars.R, which defines the targets",
    paste("#", R.version.string),
    paste("# ars version", packageVersion("ars")),
    paste("# seed", seed),
    "target,mode,value",
    sprintf("%s,%s,%.7g", draws$target, draws$mode, draws$value)
  ), path)
}

if (standalone) {
  write_ars_draws(c(commandArgs(trailingOnly = TRUE), file.path(script_dir, "ars_draws.csv"))[1])
}
