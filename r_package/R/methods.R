ask <- function(fit, what, ...) {
  if (!inherits(fit, "pyrel_fit")) {
    refuse("fit must come from life() or read_pyrel().")
  }
  arguments <- by_naming(list(...))
  named <- arguments$named
  if (any(vapply(arguments$unnamed, is.list, NA))) {
    refuse("A table of conditions must be named, as in newdata = or use = .")
  }
  for (name in intersect(c("newdata", "use", "test"), names(named))) {
    if (!is.null(named[[name]])) named[[name]] <- conditions(fit, named[[name]])
  }
  if (!is.null(named[["at_risk"]])) {
    # Where newdata gives the conditions, at_risk has only ages and counts.
    reader <- if (is.null(named[["newdata"]])) fit
    named$at_risk <- conditions(reader, named$at_risk, at_risk = TRUE)
  }
  value <- call_python(
    "ask", kept = fit$kept, what = what, named = named,
    unnamed = arguments$unnamed
  )
  if (is.null(value)) invisible(NULL) else value
}

alpha_of <- function(level) {
  if (!is.numeric(level) || length(level) != 1 || !isTRUE(level > 0 & level < 1)) {
    refuse("level must be one number between 0 and 1, such as 0.95.")
  }
  signif(1 - level, 15) # so that 0.95 is Python's 0.05 to the last bit
}

print.pyrel_fit <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  cat(x$title, if (x$mle) ": maximum likelihood" else ": posterior", "\n", sep = "")
  if (!is.null(x$call)) {
    cat("Call: ", paste(deparse(x$call), collapse = "\n"), "\n", sep = "")
  } else if (!is.null(x$formula)) {
    cat("Formula: ", x$formula, "\n", sep = "")
  }
  count <- function(n) format(n, big.mark = ",", scientific = FALSE)
  cat(count(x$glance$nobs), "units,", count(x$glance$failures), "failures\n")
  if (!is.null(x$na.action)) cat("(", stats::naprint(x$na.action), ")\n", sep = "")
  cat("\n")
  shown <- as.matrix(x$estimates)
  colnames(shown)[ncol(shown) - 1:0] <- c("2.5%", "97.5%")
  shown[] <- ifelse(is.na(shown), "", vapply(shown, format, "", digits = digits))
  print(shown, quote = FALSE, right = TRUE)
  for (text in x$warnings) writeLines(strwrap(paste("Warning:", text), exdent = 2))
  invisible(x)
}

summary.pyrel_fit <- function(object, level = 0.95, ...) {
  alpha <- alpha_of(level)
  table <- ask(object, "summary_frame", alpha = alpha, ...)
  structure(
    list(
      coefficients = as.matrix(table),
      text = ask(object, "summary", alpha = alpha, ...)
    ),
    class = "summary.pyrel_fit"
  )
}

print.summary.pyrel_fit <- function(x, ...) {
  writeLines(x$text)
  invisible(x)
}

coef.pyrel_fit <- function(object, ...) object$coefficients

vcov.pyrel_fit <- function(object, ...) as.matrix(ask(object, "cov_params"))

confint.pyrel_fit <- function(object, parm, level = 0.95, ...) {
  alpha <- alpha_of(level)
  ends <- as.matrix(ask(object, "conf_int", alpha = alpha, ...))
  tails <- format(100 * c(alpha / 2, 1 - alpha / 2), trim = TRUE, digits = 3)
  shortest <- identical(list(...)$kind, "hpd")
  colnames(ends) <- if (shortest) c("lower", "upper") else paste(tails, "%")
  if (missing(parm)) ends else ends[parm, , drop = FALSE]
}

nobs.pyrel_fit <- function(object, ...) object$glance$nobs

residuals.pyrel_fit <- function(object, type = "cox-snell", ...) {
  table <- ask(object, "residuals", kind = type, ...)
  row.names(table) <- object$rows
  table
}

logLik.pyrel_fit <- function(object, ...) {
  if (!object$mle) refuse("A posterior has no maximum. Fit with mle = TRUE.")
  fit <- object$glance
  structure(fit$logLik, df = fit$df, nobs = fit$nobs, class = "logLik")
}

predict.pyrel_fit <- function(object, newdata = NULL, type = "quantile",
                              p = c(0.1, 0.5), t = NULL, level = 0.95, ...) {
  methods <- c(
    quantile = "quantile", reliability = "reliability",
    survival = "reliability", hazard = "hazard", mttf = "mttf",
    interval = "prediction_interval", incidence = "incidence"
  )
  what <- methods[[match.arg(type, names(methods))]]
  takes_ages <- what %in% c("reliability", "hazard", "incidence")
  if (is.null(t) && takes_ages && what != "incidence") {
    refuse("type = '", type, "' needs the ages t.")
  }
  if (!is.null(t) && !takes_ages) {
    refuse("type = '", type, "' takes no ages t. Try type = 'reliability'.")
  }
  if (!missing(p) && what != "quantile") {
    refuse("type = '", type, "' takes no fractions p. Try type = 'quantile'.")
  }
  given <- without_nulls(
    p = if (what == "quantile") p, t = t, newdata = newdata,
    alpha = alpha_of(level)
  )
  do.call(ask, c(list(object, what), given, list(...)))
}

forecast.pyrel_fit <- function(object, horizon, at_risk = NULL, level = 0.95,
                               ...) {
  ask(
    object, "forecast", horizon = horizon, at_risk = at_risk,
    alpha = alpha_of(level), ...
  )
}

plot.pyrel_fit <- function(x, kind = "reliability", file = NULL, ...) {
  image <- if (is.null(file)) tempfile(fileext = ".png") else path.expand(file)
  ask(x, "plot", file = image, kind = kind, ...)
  if (is.null(file)) {
    pixels <- png::readPNG(image, native = TRUE)
    unlink(image)
    before <- graphics::par(mar = rep(0, 4))
    on.exit(graphics::par(before))
    graphics::plot.new()
    graphics::plot.window(
      c(0, ncol(pixels)), c(0, nrow(pixels)), xaxs = "i", yaxs = "i", asp = 1
    )
    graphics::rasterImage(pixels, 0, 0, ncol(pixels), nrow(pixels))
  }
  invisible(x)
}

tidy.pyrel_fit <- function(x, conf.int = TRUE, conf.level = 0.95, ...) {
  table <- ask(x, "tidy", alpha = alpha_of(conf.level), ...)
  if (conf.int) table else table[setdiff(names(table), c("conf.low", "conf.high"))]
}

glance.pyrel_fit <- function(x, ...) x$glance

as_draws_df.pyrel_fit <- function(x, ...) {
  draws <- ask(x, "draws")
  each <- nrow(draws) / x$glance$chains
  draws$.chain <- rep(seq_len(x$glance$chains), each = each)
  draws$.iteration <- rep(seq_len(each), x$glance$chains)
  posterior::as_draws_df(draws)
}

as_draws.pyrel_fit <- function(x, ...) as_draws_df.pyrel_fit(x)
