# Independence Metropolis for a posterior of few parameters and several modes.
#
# A deterministic grid weighs the modes, and proposes a cell, then a uniform point within it. The
# Metropolis rule removes the grid's error, so a poor grid costs efficiency, not correctness.
#
# Log densities here take a matrix with a row a point. `bounds` has a column a parameter.

# The distinct local maxima reached from the rows of `starts`, heaviest first, as list(at, sd).
find_modes <- function(log_density, starts, bounds) {
  cost <- function(v) if (anyNA(v)) Inf else -log_density(rbind(v))
  modes <- list()
  for (i in seq_len(nrow(starts))) {
    if (!is.finite(cost(starts[i, ]))) next
    found <- suppressWarnings(nlminb(starts[i, ], cost, lower = bounds[1, ], upper = bounds[2, ]))
    if (any(vapply(modes, function(mode) all(abs(mode$at - found$par) < mode$sd / 2), TRUE))) next
    # A maximum on a bound need not be curved; refining the grid corrects the guess.
    sd <- tryCatch(
      sqrt(diag(chol2inv(chol(optimHess(found$par, cost))))),
      error = function(condition) rep(0.1, ncol(starts))
    )
    log_mass <- sum(log(pmin(sd, 10))) - found$objective
    modes <- c(modes, list(list(at = found$par, sd = sd, log_mass = log_mass)))
  }
  if (length(modes) == 0) stop("found no point of positive posterior density")
  log_mass <- vapply(modes, function(mode) mode$log_mass, 0)
  modes[order(-log_mass)][sort(log_mass, decreasing = TRUE) > max(log_mass) - 20]
}

# The posterior mass of each cell by the midpoint rule, as an array.
cell_masses <- function(log_density, edges) {
  middles <- lapply(edges, function(e) (e[-1] + e[-length(e)]) / 2)
  log_volume <- rowSums(log(expand.grid(lapply(edges, diff))))
  log_mass <- log_density(as.matrix(expand.grid(middles))) + log_volume
  array(exp(log_mass - max(log_mass)), lengths(middles))
}

# Lends some mass to each cell's neighbours, since a midpoint can miss a ridge in a cell's corner.
blur <- function(mass) {
  for (axis in seq_along(dim(mass))) {
    position <- slice.index(mass, axis)
    stride <- prod(dim(mass)[seq_len(axis - 1)])
    below <- which(position < dim(mass)[axis])
    lent <- 0.05 * mass
    mass[below] <- mass[below] + lent[below + stride]
    mass[below + stride] <- mass[below + stride] + lent[below]
  }
  mass
}

# list(edges, probability). Edges that widen geometrically from the main mode cover any tail.
# The others begin around the modes, and then follow the margins of that first grid.
build_grid <- function(log_density, modes, bounds) {
  axes <- seq_len(ncol(bounds))
  edges_with <- function(j, extra) {
    edges <- c(modes[[1]]$at[j] + sinh(c(-12, -10, -8:8, 10, 12)), extra)
    sort(unique(pmin(pmax(edges, bounds[1, j]), bounds[2, j])))
  }
  edges <- lapply(axes, function(j) {
    around <- function(mode) mode$at[j] + mode$sd[j] * c(-5, -3, -1.5, -0.5, 0.5, 1.5, 3, 5)
    edges_with(j, unlist(lapply(head(modes, 4), around)))
  })
  mass <- cell_masses(log_density, edges)
  edges <- lapply(axes, function(j) {
    # The cube root gives minor modes and tails more edges than their mass would.
    share <- cumsum(c(0, apply(mass, j, sum)^(1 / 3)))
    edges_with(j, approx(share / max(share), edges[[j]], ppoints(34), ties = "ordered")$y)
  })
  mass <- blur(cell_masses(log_density, edges))
  # The flattened part visits minor modes often, and the uniform part leaves out no cell.
  probability <- 0.85 * mass / sum(mass) + 0.14 * sqrt(mass) / sum(sqrt(mass)) + 0.01 / length(mass)
  list(edges = edges, probability = probability)
}

# n proposals, with the log of the ratio of the posterior to the proposal density.
propose_from_grid <- function(log_density, grid, n) {
  total <- cumsum(grid$probability)
  cell <- findInterval(runif(n) * total[length(total)], total) + 1
  position <- arrayInd(cell, dim(grid$probability))
  points <- matrix(0, n, ncol(position))
  log_proposal <- log(as.vector(grid$probability)[cell])
  for (j in seq_len(ncol(position))) {
    width <- diff(grid$edges[[j]])[position[, j]]
    points[, j] <- grid$edges[[j]][position[, j]] + width * runif(n)
    log_proposal <- log_proposal - log(width)
  }
  list(points = points, log_ratio = log_density(points) - log_proposal)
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

# list(points, acceptance). Thinning makes about two accepted moves separate the kept draws.
sample_from_grid <- function(log_density, grid, draws, chains, warmup = 200) {
  pilot <- metropolis_path(propose_from_grid(log_density, grid, 2000)$log_ratio)
  acceptance <- mean(diff(pilot) != 0)
  thin <- min(ceiling(2 / acceptance), 40)
  points <- lapply(seq_len(chains), function(chain) {
    offered <- propose_from_grid(log_density, grid, warmup + thin * draws)
    kept <- metropolis_path(offered$log_ratio)[warmup + thin * seq_len(draws)]
    offered$points[kept, , drop = FALSE]
  })
  list(points = do.call(rbind, points), acceptance = acceptance)
}
