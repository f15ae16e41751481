# What a script does under Rscript: read the data, fit, and print a table.

# The data sets are beside r_reference/ in the repository, and two levels up in the wheel.
read_example <- function(name) {
  paths <- file.path(script_dir, c("../pyrel/datasets", "../../datasets"), paste0(name, ".csv"))
  if (!any(file.exists(paths))) stop("cannot find the example data ", name, ".csv")
  read.csv(paths[file.exists(paths)][1])
}

# Fills in and checks the four columns. A blank lower is 0 and a blank upper is Inf.
as_life_data <- function(frame) {
  if (!all(c("lower", "upper") %in% names(frame)) || nrow(frame) == 0) {
    stop("the data need at least one row, and the columns lower and upper")
  }
  frame$lower[is.na(frame$lower)] <- 0
  frame$upper[is.na(frame$upper)] <- Inf
  if (!"entry" %in% names(frame)) frame$entry <- 0
  if (!"weight" %in% names(frame)) frame$weight <- 1
  if (!all(vapply(frame[c("lower", "upper", "entry", "weight")], is.numeric, TRUE))) {
    stop("lower, upper, entry and weight must be numbers")
  }
  valid <- with(frame, {
    is.finite(lower) & lower <= upper & entry >= 0 & entry < upper &
      (lower == 0 | lower >= entry) & weight > 0
  })
  if (!isTRUE(all(valid))) {
    stop("row ", which(!valid | is.na(valid))[1], " needs 0 <= entry <= lower <= upper, weight > 0")
  }
  if ("group" %in% names(frame)) frame$group <- factor(frame$group, unique(frame$group))
  frame
}

exact_lives <- function(time, ...) as_life_data(data.frame(lower = time, upper = time, ...))

# For a Weibull that may explain few of the failures: its scale is within about 50 times theirs.
proper_weibull_priors <- function(data) {
  failed <- failed_rows(data)
  centre <- weighted.mean(rough_log_time(failed), failed$weight)
  list(shape = weak_shape, scale = list(family = "lognormal", meanlog = centre, sdlog = 2))
}

print_fit <- function(fit) {
  if (!is.null(fit$draws)) {
    describe <- function(x) c(mean = mean(x), sd = sd(x), quantile(x, c(0.025, 0.5, 0.975)))
    table <- t(vapply(fit$draws[-(1:2)], describe, numeric(5)))
    print(noquote(formatC(table, digits = 5, format = "g")), right = TRUE)
  }
  if (!is.null(fit$exact)) {
    cat("Exact:\n")
    fit$exact$value <- formatC(fit$exact$value, digits = 9, format = "g")
    print(fit$exact, row.names = FALSE)
  }
  cat("Sampler: ", fit$sampler, "\n", sep = "")
}

# `example()` and `defaults(data)` each give list(data, priors, options): the first when there
# is no argument, the second for the file that the argument names.
run_from_shell <- function(example, defaults) {
  path <- commandArgs(trailingOnly = TRUE)
  if (length(path) > 1) stop("give one CSV file, or none for the example")
  if (length(path) == 1 && !file.exists(path)) stop("there is no file ", path)
  job <- if (length(path)) defaults(as_life_data(read.csv(path))) else example()
  print_fit(fit_reference(job$data, job$priors, job$options, draws = 2500, chains = 4, seed = 1))
}
