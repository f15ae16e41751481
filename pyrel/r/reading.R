# Read a formula's data with R's own model.frame, model.matrix and Surv.
#
# The call is assembled from a parsed tree, so no text of the user's is parsed or run. The functions
# of `dialect` are R's, but for the differences that docs/data.md lists as intended.

SECONDS <- c(seconds = 1, minutes = 60, hours = 3600, days = 86400, weeks = 604800,
             months = 2629800, years = 31557600)

unit_name <- function(unit) {
  match.arg(switch(unit, secs = "seconds", mins = "minutes", unit), names(SECONDS))
}

as_call <- function(node) {
  if (!is.null(node$column)) return(as.name(node$column))
  if (is.null(node$call)) return(node$constant)
  as.call(c(as.name(node$call), lapply(node$args, as_call), lapply(node$keywords, as_call)))
}

as_column <- function(column) {
  if (!is.list(column)) return(column)
  switch(column$class,
    Date = .Date(column$seconds / 86400),
    POSIXct = .POSIXct(column$seconds, column$zone),
    difftime = {
      elapsed <- difftime(.POSIXct(column$seconds), .POSIXct(0))
      if (!is.null(column$unit)) units(elapsed) <- column$unit
      elapsed
    })
}

# Dates in text ------------------------------------------------------------------------------------

is_time <- function(x) inherits(x, c("Date", "POSIXct"))
is_text <- function(x) is.character(x) || is.factor(x)

looks_dated <- function(x) {
  shape <- paste0("^ *(\\d+[-/.] ?\\d+[-/.] ?\\d+", "|\\d+\\W*[A-Za-z]{3,9}\\W*\\d\\d",
                  "|[A-Za-z]{3,9}\\W+\\d+\\W+\\d\\d)")
  is_time(x) || (is_text(x) && !is.ordered(x) && any(grepl(shape, x)) &&
                   any(!is.na(as_time(x, c("dmy", "mdy", "ymd")))))
}

as_time <- function(x, orders) {
  if (is_time(x)) return(x)
  language <- Sys.getlocale("LC_TIME")
  on.exit(Sys.setlocale("LC_TIME", language))
  Sys.setlocale("LC_TIME", "C")
  text <- trimws(as.character(x))
  day <- sub("[T ,:]+\\d{1,2}:\\d\\d.*", "", text)
  clock <- sub("^[T ,:]+", "", substring(text, nchar(day) + 1))
  day <- trimws(gsub("[-/., ]+|(?<=\\d)(?=[A-Za-z])|(?<=[A-Za-z])(?=\\d)", " ", day, perl = TRUE))
  day <- sub("Sept ", "Sep ", day, ignore.case = TRUE)
  readings <- lapply(orders, function(order) {
    format <- rep(c(dmy = "%d %m %y", mdy = "%m %d %y", ymd = "%y %m %d")[[order]], length(day))
    format[grepl("^\\d+ [A-Za-z]", day)] <- "%d %b %y"
    format[grepl("^[A-Za-z]", day)] <- "%b %d %y"
    long <- grepl(" \\d{4}$", day)
    format[long] <- sub("%y$", "%Y", sub("^%y.*", "none", format[long]))
    format[grepl("^\\d{4} ", day)] <- "%Y %m %d"
    as.Date(day, format)
  })
  days <- readings[[which.max(vapply(readings, function(d) sum(!is.na(d)), 0))]]
  if (all(grepl("^(00?:00(:00)?)?$", clock) | is.na(days))) return(days)
  clock <- sub("([-+]\\d\\d):(\\d\\d)$", "\\1\\2", clock)
  moments <- .POSIXct(as.numeric(days) * 86400, "UTC")
  for (format in c("%H:%M", "%H:%M:%OS", "%H:%M%z", "%H:%M:%OS%z", "%I:%M %p", "%I:%M:%OS %p")) {
    read <- as.POSIXct(paste(days, clock), "UTC", format = paste("%F", format))
    moments[!is.na(read)] <- read[!is.na(read)]
  }
  moments
}

# Durations such as "3 days", "3 days 04:00:00" and "76:00:00".
written_seconds <- function(text) {
  parts <- regmatches(text, regexec("^((\\d+) days?,? ?)?((\\d+):(\\d+):([0-9.]+))?$", text))
  seconds <- function(part) sum(as.numeric(part[c(3, 5:7)]) * c(86400, 3600, 60, 1), na.rm = TRUE)
  ifelse(is.na(text), NA, vapply(parts, seconds, 0))
}

# The language -------------------------------------------------------------------------------------

alphabetical <- function(text) {
  swapped <- chartr(paste(c(letters, LETTERS), collapse = ""),
                    paste(c(LETTERS, letters), collapse = ""), text)
  text[order(tolower(text), swapped, method = "radix")]
}

dialect <- function(options) {
  env <- new.env(parent = baseenv())
  orders <- if (is.null(options$date_order)) c("dmy", "mdy", "ymd") else options$date_order
  in_r_units <- FALSE
  define <- function(names, how) {
    lapply(names, function(name) env[[name]] <- function(...) how(name, ...))
  }

  # The unit in which a duration meets a number, unless it is left to R.
  chosen_unit <- function(x) {
    if (!is.null(attr(x, "stated"))) attr(x, "stated") else if (!in_r_units) options$time_unit
  }
  count <- function(x, unit) as.numeric(x, units = "secs") / SECONDS[[unit_name(unit)]]
  number <- function(x) {
    if (is.character(x)) return(as.numeric(x))
    if (!inherits(x, "difftime")) return(x)
    in_own <- in_r_units || isTRUE(attr(x, "scaled"))
    count(x, c(attr(x, "stated"), if (in_own) units(x), options$time_unit, "hours")[1])
  }
  times <- function(values) {
    values <- lapply(values, as_time, orders)
    moments <- Filter(function(x) inherits(x, "POSIXct"), values)
    if (!length(moments)) return(values)
    zone <- c(setdiff(unlist(lapply(moments, attr, "tzone")), "UTC"), "UTC")[1]
    lapply(values, function(x) if (inherits(x, "Date")) as.POSIXct(format(x), zone) else x)
  }
  like <- function(x, duration) {
    if (inherits(x, "difftime")) return(x)
    unit <- c(chosen_unit(duration), units(duration))[1]
    if (is.character(x) && any(grepl("day|:", x))) {
      x <- written_seconds(x) / SECONDS[[unit_name(unit)]]
    }
    x <- x * SECONDS[[unit_name(unit)]] / SECONDS[[unit_name(units(duration))]]
    structure(as.difftime(x, units = units(duration)), stated = attr(duration, "stated"))
  }
  common <- function(values) {
    if (any(vapply(values, is_time, NA))) return(times(values))
    durations <- Filter(function(x) inherits(x, "difftime"), values)
    if (length(durations)) lapply(values, like, durations[[1]]) else values
  }

  arithmetic <- function(symbol, a, b) {
    operator <- get(symbol, baseenv())
    if (missing(b)) return(operator(if (is.character(a)) number(a) else a))
    sides <- lapply(list(a, b), function(x) {
      if (looks_dated(x)) as_time(x, orders) else if (is.character(x)) number(x) else x
    })
    if (is_time(sides[[1]]) && is_time(sides[[2]])) return(do.call(operator, times(sides)))
    spans <- vapply(sides, inherits, NA, "difftime")
    if (any(vapply(sides, is_time, NA)) || !any(spans)) return(do.call(operator, sides))
    if (symbol %in% c("+", "-")) return(do.call(operator, common(sides)))
    if (symbol %in% c("/", "%/%") && all(spans)) {
      return(operator(count(a, "secs"), count(b, "secs")))
    }
    if (symbol == "%%") {
      sides <- common(sides)
      return(sides[[1]] - sides[[2]] * arithmetic("%/%", sides[[1]], sides[[2]]))
    }
    if (all(spans) || !(symbol == "*" || (symbol == "/" && spans[1]))) {
      return(do.call(operator, lapply(sides, number)))
    }
    structure(do.call(operator, sides), scaled = min(lengths(sides)) == 1)
  }
  comparison <- function(symbol, a, b) {
    operator <- get(symbol, baseenv())
    sides <- list(a, b)
    ordering <- !symbol %in% c("==", "!=")
    dated <- vapply(sides, looks_dated, NA)
    year_first <- any(vapply(sides, function(x) any(grepl("^\\d{4}", x)), NA))
    if (if (ordering) any(dated) else all(dated) && year_first) sides <- times(sides)
    if (is.character(sides[[1]]) && is.character(sides[[2]])) {
      sides <- lapply(sides, match, alphabetical(unique(na.omit(unlist(sides)))))
    }
    if (!ordering && is.factor(a) && is.factor(b)) sides <- lapply(sides, as.character)
    do.call(operator, common(sides))
  }
  define(c("+", "-", "*", "/", "^", "%%", "%/%"), arithmetic)
  define(c("==", "!=", "<", "<=", ">", ">="), comparison)
  env$`%in%` <- function(x, table) {
    if (!looks_dated(x) && !inherits(x, "difftime")) return(x %in% table)
    equal <- lapply(seq_along(table), function(i) env$`==`(x, table[i]) %in% TRUE)
    Reduce(`|`, equal, is.na(x) & anyNA(table))
  }

  define(c("log", "log2", "log10", "log1p", "exp", "sqrt"),
         function(name, x, ...) get(name)(number(x), ...))
  env$arrhenius <- function(celsius) 11604.518 / (number(celsius) + 273.15)
  define(c("round", "floor", "ceiling"), function(name, x, ...) {
    if (!inherits(x, "difftime")) return(get(name)(number(x), ...))
    like(get(name)(count(x, c(chosen_unit(x), units(x))[1]), ...), x)
  })
  define(c("pmin", "pmax"), function(name, ..., na.rm = FALSE) {
    values <- lapply(list(...), function(x) if (looks_dated(x)) as_time(x, orders) else x)
    do.call(name, c(common(values), na.rm = na.rm))
  })
  env$ifelse <- function(test, yes, no) {  # R's would drop the class of dates and durations
    sides <- common(list(yes, no))
    if (inherits(sides[[1]], "difftime")) units(sides[[2]]) <- units(sides[[1]])
    chosen <- ifelse(test, sides[[1]], sides[[2]])
    if (!is.factor(yes)) mostattributes(chosen) <- attributes(sides[[1]])
    chosen
  }
  env$is.na <- function(x) if (looks_dated(x)) is.na(as_time(x, orders)) else is.na(x)
  env$I <- identity

  env$as.numeric <- env$as.double <- function(x, units = "auto") {
    before <- in_r_units
    in_r_units <<- TRUE
    on.exit(in_r_units <<- before)
    if (looks_dated(x)) return(as.numeric(as_time(x, orders)))
    if (units == "auto") as.numeric(number(x)) else count(x, units)
  }
  env$as.integer <- function(x) trunc(env$as.numeric(x))
  env$as.Date <- function(x, format = NULL, origin = NULL) {
    if (is.numeric(x) && !any(grepl("%", format))) return(as.Date(x, origin = c(origin, format)))
    if (is.null(format) || is_time(x)) return(as.Date(as_time(x, orders), tz = "UTC"))
    digits <- if (grepl("%Y", format)) 8 else 6
    if (is.numeric(x)) x <- formatC(x, width = digits, flag = "0", format = "d")
    as.Date(as.character(x), format)
  }
  env$as.POSIXct <- function(x, tz = "UTC", format = NULL) {
    if (inherits(x, "POSIXct")) return(x)
    if (is.null(format)) as.POSIXct(format(as_time(x, orders)), tz) else as.POSIXct(x, tz, format)
  }
  env$difftime <- function(time1, time2, units = "auto") {
    elapsed <- do.call(difftime, times(list(time1, time2)))
    structure(elapsed, stated = if (units == "auto") base::units(elapsed) else units)
  }
  env$as.difftime <- function(tim, units) {
    like(tim, structure(as.difftime(0, units = "days"), stated = units))
  }

  env$factor <- env$C <- function(x, levels, ...) {
    if (!missing(levels)) return(factor(if (is_time(x)) format(x) else x, levels, ...))
    if (is.character(x)) factor(x, alphabetical(unique(na.omit(x))), ...) else factor(x, ...)
  }
  env$as.factor <- function(x) if (is.factor(x)) x else env$factor(x)
  env$ordered <- function(...) env$factor(..., ordered = TRUE)
  env$relevel <- function(x, ref) {
    x <- env$as.factor(x)
    if (!is.numeric(ref) || !ref %in% seq_len(nlevels(x))) ref <- as.character(ref)
    stats::relevel(factor(x, levels(x), ordered = FALSE), ref)
  }

  define(c("cut", "scale"), function(name, x, ...) get(name)(number(x), ...))
  env$ns <- function(x, ...) splines::ns(as.numeric(number(x)), ...)
  env$poly <- function(x, ...) {  # R's would refuse a missing value
    x <- as.numeric(number(x))
    stats::poly(x[!is.na(x)], ...)[match(seq_along(x), which(!is.na(x))), , drop = FALSE]
  }
  env$interaction <- function(..., drop = FALSE, sep = ".", lex.order = FALSE) {
    interaction(lapply(list(...), env$as.factor), drop = drop, sep = sep, lex.order = lex.order)
  }
  env$strata <- function(...) survival::strata(lapply(list(...), env$as.factor), shortlabel = TRUE)
  env$offset <- function(x) as.numeric(number(x))

  # These stand in no user's formula.
  env$.variable <- function(x) if (is.character(x)) env$factor(x) else number(x)
  env$.closed <- function(end) env$ifelse(env$is.na(end), as_time(options$end_date, orders), end)
  env$.age <- function(x) {
    if (inherits(x, "difftime") && !isTRUE(attr(x, "scaled"))) count(x, options$unit) else number(x)
  }
  env$.life <- function(...) {
    if ("mode" %in% ...names()) life_by_mode(options, ...) else life(options$words, ...)
  }
  env
}

# The response -------------------------------------------------------------------------------------

# Return each unit's lower and upper bounds and age at entry, as survival::Surv reads them.
life <- function(words, time, time2 = NULL, event = NULL, type = NULL, origin = 0, entry = origin,
                 blank = FALSE) {
  time <- as.numeric(time)
  if (is_text(event)) {
    said <- sub("(?<=left|right|interval)[ _-]?censored$", "", tolower(trimws(event)), perl = TRUE)
    if ("t" %in% said) said[said == "f"] <- "false"
    event <- ifelse(said %in% names(words), unlist(words)[said], suppressWarnings(as.numeric(said)))
    side <- match(said, c("right", "", "left", "interval")) - 1
    if (any(side %in% c(0, 2, 3))) {
      if (identical(type, "left")) event[event %in% 0] <- 2
      event <- ifelse(side %in% c(0, 2, 3), side, event)
      if (!is.null(time2) && !identical(type, "interval") && !3 %in% event) {
        entry <- time
        time <- time2
      }
      if (is.null(time2)) time2 <- time
      time <- ifelse(event %in% 2 & time %in% c(0, NA), time2, time)
      type <- "interval"
    }
  }
  if (identical(type, "interval2")) {  # a unit with no first time but a second has failed
    time[blank & !is.na(time2)] <- NA
    blank <- FALSE
  }
  given <- list(time = time, time2 = time2, event = event, type = type, origin = origin)
  if (is.null(event) && !identical(type, "interval2")) given$event <- !blank
  for (role in intersect(c("time2", "event"), names(Filter(length, given)))) {
    given[[role]] <- rep_len(as.numeric(given[[role]]), length(time))
  }
  y <- do.call(survival::Surv, Filter(length, given))
  type <- attr(y, "type")
  y <- unclass(y)
  status <- y[, "status"]
  if (type == "left") status <- 2 - status
  status[blank] <- ifelse(status[blank] %in% c(0, NA), 0, NA)  # a failure's date stays unknown
  first <- y[, if (type == "counting") "stop" else 1]
  entry <- if (type == "counting") y[, "start"] else entry - origin
  lower <- ifelse(status == 2, 0, first)
  upper <- ifelse(status == 0, Inf, ifelse(status == 3, y[, 2], first))
  cbind(lower = pmax(lower, entry), upper = upper, entry = entry)
}

# A fourth column numbers each failure's mode, and is 0 for a survivor.
life_by_mode <- function(options, mode, event = NULL, type = NULL, ...) {
  mode <- as.character(mode)
  mode[is.na(mode) | trimws(mode) == ""] <- ""
  if (is.null(event) && !identical(type, "interval2")) {
    event <- ifelse(mode %in% unlist(options$censored), 0, ifelse(mode == "", NA, 1))
  }
  y <- life(options$words, event = event, type = type, ...)
  cbind(y, mode = ifelse(is.finite(y[, "upper"]), match(mode, unique(mode)), 0))
}

read_formula <- function(formula, weights, subset, columns, options) {
  data <- list2DF(lapply(columns, as_column))
  formula <- eval(as_call(formula), dialect(options))
  # One frame holds the variables of every part, so that a row missing in any is dropped from all.
  further <- lapply(options[endsWith(names(options), "_of")], as_call)
  whole <- formula
  for (part in further) whole[[3]] <- call("+", whole[[3]], call("(", part))
  frame <- suppressWarnings(eval(bquote(stats::model.frame(
    whole, data, subset = .(as_call(subset)), weights = .(as_call(weights)),
    na.action = stats::na.omit, drop.unused.levels = TRUE
  ))))
  counts <- stats::model.weights(frame)
  found <- list(
    response = unname(stats::model.response(frame)),
    weight = if (is.null(counts)) rep(1, nrow(frame)) else as.numeric(counts)
  )
  if (options$groups) return(c(found, list(groups = as.character(frame[[2]]))))
  variables_of <- function(terms) as.list(attr(terms, "variables"))[-1]
  column <- function(variable) {
    frame[[Position(function(v) identical(v, variable), variables_of(attr(frame, "terms")))]]
  }
  design <- function(side) {
    terms <- stats::terms(stats::as.formula(call("~", side)))
    own <- lapply(variables_of(terms), column)
    names(own) <- vapply(variables_of(terms), deparse1, "", width.cutoff = 500)
    own <- structure(own, class = "data.frame", row.names = seq_len(nrow(frame)), terms = terms)
    treatment <- lapply(Filter(function(x) is.factor(x) || is.logical(x), own),
                        function(x) "contr.treatment")
    x <- stats::model.matrix(terms, own, if (length(treatment)) treatment)
    matrix(as.numeric(x), nrow(x))
  }
  found$x <- design(formula[[3]])
  found$offset <- stats::model.offset(frame)
  if (!is.null(further$z_of)) found$z <- design(further$z_of)
  if (!is.null(further$strata_of)) found$strata <- as.character(column(further$strata_of))
  if (!is.null(further$groups_of)) found$groups <- as.character(column(further$groups_of))
  found
}
