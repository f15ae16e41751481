# R's values as plain lists, text and bytes, and back. pyrel/r/_from_r/_wire.py
# is the other end, and says why reticulate's converters are not used.

to_wire <- function(x) {
  if (is.null(x)) return(list(kind = "null"))
  if (is.raw(x)) return(list(kind = "raw", bytes = x))
  if (is.data.frame(x)) {
    return(list(
      kind = "frame", names = as_texts(names(x)),
      items = unname(lapply(x, vector_to_wire)),
      rows = vector_to_wire(attr(x, "row.names"))
    ))
  }
  # Named text is a choice for each name, as in dist = c(wear = "lognormal").
  if (is.character(x) && !is.null(names(x))) x <- as.list(x)
  if (is.list(x) && !inherits(x, "POSIXlt")) {
    return(list(
      kind = "list", names = if (!is.null(names(x))) as_texts(names(x)),
      items = unname(lapply(x, to_wire))
    ))
  }
  if (!is_column(x)) {
    refuse("pyrel cannot use an argument of class '", class(x)[1], "'.")
  }
  vector_to_wire(x)
}

is_column <- function(x) {
  inherits(x, "POSIXlt") || (is.atomic(x) && NCOL(x) == 1 && !is.complex(x))
}

as_texts <- function(x) as.list(enc2utf8(as.character(x)))

vector_to_wire <- function(x) {
  classes <- c("ordered", "factor", "Date", "POSIXt", "difftime")
  kind <- c(classes[inherits(x, classes, which = TRUE) > 0], typeof(x))[1]
  if (kind == "character") x <- factor(x, unique(x))
  # A level that addNA() made is a label like any other.
  labels <- ifelse(is.na(levels(x)), "NA", levels(x))
  numbers <- if (kind == "difftime") as.double(x, "secs") else as.double(x)
  list(
    kind = kind, labels = as_texts(labels),
    bytes = writeBin(numbers, raw(), endian = "little")
  )
}

from_wire <- function(wire) {
  names <- unlist(wire$names)
  switch(wire$kind,
    null = NULL,
    raw = wire$bytes,
    list = stats::setNames(lapply(wire$items, from_wire), names),
    frame = {
      rows <- from_wire(wire$rows)
      structure(
        lapply(wire$items, from_wire),
        names = as.character(names), class = "data.frame",
        row.names = if (is.character(rows)) rows else seq_along(rows)
      )
    },
    stats::setNames(vector_from_wire(wire), names)
  )
}

vector_from_wire <- function(wire) {
  x <- readBin(wire$bytes, "double", length(wire$bytes) / 8, endian = "little")
  x[is.na(x)] <- NA
  labels <- as.character(unlist(wire$labels))
  switch(wire$kind,
    double = x,
    logical = as.logical(x),
    character = labels[x],
    factor = ,
    ordered = factor(labels[x], labels, ordered = wire$kind == "ordered"),
    Date = .Date(x),
    POSIXt = .POSIXct(x, "UTC"),
    difftime = as.difftime(x / 3600, units = "hours")
  )
}
