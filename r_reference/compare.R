# Set pyrel's fit beside R's, figure by figure, with Monte Carlo errors.
#
# compare_fits(pyrel, r) gives list(table, critical_z, doubts).
#   pyrel  `parameters`: a row for each, with its `name`, `link`, and whether it is `fixed` or known
#          in closed form (`exact`); then a row for each prediction. `figures`: what pyrel shows
#          for those rows. `draws`: a column a parameter, chain after chain. `chains`: their number.
#   r      `draws` and `chains` likewise, and the closed forms `exact` of fit_reference().

# The chance of flagging a right fit, shared among its figures. The promise is 1%; the rest is
# room for errors that are only estimated and only nearly normal.
false_alarm <- 0.002
exact_tolerance <- 1e-10
least_effective <- 50
# Hill's index is 1/2 where the variance ceases to exist. The margin covers its sampling error.
heavy_tail <- 0.4
# Beyond these, draws round to 0, 1 or infinity, and no longer differ from one another.
ranges <- list(log = c(1e-300, 1e300), logit = c(1e-300, 1 - 1e-12), identity = c(-1e300, 1e300))

# One side's draws ---------------------------------------------------------------------------------

# The effective sample size of the mean of `x`, which has a column a chain. Each chain is cut in
# two, and the autocorrelations are summed by Geyer's initial monotone sequence.
effective_size <- function(x) {
  n <- nrow(x) %/% 2
  halves <- cbind(x[seq_len(n), , drop = FALSE], x[nrow(x) - n + seq_len(n), , drop = FALSE])
  if (n < 2 || !all(is.finite(halves)) || all(halves == halves[1])) {
    return(length(x))
  }
  means <- colMeans(halves)
  padded <- matrix(0, nextn(2 * n), length(means))
  padded[seq_len(n), ] <- halves - rep(means, each = n)
  spectrum <- mvfft(padded)
  power <- rowMeans(Re(spectrum)^2 + Im(spectrum)^2)
  covariance <- Re(fft(power, inverse = TRUE))[seq_len(n)] / nrow(padded) / n
  rho <- 1 - (covariance[1] * n / (n - 1) - covariance) / (covariance[1] + var(means))
  rho[1] <- 1
  even <- seq(1, n - 1, by = 2)
  pairs <- rho[even] + rho[even + 1]
  last <- match(TRUE, pairs <= 0, nomatch = length(pairs))
  time <- 2 * sum(cummin(pairs[seq_len(last - 1)])) + max(rho[even[last]], 0) - 1
  # No sampler here is antithetic, so a time below 1 is noise.
  length(halves) / max(time, 1)
}

new_side <- function(values, chains, link) {
  ordered <- sort(values, na.last = TRUE)
  limits <- ranges[[link]]
  side <- environment()
  count <- length(values)
  in_range <- isTRUE(limits[1] < ordered[1] && ordered[count] < limits[2])
  # A divisor that keeps squares in range.
  unit <- 2^floor(log2(max(abs(values[is.finite(values)]), .Machine$double.xmin)))
  delayedAssign("size", effective_size(matrix(values / unit, ncol = chains)))
  delayedAssign("linked", {
    new_side(switch(link, log = log, logit = qlogis, identity)(values), chains, "identity")
  })
  delayedAssign("size_at_median", size_below(side, quantile_of(side, 0.5)))
  side
}

quantile_of <- function(side, p) {
  position <- p * (side$count - 1)
  ends <- side$ordered[1 + c(floor(position), ceiling(position))]
  if (identical(ends[1], ends[2])) ends[1] else ends[1] + position %% 1 * diff(ends)
}

# The effective sample size of the share of the draws below `cut`.
size_below <- function(side, cut) {
  effective_size(matrix(as.numeric(side$values <= cut), ncol = side$chains))
}

size_at <- function(side, p) {
  if (p == 0.5) side$size_at_median else size_below(side, quantile_of(side, p))
}

# Whether the sample mean has a standard error: no tail is heavy, and no draw is lost.
has_mean <- function(side) {
  if (side$link == "logit" || !side$in_range) {
    return(side$link == "logit")
  }
  origin <- if (side$link == "log") 0 else quantile_of(side, 0.5)
  far <- tail(sort(abs(side$ordered - origin)), max(floor(sqrt(side$count)), 2) + 1)
  far[1] > 0 && mean(log(far[-1]) - log(far[1])) < heavy_tail
}

# Errors of differences ----------------------------------------------------------------------------

# A sample that misses a rare far draw understates its own variance just when its mean is off, so
# neither side is credited with less than the variance of both.
mean_error <- function(ours, theirs) {
  unit <- max(ours$unit, theirs$unit)
  variances <- c(var(ours$values / unit), var(theirs$values / unit))
  pooled <- weighted.mean(variances, c(ours$count, theirs$count))
  unit * sqrt(sum(pmax(variances, pooled) / c(ours$size, theirs$size)))
}

# The error of the difference between `shown` and R's quantile is known on the scale of ranks,
# whatever the distribution: arcsin(sqrt(rank)) has variance 1 / (4 n). The slope of the pooled
# quantile function carries it to the parameter's scale. That slope is taken between the two values,
# so that their z is the ranks' z even across a gap between modes; but over three errors at least,
# so that it is steady.
quantile_error <- function(ours, theirs, p, shown, pooled) {
  error <- sqrt(1 / size_at(ours, p) + 1 / size_at(theirs, p)) / 2
  values <- c(shown, quantile_of(theirs, p))
  # The middle of a run of ties, which a Metropolis chain leaves wherever it stays put.
  positions <- findInterval(values, pooled) + findInterval(values, pooled, left.open = TRUE)
  angles <- asin(sqrt(positions / (2 * length(pooled))))
  if (!isTRUE(abs(diff(angles)) < 3 * error)) {
    return(diff(values) / diff(angles) * error)
  }
  window <- pmin(pmax(mean(angles) + c(-1.5, 1.5) * error, 0), pi / 2)
  diff(range(pooled[1 + round(sin(window)^2 * (length(pooled) - 1))], values)) / 3
}

# Figures ------------------------------------------------------------------------------------------

# One compared number. An `mcse` of zero marks a closed form.
figure <- function(statistic, python, r, mcse = 0) {
  list(list(statistic = statistic, python = python, r = r, mcse = mcse))
}

# `shown` is by default the quantile of pyrel's draws.
quantile_figure <- function(ours, theirs, pooled, p, shown = quantile_of(ours, p), note = "") {
  label <- paste0("q", 100 * p)
  found <- c(quantile_of(ours, p), quantile_of(theirs, p))
  limits <- ours$limits
  if (isTRUE(all(limits[1] < found & found < limits[2]))) {
    error <- quantile_error(ours, theirs, p, shown, pooled)
    return(figure(paste0(label, note), shown, found[2], error))
  }
  cut <- if (isTRUE(min(found) <= limits[1])) limits[1] else limits[2]
  shares <- c(mean(ours$values <= cut), mean(theirs$values <= cut))
  share <- weighted.mean(shares, c(ours$count, theirs$count))
  variance <- share * (1 - share) * (1 / size_below(ours, cut) + 1 / size_below(theirs, cut))
  label <- sprintf("share below %.12g (%s out of range)", cut, label)
  figure(label, shares[1], shares[2], sqrt(variance))
}

sampled_figures <- function(ours, theirs, shown) {
  pooled <- pmin(pmax(sort(c(ours$ordered, theirs$ordered)), ours$limits[1]), ours$limits[2])
  at <- function(...) quantile_figure(ours, theirs, pooled, ...)
  has_linked_mean <- function(side) side$in_range && has_mean(side$linked)
  centre <- if (has_mean(ours) && has_mean(theirs)) {
    r <- mean(theirs$values / theirs$unit) * theirs$unit
    figure("mean", shown[["mean"]], r, mean_error(ours, theirs))
  } else if (has_linked_mean(ours) && has_linked_mean(theirs)) {
    label <- sprintf("mean of %s (heavy tail)", ours$link)
    error <- mean_error(ours$linked, theirs$linked)
    figure(label, mean(ours$linked$values), mean(theirs$linked$values), error)
  } else {
    c(at(0.25, note = " (no sound mean)"), at(0.75, note = " (no sound mean)"))
  }
  c(centre, at(0.025, shown[["q2.5"]]), at(0.5), at(0.975, shown[["q97.5"]]))
}

# `exact` has R's values by statistic. pyrel's estimates do not use its draws, but a user may.
closed_figures <- function(ours, shown, exact) {
  figures <- unlist(Map(figure, names(exact), shown[names(exact)], exact), FALSE, FALSE)
  if (is.null(ours) || !"sd" %in% names(exact) || !has_mean(ours)) {
    return(figures)
  }
  error <- exact[["sd"]] / sqrt(ours$size)
  c(figures, figure("mean of draws", mean(ours$values), exact[["mean"]], error))
}

# The verdicts -------------------------------------------------------------------------------------

# Almost anything agrees with a chain whose errors are large enough.
doubt_slow_chains <- function(who, sides, names) {
  is_slow <- function(side) !is.null(side) && side$size_at_median < min(least_effective, side$count)
  slow <- names[vapply(sides, is_slow, NA)]
  more <- if (length(slow) > 5) sprintf(" and %d more", length(slow) - 5) else ""
  sprintf(
    "%s's chains have fewer than %d effective draws of %s%s, so agreement there means little. %s",
    who, least_effective, paste(head(slow, 5), collapse = ", "), more,
    sprintf("Increase %s's draws.", who)
  )[length(slow) > 0]
}

compare_fits <- function(pyrel, r) {
  parameters <- pyrel$parameters
  sides_of <- function(fit) {
    Map(function(column, link) {
      if (!is.na(column)) new_side(fit$draws[[column]], fit$chains, link)
    }, match(parameters$name, names(fit$draws)), parameters$link)
  }
  ours <- sides_of(pyrel)
  theirs <- sides_of(r)
  figures <- lapply(seq_len(nrow(parameters)), function(i) {
    shown <- unlist(pyrel$figures[i, ])
    closed <- r$exact$parameter == parameters$name[i]
    if (any(closed) && !parameters$fixed[i] && (parameters$exact[i] || is.null(ours[[i]]))) {
      closed_figures(ours[[i]], shown, setNames(r$exact$value[closed], r$exact$statistic[closed]))
    } else if (is.null(theirs[[i]])) {
      stop("R's fit has no ", parameters$name[i])
    } else if (parameters$fixed[i]) {
      figure("fixed", shown[["mean"]], quantile_of(theirs[[i]], 0.5))
    } else {
      sampled_figures(ours[[i]], theirs[[i]], shown)
    }
  })
  column <- function(name) unlist(lapply(unlist(figures, FALSE), `[[`, name), use.names = FALSE)
  table <- data.frame(
    parameter = rep(parameters$name, lengths(figures)), statistic = column("statistic"),
    python = column("python"), r = column("r"), mcse = column("mcse"), stringsAsFactors = FALSE
  )
  sampled <- !table$mcse %in% 0
  critical_z <- qnorm(false_alarm / 2 / max(sum(sampled), 1), lower.tail = FALSE)
  difference <- table$python - table$r
  table$z <- ifelse(sampled, difference / table$mcse, NaN)
  equal <- table$python == table$r | abs(difference / table$r) <= exact_tolerance
  table$agree <- ifelse(sampled, abs(table$z) <= critical_z, equal) %in% TRUE
  doubts <- c(
    doubt_slow_chains("Python", ours, parameters$name),
    doubt_slow_chains("R", theirs, parameters$name)
  )
  list(table = table, critical_z = critical_z, doubts = doubts)
}
