# Finds the modes of a posterior, and follows the ridge that runs through each.
#
# A log density takes a matrix with a row a point. A `root` is a square root of a covariance: its
# columns are steps of about one standard deviation.

# A mode or a tail whose log mass is this far below the best is too light to matter.
negligible <- 18

# The slope and the curvature at x along the columns of `root`, by central differences. Columns
# that reach too far for that are shortened first. NULL if none is short enough.
local_shape <- function(log_density, x, height, root, h = 0.25) {
  size <- length(x)
  pairs <- which(upper.tri(root), arr.ind = TRUE)
  unit <- diag(size)
  steps <- h * rbind(unit, unit[pairs[, 1], , drop = FALSE] + unit[pairs[, 2], , drop = FALSE])
  ahead <- seq_len(nrow(steps))
  # Far from a mode the density is flattened, or the differences would be lost in rounding.
  flatten <- max(1, 1e-9 * abs(height))
  for (attempt in 1:40) {
    change <- (log_density(t(x + tcrossprod(root, rbind(steps, -steps)))) - height) / flatten
    bend <- -(change[ahead] + change[-ahead]) / h^2
    wild <- !(abs(bend) < 100)
    if (!any(wild)) {
      own <- bend[1:size]
      curvature <- diag(own, size)
      curvature[pairs] <- (bend[-(1:size)] - own[pairs[, 1]] - own[pairs[, 2]]) / 2
      curvature[pairs[, 2:1, drop = FALSE]] <- curvature[pairs]
      slope <- (change[ahead] - change[-ahead])[1:size] / (2 * h)
      return(list(slope = slope, curvature = curvature, root = root))
    }
    shorten <- if (any(wild[1:size])) wild[1:size] else TRUE
    root[, shorten] <- root[, shorten] / 4
  }
}

# Newton's method from x, as list(at, root, height, log_mass); the mass is Laplace's estimate.
# It works in units of `root`, so the units of the parameters do not matter.
climb <- function(log_density, x, root = diag(0.1, length(x)), most_steps = 100) {
  height <- log_density(matrix(x, 1))
  strides <- c(0, 2^c(-12, -9, -6, -4:2, 4, 6, 9))
  for (step in seq_len(if (length(x) && is.finite(height)) most_steps else 0)) {
    local <- local_shape(log_density, x, height, root)
    if (is.null(local)) break
    axes <- eigen(local$curvature, symmetric = TRUE)
    # Where the density is straight or convex, the axes grow by steps and still lead uphill.
    bend <- pmax(abs(axes$values), 0.04)
    turn <- axes$vectors %*% diag(1 / sqrt(bend), length(x))
    root <- local$root %*% turn
    tried <- t(x + outer(drop(root %*% crossprod(turn, local$slope)), strides))
    heights <- log_density(tried)
    gain <- max(heights) - height
    x <- tried[which.max(heights), ]
    height <- max(heights)
    if (gain < 0.002 && all(bend > 0.4 & bend < 2.5)) break
  }
  # Lower-triangular, by QR: forming the covariance would square its condition number.
  if (length(x)) root <- t(qr.R(qr(t(root), tol = 0)))
  root <- root %*% diag(sign(diag(root)), length(x))
  list(at = x, root = root, height = height, log_mass = height + sum(log(diag(root))))
}

# Climbs in the coordinates that are not `held`.
climb_holding <- function(log_density, x, held, ...) {
  climb(function(points) {
    whole <- matrix(x, nrow(points), length(x), byrow = TRUE)
    whole[, !held] <- points
    log_density(whole)
  }, x[!held], ...)
}

# The distinct modes above the rows of `starts`, heaviest first.
find_modes <- function(log_density, starts) {
  found <- lapply(seq_len(nrow(starts)), function(i) climb(log_density, unname(starts[i, ])))
  field <- function(modes, name) vapply(modes, function(mode) mode[[name]], 0)
  found <- found[is.finite(field(found, "log_mass"))]
  if (length(found) == 0) stop("found no point of positive density: the priors exclude the data")
  modes <- list()
  for (mode in found[order(-field(found, "height"))]) {
    is_near <- function(other) sum(forwardsolve(other$root, mode$at - other$at)^2) < 1
    if (!any(vapply(modes, is_near, TRUE))) modes <- c(modes, list(mode))
  }
  log_mass <- field(modes, "log_mass")
  modes[order(-log_mass)][seq_len(sum(log_mass > max(log_mass) - negligible))]
}

# Walks from `mode` along the first coordinate, to one `side`, until the mass falls below `floor`.
# Each node is the mode of the other coordinates, given the first at `u`.
walk_ridge <- function(log_density, mode, side, floor, most_nodes = 120) {
  held <- seq_along(mode$at) == 1
  sd <- mode$root[1, 1]
  nodes <- list(list(u = mode$at[1], at = mode$at[-1], root = mode$root[-1, -1, drop = FALSE]))
  step <- least <- min(sd, 1) / 8
  while (length(nodes) < most_nodes) {
    last <- nodes[[length(nodes)]]
    u <- last$u + side * step
    # Extends the parabola through the last three nodes.
    recent <- tail(nodes, 3)
    known <- vapply(recent, function(node) node$u, 0)
    guess <- 0
    for (i in seq_along(recent)) {
      guess <- guess + recent[[i]]$at * prod((u - known[-i]) / (known[i] - known[-i]))
    }
    node <- climb_holding(log_density, c(u, guess), held, last$root, most_steps = 8)
    surprise <- Inf
    if (is.finite(node$log_mass)) {
      moved <- sqrt(sum(forwardsolve(node$root, node$at - guess)^2))
      surprise <- max(moved, 2 * abs(log(diag(node$root) / diag(last$root))))
    }
    if (surprise > 2 && step > least) {
      step <- step / 2
      next
    }
    if (!is.finite(surprise)) break
    nodes <- c(nodes, list(c(node, u = u)))
    if (node$log_mass + log(max(sd, step)) < floor) break
    if (surprise < 0.7) step <- 1.6 * step
  }
  nodes
}

# Coordinates in which the ridge through `mode` is straight and of even width. The first
# coordinate u stays; the others become y, where x = centre(u) + root(u) y.
#
# This is what covers a long tail. With all failures in two adjacent intervals, say, the ridge
# narrows as 1 / shape while the shape runs through many powers of ten.
#
# straighten(x) gives list(points, log_jacobian), and bend() is its inverse.
ridge_chart <- function(log_density, mode, floor) {
  size <- length(mode$at) - 1
  if (size == 0) {
    same <- function(x) list(points = x, log_jacobian = 0)
    return(list(straighten = same, bend = identity, ends = c(-Inf, Inf)))
  }
  nodes <- c(
    rev(walk_ridge(log_density, mode, -1, floor)), walk_ridge(log_density, mode, 1, floor)[-1]
  )
  u <- vapply(nodes, function(node) node$u, 0)
  centres <- do.call(rbind, lapply(nodes, function(node) node$at))
  roots <- do.call(rbind, lapply(nodes, function(node) as.vector(node$root)))
  splines <- lapply(1:size, function(j) splinefun(u, centres[, j]))

  # Solves x = centre + root y a coordinate at a time, for y or for x. Past the last node, the
  # centre and the root stay as they are there.
  convert <- function(points, to_straight) {
    at <- pmin.int(pmax.int(points[, 1], u[1]), u[length(u)])
    left <- findInterval(at, u, all.inside = length(u) > 1)
    right <- pmin.int(left + 1, length(u))
    share <- (at - u[left]) / pmax.int(u[right] - u[left], 1e-300)
    root <- function(i, j) {
      entry <- roots[, i + size * (j - 1)]
      entry[left] * (1 - share) + entry[right] * share
    }
    x <- y <- points
    log_jacobian <- 0
    for (i in 1:size) {
      centre <- splines[[i]](at)
      for (j in seq_len(i - 1)) centre <- centre + root(i, j) * y[, j + 1]
      width <- root(i, i)
      if (to_straight) {
        y[, i + 1] <- (x[, i + 1] - centre) / width
        log_jacobian <- log_jacobian - log(width)
      } else {
        x[, i + 1] <- centre + width * y[, i + 1]
      }
    }
    if (to_straight) list(points = y, log_jacobian = log_jacobian) else x
  }
  list(
    straighten = function(x) convert(x, TRUE), bend = function(y) convert(y, FALSE), ends = range(u)
  )
}
