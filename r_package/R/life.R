life <- function(formula, data = NULL, model = "regression", dist = NULL,
                 weights = NULL, subset = NULL, priors = NULL, seed = NULL,
                 ..., na.action = getOption("na.action"), contrasts = NULL,
                 sigma = NULL, entry = NULL, modes = NULL, mle = FALSE,
                 draws = NULL, chains = NULL, warmup = NULL, method = NULL,
                 exact = NULL) {
  call <- match.call()
  formula <- stats::as.formula(formula, env = parent.frame())
  if (length(formula) != 3) {
    refuse("The formula needs a response, as in Surv(time, status) ~ 1.")
  }
  if (!is.null(data) && !is.list(data) && !is.environment(data)) {
    data <- as.data.frame(data)
  }
  options <- c(list(...), without_nulls(dist = dist))
  if (length(options) > sum(nzchar(names(options)))) {
    refuse("The arguments after seed must be named.")
  }
  run <- without_nulls(
    draws = draws, chains = chains, warmup = warmup, method = method,
    exact = exact
  )
  if (mle && length(run)) {
    refuse(names(run)[1], " is for sampling. Drop it, or mle = TRUE.")
  }
  # Without a seed of its own, a fit follows set.seed().
  if (!mle && is.null(seed)) seed <- sample.int(.Machine$integer.max, 1)

  takes <- call_python("takes", model = model)
  parts <- formula_parts(formula, sigma, data, model, takes)
  in_data <- function(argument) eval(argument, data, environment(formula))
  by_row <- without_nulls(
    weights = in_data(substitute(weights)), entry = in_data(substitute(entry))
  )
  frames <- model_frames(
    parts, data, by_row, in_data(substitute(subset)), na.action
  )
  layout <- layout_of(frames, contrasts)
  variables <- variables_of(parts, frames, data)

  request <- list(
    model = model, formula = deparse1(formula), options = options,
    response = response_of(frames, in_data(substitute(modes)), names(by_row)),
    evaluated = evaluated(layout, frames$kept),
    written = if (!is.null(parts$x)) written(parts, frames, data, variables),
    priors = prior_calls(priors), mle = mle, run = c(run, list(rng = seed))
  )
  fit <- call_python("fit", request = request, table = table_of(data, frames))
  if (mle) fit$kept$request <- request
  # Otherwise Python has the formula, and reads new data for itself.
  if (!is.null(fit$obstacle) || takes$groups) {
    fit[c("layout", "variables")] <- list(layout, names(variables))
    fit$unsteady <- unsteady_columns(fit, request)
  }
  fit$rows <- attr(frames$kept, "row.names")
  fit$na.action <- attr(frames$kept, "na.action")
  fit[c("call", "formula")] <- list(call, formula)
  structure(fit, class = "pyrel_fit")
}

# Re-exported on first use, since survival takes seconds to load.
.onLoad <- function(libname, pkgname) {
  delayedAssign("Surv", survival::Surv, assign.env = topenv())
  delayedAssign("strata", survival::strata, assign.env = topenv())
}

without_nulls <- function(...) Filter(Negate(is.null), list(...))

arrhenius <- function(celsius) {
  kelvin <- celsius + 273.15
  11604.518 / (kelvin * (kelvin > 0)) # the inverse of Boltzmann's constant
}

read_pyrel <- function(file) {
  fit <- call_python("read", path = path.expand(file))
  structure(fit, class = "pyrel_fit")
}

write_pyrel <- function(fit, file) {
  ask(fit, "save", path.expand(file))
  if (!is.null(fit$obstacle)) {
    doubt(paste0(
      "Only R can evaluate this formula (", fit$obstacle, "). The file opens ",
      "anywhere, but its newdata then needs the columns of the model matrix. ",
      "To predict from the variables, use saveRDS(), or compute the term as ",
      "a column of the data and fit again."
    ), "pyrel_portability_warning")
  }
  invisible(fit)
}
