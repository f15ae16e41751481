# The general sampler: independence Metropolis, for a posterior of up to about a dozen parameters.
#
# The proposal is a mixture of multivariate t densities. It begins with one part at each mode, in
# the coordinates that straighten that mode's ridge (modes.R). Rounds of importance sampling then
# weigh the parts, refit them, and add one wherever the posterior most exceeds the proposal. The
# Metropolis rule removes what error is left, so the modes get their exact masses.
#
# A proposal is list(charts, parts), and a part is list(chart, centre, root, weight).

# Each part is a t for its body, plus a small share of a wider Cauchy that explores the tails.
body_df <- function(size) 4 + size
wide_share <- 0.06
wide_scale <- 2

log_t_density <- function(distance, size, df, scale = 1) {
  lgamma((df + size) / 2) - lgamma(df / 2) - size / 2 * log(df * pi * scale^2) -
    (df + size) / 2 * log1p(distance / (df * scale^2))
}

row_max <- function(x) x[cbind(seq_len(nrow(x)), max.col(x, "first"))]

first_proposal <- function(log_density, modes) {
  size <- length(modes[[1]]$at)
  best <- modes[[1]]$log_mass
  charts <- parts <- list()
  for (mode in modes) {
    straight <- function(chart) drop(chart$straighten(rbind(mode$at))$points)
    holds_mode <- function(chart) {
      findInterval(mode$at[1], chart$ends) == 1 && sum(straight(chart)[-1]^2) < 0.25
    }
    chart <- Position(holds_mode, charts, nomatch = length(charts) + 1)
    if (chart > length(charts)) charts[[chart]] <- ridge_chart(log_density, mode, best - negligible)
    parts <- c(parts, list(list(
      chart = chart, centre = straight(charts[[chart]]),
      root = diag(c(mode$root[1, 1], rep(1, size - 1)), size), weight = exp(mode$log_mass - best)
    )))
  }
  list(charts = charts, parts = parts)
}

# How often each part proposes. A tenth is shared evenly, so that no part is forgotten.
part_shares <- function(proposal) {
  weight <- vapply(proposal$parts, function(part) part$weight, 0)
  0.9 * weight / sum(weight) + 0.1 / length(weight)
}

straighten_all <- function(proposal, points) {
  lapply(proposal$charts, function(chart) chart$straighten(points))
}

# Matrices with a row a point and a column a part: the squared `distance` from the part's centre,
# and the part's `share` of the proposal's density there. `log_total` is the log of that density.
locate <- function(proposal, straight) {
  size <- ncol(straight[[1]]$points)
  shares <- part_shares(proposal)
  distance <- log_part <- matrix(0, nrow(straight[[1]]$points), length(shares))
  across <- lapply(straight, function(chart) t(chart$points))
  for (k in seq_along(shares)) {
    part <- proposal$parts[[k]]
    squared <- colSums(forwardsolve(part$root, across[[part$chart]] - part$centre)^2)
    wide <- log(wide_share) + log_t_density(squared, size, 1, wide_scale)
    body <- log1p(-wide_share) + log_t_density(squared, size, body_df(size))
    distance[, k] <- squared
    log_part[, k] <- wide + log1p(exp(body - wide)) + log(shares[k]) - sum(log(diag(part$root))) +
      straight[[part$chart]]$log_jacobian
  }
  log_part[is.na(log_part)] <- -Inf
  top <- row_max(log_part)
  density <- exp(log_part - top)
  total <- rowSums(density)
  list(distance = distance, share = density / total, log_total = top + log(total))
}

# n proposed points, with the log of the ratio of the posterior to the proposal's density.
propose <- function(log_density, proposal, n) {
  size <- length(proposal$parts[[1]]$centre)
  chosen <- sample.int(length(proposal$parts), n, replace = TRUE, prob = part_shares(proposal))
  wide <- runif(n) < wide_share
  df <- ifelse(wide, 1, body_df(size))
  points <- matrix(rnorm(n * size), n) * ifelse(wide, wide_scale, 1) * sqrt(df / rchisq(n, df))
  for (k in unique(chosen)) {
    part <- proposal$parts[[k]]
    straight <- t(part$centre + tcrossprod(part$root, points[chosen == k, , drop = FALSE]))
    points[chosen == k, ] <- proposal$charts[[part$chart]]$bend(straight)
  }
  log_ratio <- log_density(points) - locate(proposal, straighten_all(proposal, points))$log_total
  log_ratio[!is.finite(log_ratio)] <- -Inf
  if (all(log_ratio == -Inf)) stop("no proposal has positive density: is the posterior improper?")
  weight <- exp(log_ratio - max(log_ratio))
  weight <- weight / sum(weight)
  list(points = points, log_ratio = log_ratio, weight = weight, efficiency = 1 / sum(n * weight^2))
}

# Adds a part at `point`, shaped like the part that is nearest to it.
add_part <- function(proposal, point) {
  straight <- straighten_all(proposal, rbind(point))
  found <- locate(proposal, straight)
  nearest <- which.max(found$share)
  part <- proposal$parts[[nearest]]
  part$centre <- drop(straight[[part$chart]]$points)
  part$root <- part$root * max(0.7, sqrt(found$distance[nearest] / length(point)) / 3)
  part$weight <- 0.1
  proposal$parts <- c(proposal$parts, list(part))
  proposal
}

# Steps of the EM algorithm for a mixture of t densities, on weighted points.
refit <- function(proposal, points, weight, steps = 3) {
  size <- ncol(points)
  df <- body_df(size)
  straight <- straighten_all(proposal, points)
  for (step in seq_len(steps)) {
    found <- locate(proposal, straight)
    for (k in seq_along(proposal$parts)) {
      part <- proposal$parts[[k]]
      own <- weight * found$share[, k]
      part$weight <- sum(own) / sum(weight)
      used <- which(own > 1e-6 * max(own))
      if (part$weight > 1e-12) {
        own <- own[used] / sum(own[used])
        pull <- own * (df + size) / (df + found$distance[used, k])
        y <- t(straight[[part$chart]]$points[used, , drop = FALSE])
        y <- t(forwardsolve(part$root, y - part$centre))
        # A part that rests on few points keeps most of its old form.
        trust <- 1 / (1 + (size + 2) * sum(own^2))
        shift <- trust * colSums(pull * y) / sum(pull)
        scatter <- crossprod(sqrt(pull) * t(t(y) - shift)) / sum(pull)
        part$centre <- part$centre + drop(part$root %*% shift)
        part$root <- part$root %*% t(chol(trust * scatter + diag(1 - trust, size)))
      }
      proposal$parts[[k]] <- part
    }
  }
  proposal
}

# Refits the proposal to a batch of its own points. Weights are capped, or one could decide all.
improve <- function(proposal, batch, grow) {
  if (grow) proposal <- add_part(proposal, batch$points[which.max(batch$weight), ])
  weight <- pmin(batch$weight, sort(batch$weight, decreasing = TRUE)[5] + 1e-6)
  used <- weight > 1e-4 * mean(weight)
  refit(proposal, batch$points[used, , drop = FALSE], weight[used])
}

# list(proposal, efficiency). Stops once no point's weight is much above the mean.
tune_proposal <- function(log_density, proposal, most_rounds = 12) {
  n <- 3000 + 300 * length(proposal$parts[[1]]$centre)
  for (round in seq_len(most_rounds)) {
    batch <- propose(log_density, proposal, n)
    # The longer the tuning has taken, the less it asks for.
    good <- batch$efficiency > 0.7 - 0.04 * round && n * max(batch$weight) < 4 + 2 * round
    if ((good && round > 1) || round == most_rounds) break
    proposal <- improve(proposal, batch, grow = round > 1)
  }
  list(proposal = proposal, efficiency = batch$efficiency)
}

# Which proposal the chain holds after each one is offered.
metropolis_path <- function(log_ratio) {
  threshold <- log_ratio + rexp(length(log_ratio))
  held <- integer(length(log_ratio))
  current <- which(is.finite(log_ratio))[1]
  for (i in seq_along(log_ratio)) {
    if (threshold[i] > log_ratio[current]) current <- i
    held[i] <- current
  }
  held
}

# A log density that is -Inf wherever it cannot be computed.
guarded <- function(log_density) {
  force(log_density)
  function(points) {
    value <- as.vector(log_density(points))
    value[!is.finite(value)] <- -Inf
    value
  }
}

# list(points, method), where `points` holds the chains one after another. The first proposal is
# fitted to `guide`: a density that has a wall needs a smooth likeness for that.
sample_posterior <- function(log_density, starts, draws, chains, warmup = 500,
                             guide = log_density) {
  guide <- guarded(guide)
  log_density <- guarded(log_density)
  modes <- find_modes(guide, starts)
  proposal <- first_proposal(guide, modes)
  for (attempt in 1:3) {
    tuned <- tune_proposal(log_density, proposal)
    # About two accepted moves separate the kept draws. A short run is lengthened, so that it too
    # can show a tail that the proposal misses.
    thin <- max(min(ceiling(1.5 / tuned$efficiency), 25), ceiling(1e4 / (draws * chains)))
    each <- warmup + thin * draws
    batch <- propose(log_density, tuned$proposal, each * chains)
    # A point's weight is the share of the run that a chain can be expected to spend on it.
    covered <- max(batch$weight) < 0.003
    if (covered) break
    proposal <- improve(tuned$proposal, batch, grow = TRUE)
  }
  if (!covered) {
    warning(
      "the sampler could not cover the posterior, so its draws are doubtful: ",
      "the posterior may be improper, or need firmer priors",
      call. = FALSE
    )
  }
  kept <- unlist(lapply(each * (seq_len(chains) - 1), function(before) {
    before + metropolis_path(batch$log_ratio[before + seq_len(each)])[warmup + thin * (1:draws)]
  }))
  method <- "Metropolis from a mixture fitted to %d mode%s (%.0f%% efficient, thinned by %d)"
  plural <- if (length(modes) > 1) "s" else ""
  list(
    points = batch$points[kept, , drop = FALSE],
    method = sprintf(method, length(modes), plural, 100 * batch$efficiency, thin)
  )
}
