# New conditions, with the columns that only R can compute.
conditions <- function(fit, newdata, at_risk = FALSE) {
  newdata <- as.data.frame(newdata, optional = TRUE)
  given <- list(variables = Filter(is_column, newdata))
  for (name in names(Filter(is.factor, newdata))) { # the fit's contrasts hold
    attr(newdata[[name]], "contrasts") <- NULL
  }
  if (at_risk) { # whose own age and count push covariates so named aside
    newdata[c("age", "count")] <- NULL
    names(newdata) <- sub("^(age|count)_$", "\\1", names(newdata))
  }
  for (role in names(fit$layout)) {
    own <- fit$layout[[role]]
    needed <- intersect(all.vars(own$terms), fit$variables)
    absent <- setdiff(needed, names(newdata))
    if (length(absent) && role %in% c("lot", "group")) next
    for (name in absent) {
      refuse(
        if (at_risk) "at_risk" else "newdata", " has no column '", name,
        if (at_risk && name %in% c("age", "count")) "_",
        "', which the formula uses. Add it."
      )
    }
    frame <- stats::model.frame(
      own$terms, newdata, xlev = own$levels, na.action = stats::na.pass
    )
    for (name in names(frame)) one_a_row(frame[[name]], name, newdata)
    if (role %in% c("x", "z")) {
      stats::.checkMFClasses(attr(own$terms, "dataClasses"), frame)
    }
    given <- c(given, evaluated(fit$layout[role], frame))
  }
  if (length(fit$unsteady)) {
    doubt(paste0(
      fit$unsteady[1], " depends on the other rows, so in new data it does ",
      "not mean what it did in the fit. Write its constants out, or use scale()."
    ), "pyrel_data_warning")
  }
  given
}

# The columns, such as I(x - mean(x)), that a fitted row does not get again when
# it is given alone. R's own predict methods pass over these in silence.
unsteady_columns <- function(fit, request) {
  if (!length(request$written$variables)) return(NULL)
  data <- request$written$variables[request$written$rows$row, , drop = FALSE]
  complete <- which(!Reduce(`|`, lapply(data, is.na), FALSE))
  ends <- complete[seq_along(complete) %in% c(1, length(complete))]
  changed <- lapply(ends, function(i) {
    alone <- tryCatch(
      suppressWarnings(conditions(fit, data[i, , drop = FALSE])),
      error = function(failure) NULL # which new data will meet too
    )
    lapply(intersect(names(alone), c("x", "z", "offset")), function(role) {
      fitted <- request$evaluated[[role]][i, , drop = FALSE]
      same <- Map(function(a, b) isTRUE(all.equal(a, b)), fitted, alone[[role]])
      names(fitted)[!unlist(same)]
    })
  })
  unique(unlist(changed))
}
