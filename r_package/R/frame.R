# Evaluate the parts of a formula, with R's model.frame and model.matrix.

# As in model.frame, the variables see every row, then subset and na.action
# apply, and then the levels that no row has are dropped. The steps are taken
# one by one because several formulas share the rows.
model_frames <- function(parts, data, by_row, subset, na_action) {
  whole <- stats::model.frame(parts$response, data, na.action = stats::na.pass)
  if (is.data.frame(data) && nrow(data) == nrow(whole)) {
    attr(whole, "row.names") <- attr(data, "row.names")
  }
  names(whole) <- "(response)"
  terms <- list()
  for (role in setdiff(names(parts), "response")) {
    own <- stats::model.frame(parts[[role]], data, na.action = stats::na.pass)
    terms[[role]] <- stats::terms(own)
    for (name in names(own)) whole[[name]] <- one_a_row(own[[name]], name, whole)
  }
  for (name in names(by_row)) {
    whole[[paste0("(", name, ")")]] <- one_a_row(by_row[[name]], name, whole)
  }
  whole[["(row)"]] <- seq_len(nrow(whole))

  chosen <- if (is.null(subset)) whole else whole[subset, , drop = FALSE]
  kept <- if (is.null(na_action)) chosen else match.fun(na_action)(chosen)
  if (!nrow(kept)) {
    refuse("No rows are left to fit. Check subset, and the missing values.")
  }
  for (name in names(Filter(is.factor, kept))) {
    kept[[name]] <- used_levels(kept[[name]], name)
  }
  lost <- chosen[!chosen[["(row)"]] %in% kept[["(row)"]], , drop = FALSE]
  list(
    whole = whole, kept = kept, lost = lost, terms = terms,
    left = attr(parts, "left")
  )
}

one_a_row <- function(values, name, frame) {
  if (inherits(values, "coxph.penalty")) {
    refuse(
      "A formula cannot use the penalised term ", name, ". Write (1 | lot) ",
      "for a frailty, ns(x, df) for a curve, or give a Normal prior."
    )
  }
  if (NROW(values) != nrow(frame)) {
    refuse(
      name, " has ", NROW(values), " value(s) for ", nrow(frame), " rows. ",
      "Give one for each",
      if (is.character(values)) ", or a column's name without quotes", "."
    )
  }
  values
}

used_levels <- function(x, name) {
  if (all(tabulate(x, nlevels(x)) > 0)) return(x)
  if (!is.null(attr(x, "contrasts"))) {
    doubt(paste0(
      "The contrasts of ", name, " are dropped, since some of its levels ",
      "have no rows."
    ), "pyrel_data_warning")
  }
  droplevels(x)
}

response_of <- function(frames, modes, by_row) {
  y <- frames$whole[["(response)"]]
  if (!inherits(y, "Surv") && !(is.numeric(y) && is.null(dim(y)))) {
    refuse("The response must be a Surv object, or plain failure times.")
  }
  as_surv <- function(y) if (inherits(y, "Surv")) y else survival::Surv(y)
  kept <- frames$kept
  inputs <- attr(y, "inputAttributes")
  named <- "modes"
  if (!is.null(attr(y, "states"))) {
    if (!is.null(modes)) refuse("The response names the modes. Drop modes.")
    labels <- c(c(inputs$event$levels, "(first level)")[1], attr(y, "states"))
    status <- unclass(y)[, "status"]
    modes <- factor(labels[status + 1], labels)
    named <- rev(surv_names(frames$left, ncol(y)))[1]
  }
  column <- function(values, name) {
    stats::setNames(frame_of(list(values), kept), name)
  }
  columns <- function(frame) {
    y <- unclass(as_surv(frame[["(response)"]]))
    values <- lapply(seq_len(ncol(y)), function(j) y[, j])
    stats::setNames(frame_of(values, frame), surv_names(frames$left, ncol(y)))
  }
  list(
    kept = columns(kept), lost = if (nrow(frames$lost)) columns(frames$lost),
    type = attr(as_surv(y), "type"), unit = inputs$time$units,
    further = sapply(by_row, simplify = FALSE, function(name) {
      column(kept[[paste0("(", name, ")")]], name)
    }),
    modes = if (!is.null(modes)) {
      column(one_a_row(modes, "modes", frames$whole)[kept[["(row)"]]], named)
    }
  )
}

# What messages call the columns of the response.
surv_names <- function(left, count) {
  if (is_call(left, "Surv")) {
    given <- as.list(match.call(survival::Surv, left))
    given <- given[intersect(c("time", "time2", "event"), names(given))]
    if (length(given) == count) return(vapply(given, deparse1, ""))
    if (length(given) == 1) left <- given[[1]]
  }
  rep(deparse1(left), count)
}

# The data's text and figures, in which Python looks for rows of totals. A
# table of more cells would take seconds to send, and is seldom a report.
table_of <- function(data, frames, most_cells = 5e5) {
  if (!is.data.frame(data) || nrow(data) != nrow(frames$whole)) return(NULL)
  is_plain <- function(x) {
    is_column(x) && (is.numeric(x) || is.character(x) || is.factor(x))
  }
  columns <- Filter(is_plain, as.list(data))
  cells <- as.double(nrow(data)) * length(columns)
  if (cells == 0 || cells > most_cells) return(NULL)
  # Text that the formula does not use must not stop the fit, however odd.
  as_text <- function(x) iconv(enc2utf8(as.character(x)), "UTF-8", "UTF-8", "?")
  columns <- lapply(columns, function(x) if (is.numeric(x)) x else as_text(x))
  frame_of(stats::setNames(columns, seq_along(columns)), frames$whole)
}

frame_of <- function(columns, like) {
  structure(columns, class = "data.frame", row.names = attr(like, "row.names"))
}

# All that makes the same columns of new data: terms, levels and contrasts.
layout_of <- function(frames, contrasts) {
  lapply(stats::setNames(nm = names(frames$terms)), function(role) {
    terms <- frames$terms[[role]]
    if (!role %in% c("x", "z")) return(list(terms = terms))
    frame <- structure(frames$kept, terms = terms)
    levels <- stats::.getXlevels(terms, frame)
    for (name in names(levels)[lengths(levels) < 2]) {
      refuse(
        name, " has the single level '", levels[[name]], "'. Remove it from ",
        "the formula."
      )
    }
    unknown <- setdiff(names(contrasts), names(frame))
    for (name in unknown) refuse("contrasts names ", name, ", which is no term.")
    own <- contrasts[names(contrasts) %in% names(attr(terms, "dataClasses"))]
    matrix <- stats::model.matrix(terms, frame, if (length(own)) own)
    list(terms = terms, levels = levels, contrasts = attr(matrix, "contrasts"))
  })
}

# A frame for each role, as pyrel/r/_from_r/_design.py describes them.
evaluated <- function(layout, frame) {
  found <- list()
  for (role in names(layout)) {
    terms <- layout[[role]]$terms
    own <- frame[names(attr(terms, "dataClasses"))]
    if (role %in% c("x", "z")) {
      attr(own, "terms") <- terms
      matrix <- stats::model.matrix(terms, own, layout[[role]]$contrasts)
      columns <- lapply(seq_len(ncol(matrix)), function(j) unname(matrix[, j]))
      found[[role]] <- frame_of(stats::setNames(columns, colnames(matrix)), frame)
      if (!is.null(offset <- stats::model.offset(own))) {
        found$offset <- frame_of(list(offset = offset), frame)
      }
    } else {
      between <- if (role == "strata") ", " else ":"
      labels <- list(combined(own, between, role == "strata"))
      names(labels) <- paste(names(own), collapse = between)
      found[[role]] <- frame_of(labels, frame)
    }
  }
  found
}

combined <- function(columns, between, padded) {
  for (name in names(Filter(Negate(is_column), columns))) {
    refuse(name, " must be one column of labels.")
  }
  if (padded) { # strata() pads its labels to the longest in the data at hand
    columns[] <- lapply(columns, function(x) {
      factor(x, labels = gsub(" +(,|$)", "\\1", levels(factor(x))))
    })
  }
  if (length(columns) > 1) {
    return(interaction(columns, sep = between, lex.order = TRUE, drop = TRUE))
  }
  if (is.character(columns[[1]])) factor(columns[[1]]) else columns[[1]]
}
