# Writes survfit.json, the reference for the Kaplan-Meier and Turnbull estimates.
# Run from this folder: Rscript survfit.R
library(survival)
set.seed(1)

numbers <- function(x) {
  text <- ifelse(is.finite(x), sprintf("%.15g", x), "null")
  paste0("[", paste(text, collapse = ", "), "]")
}

record <- function(name, fit, at, lower, upper, entry = 0 * weight, weight) {
  fields <- list(
    lower = lower, upper = upper, entry = entry, weight = weight,
    at = at, survival = summary(fit, times = at, extend = TRUE)$surv
  )
  lines <- sprintf('    "%s": %s', names(fields), vapply(fields, numbers, ""))
  sprintf('  "%s": {\n%s\n  }', name, paste(lines, collapse = ",\n"))
}

# Whole numbers, so that failures tie with each other, with withdrawals and with entries.
n <- 40
entry <- sample(0:6, n, replace = TRUE)
time <- entry + ceiling(rweibull(n, 1.5, 10))
status <- rbinom(n, 1, 0.7)
count <- sample(1:4, n, replace = TRUE)
upper <- ifelse(status == 1, time, NA)
at <- sort(unique(time))
right <- survfit(Surv(time, status) ~ 1, weights = count)
truncated <- survfit(Surv(entry, time, status) ~ 1, weights = count)
later <- survfit(Surv(entry, time, status) ~ 1, weights = count, start.time = 8.5)

# survfit drops the curve in the middle of an interval, so it is compared at the ends.
life <- rweibull(n, 1.5, 10)
before <- pmax(floor(life) - sample(0:3, n, replace = TRUE), 0)
after <- ceiling(life) + sample(0:3, n, replace = TRUE)
after[1:6] <- NA
before[1:6] <- pmax(before[1:6], 1)
before[7:12] <- after[7:12] <- round(life[7:12], 2)
ends <- sort(unique(after))
mixed <- survfit(
  Surv(ifelse(before == 0, NA, before), after, type = "interval2") ~ 1, weights = count
)

writeLines(c("{", paste(c(
  sprintf('  "made_by": "%s, survival %s"', R.version.string, packageVersion("survival")),
  record("right", right, at, time, upper, weight = count),
  record("truncated", truncated, at, time, upper, entry, count),
  record("given", later, at[at > 8.5], time, upper, entry, count),
  record("interval", mixed, ends, before, after, weight = count)
), collapse = ",\n"), "}"), "survfit.json")
