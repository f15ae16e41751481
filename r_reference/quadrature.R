# Many one-dimensional integrals at once, by the trapezoid rule. For a smooth integrand that dies
# away at both ends, halving the step squares the error.

# The integrand counts as zero where its log is this far below its peak.
faint <- 12
# A sum stands once its odd and even nodes agree this well, which leaves an error near the square.
agreement <- 1e-3
# They also agree when a narrow peak falls between two nodes, so no node may hold more than this.
largest_share <- 0.35
# The nodes in each pass. The first only finds the peak, and the last are for cliffs.
node_counts <- c(9, 21, 21, 31, 45, 71, 111, 171, 271, 451)

# log E exp(log_f(v)), where v is standard normal, for each of n functions. log_f(v, which) has a
# row of `v` for each of the functions numbered in `which`.
#
# Each pass narrows a function's range to where it is not faint, or widens it if an end is not.
log_normal_mean <- function(log_f, n) {
  value <- numeric(n)
  pending <- seq_len(n)
  from <- rep(-6, n)
  to <- rep(6, n)
  for (count in node_counts) {
    step <- (to - from) / (count - 1)
    v <- tcrossprod(cbind(from, step), cbind(1, seq_len(count) - 1))
    height <- log_f(v, pending) - v * v / 2
    if (anyNA(height)) height[is.na(height)] <- -Inf
    peak <- row_max(height)
    height <- height - peak
    unsettled <- is.finite(peak)
    value[pending] <- -Inf
    if (count > node_counts[1]) {
      sums <- exp(height) %*% cbind(1, (-1)^seq_len(count))
      value[pending] <- peak + log(sums[, 1] * step / sqrt(2 * pi))
      coarse <- abs(sums[, 2]) > agreement * sums[, 1] | 1 / sums[, 1] > largest_share
      open <- height[, 1] > -faint | height[, count] > -faint
      unsettled <- unsettled & (open | coarse)
    }
    i <- which(unsettled)
    if (length(i) == 0) break
    seen <- height[i, , drop = FALSE] > -faint
    first <- max.col(seen, "first")
    last <- max.col(seen, "last")
    # An open end moves by half the width of what is seen, or far if the peak may lie beyond it.
    beyond <- function(end) ifelse(height[i, end] > -1, 4 * count, (last - first) / 2 + 1)
    to <- from[i] + step[i] * (last - 1 + ifelse(last == count, beyond(count), 1))
    from <- from[i] + step[i] * (first - 1 - ifelse(first == 1, beyond(1), 1))
    pending <- pending[i]
  }
  replace(value, is.na(value), -Inf)
}

# `at`, for a table with a row a point and `columns` columns, as a function of the cells wanted.
at_cells <- function(at, points, columns) {
  at <- lapply(at, rep_len, points * columns)
  function(cell) lapply(at, `[`, cell)
}
