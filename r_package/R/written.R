# The formula as text, with its plain variables. Python keeps it if it reads
# there as it does here, and can then predict without R.

written <- function(parts, frames, data, variables) {
  sides <- without_nulls(terms = attr(parts, "right"), sigma = parts$z[[2]])
  homes <- list(terms = parts$response, sigma = parts$z)
  found <- list(
    variables = variables, obstacle = NULL,
    rows = data.frame(row = frames$kept[["(row)"]])
  )
  for (side in names(sides)) {
    home <- environment(homes[[side]])
    others <- setdiff(all.vars(sides[[side]]), names(variables))
    constants <- Filter(is_constant, values_of(others, data, home))
    code <- do.call(substitute, list(sides[[side]], lapply(constants, spelled)))
    found[[side]] <- deparse1(code, backtick = TRUE, control = exactly(code))
    for (name in own_functions(code, home)) {
      found$obstacle <- paste0(name, "() is a function of your R session")
    }
  }
  found
}

values_of <- function(names, data, home) {
  sapply(names, simplify = FALSE, function(name) {
    tryCatch(eval(as.name(name), data, home), error = function(failure) NULL)
  })
}

# The variables with a value for each row, whether in the data or not.
variables_of <- function(parts, frames, data) {
  found <- list()
  for (part in parts[names(parts) != "response"]) {
    values <- values_of(all.vars(part), data, environment(part))
    by_row <- function(x) is_column(x) && length(x) == nrow(frames$whole)
    found[names(Filter(by_row, values))] <- Filter(by_row, values)
  }
  # The order of text is the locale's, which Python does not know.
  for (terms in frames$terms) {
    classes <- attr(terms, "dataClasses")
    factors <- as.list(attr(terms, "variables"))[-1][
      classes %in% c("character", "factor", "ordered")
    ]
    for (name in intersect(unlist(lapply(factors, all.vars)), names(found))) {
      if (is.character(found[[name]])) found[[name]] <- factor(found[[name]])
    }
  }
  frame_of(found, frames$whole)
}

is_constant <- function(x) {
  (is.numeric(x) || is.character(x) || is.logical(x)) && !is.object(x) &&
    is.null(dim(x)) && length(x) %in% 1:100
}

spelled <- function(x) {
  values <- as.list(unname(if (is.integer(x)) as.double(x) else x))
  if (length(values) > 1) return(as.call(c(quote(c), values)))
  if (is.numeric(x) && isTRUE(x < 0)) call("(", values[[1]]) else values[[1]]
}

# The option of deparse that keeps every number, and 0.1 as 0.1 if it can.
exactly <- function(code) {
  short <- deparse1(code, backtick = TRUE, control = NULL)
  long <- deparse1(code, backtick = TRUE, control = "digits17")
  same <- tryCatch(
    identical(str2lang(short), str2lang(long)),
    error = function(failure) FALSE
  )
  if (!same) "digits17"
}

# A function of the user's may share a name with one that Python knows.
own_functions <- function(code, home) {
  called <- setdiff(all.names(code), all.vars(code))
  Filter(function(name) {
    found <- get0(name, home, mode = "function")
    is.function(found) && !is.primitive(found) &&
      !environmentName(environment(found)) %in%
        c("base", "stats", "splines", "survival", "pyrel")
  }, called)
}
