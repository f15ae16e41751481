# Accelerated failure time regression, as in survival::survreg and flexsurv.
#
# Likelihood    log T = x'b + offset + u + sigma e. The error e is smallest-extreme-value (weibull,
#               and exponential with sigma = 1), normal (lognormal), logistic (loglogistic) or
#               Prentice's (gengamma, and gamma with Q = sigma). sigma is one number, one for each
#               of the strata, or exp(z'c).
#               The units of a lot share u ~ Normal(0, sd). The lot's term is the mean over u of the
#               product of its units' terms, each conditional on survival to entry given u.
# Priors        independent: any on each parameter. The prior flatpersigma is flat in b / sigma, so
#               it contributes a factor 1 / sigma, with the geometric mean if sigma varies. A prior
#               on a B-life, at u = 0, may replace that on a lone intercept.
# Sampler       the general one.

# Rscript names this file in --file=, with ~+~ for a space; sys.source(chdir = TRUE) moves here.
standalone <- sys.nframe() == 0
script_file <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
script_dir <- if (standalone) dirname(gsub("~+~", " ", script_file[1], fixed = TRUE)) else "."
source(file.path(script_dir, "common.R"), local = TRUE)

# The log likelihood with each lot's u = sd v integrated out. p[, sd_name] is log sd.
lots_log_likelihood <- function(data, life, sd_name) {
  lot <- integer(max(data$.row))
  lot[data$.row] <- as.integer(factor(data$group))
  parts <- Filter(function(part) length(part$row) > 0, split_rows(data))
  terms <- list(
    exact = function(at, time, upper) log_density_at(life$error, at, time),
    right = function(at, time, upper) log_survival_at(life$error, at, time),
    interval = function(at, time, upper) log_mass_at(life$error, at, time, upper),
    entered = function(at, time, upper) {
      value <- -log_survival_at(life$error, at, time)
      # Beyond this, rounding in the difference could pass for a high likelihood.
      replace(value, value > 1e12, NaN)
    }
  )
  function(p) {
    n <- nrow(p)
    # There is an integral for each point and lot, and a cell for each point and row.
    adders <- Map(function(part, term) {
      at <- at_cells(life$at(p, part$row), n, length(part$row))
      point <- rep(seq_len(n), length(part$row))
      column <- rep(seq_along(part$row), each = n)
      integral <- point + n * (lot[part$row][column] - 1L)
      function(total, v, place) {
        cell <- which(place[integral] > 0)
        if (length(cell) == 0) return(total)
        i <- place[integral[cell]]
        j <- column[cell]
        given_u <- at(cell)
        given_u$mu <- given_u$mu + exp(p[point[cell], sd_name]) * v[i, , drop = FALSE]
        value <- part$weight[j] * term(given_u, log(part$time)[j], log(part$upper)[j])
        present <- unique(i)
        total[present, ] <- total[present, ] + rowsum(value, i, reorder = FALSE)
        total
      }
    }, parts, terms[names(parts)])
    given_v <- function(v, which) {
      place <- replace(integer(n * max(lot)), which, seq_along(which))
      Reduce(function(total, add) add(total, v, place), adders, array(0, dim(v)))
    }
    rowSums(matrix(log_normal_mean(given_v, n * max(lot)), n))
  }
}

fit_reference <- function(data, priors, options, draws = 2500, chains = 4, seed = 1) {
  x <- as.matrix(options$x)
  offset <- as.vector(unlist(options$offset))
  life <- regression_life(
    options$dist, priors, x,
    offset = offset, strata = options$strata, z = options$z, weight = data$weight
  )
  data <- merge_rows(data, x, offset, as.factor(options$strata), options$z)
  sd_name <- options$sd
  guess <- life$guess(data)
  if (is.null(sd_name)) {
    of_data <- life_log_likelihood(data, life$law)
    size <- nrow(data)
  } else {
    if (is.null(data$group) || anyNA(data$group)) stop(sd_name, " needs each row's lot in group")
    of_data <- lots_log_likelihood(data, life, sd_name)
    size <- nrow(data) * node_counts[1]
    guess <- c(life$at(rbind(guess), data$.row[1])$log_sigma - 1, guess)
  }
  posterior <- new_posterior(
    function(p) of_data(p) + life$log_prior(p),
    c(require_priors(priors, sd_name), life$priors), c(rep("log", length(sd_name)), life$link),
    rows = size
  )
  sampler <- function(stepper) {
    sampled <- sample_model(posterior, guess, draws, chains)
    values <- cbind(life$values(sampled), sampled$values[, sd_name, drop = FALSE])
    list(values = values, method = sampled$method)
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
