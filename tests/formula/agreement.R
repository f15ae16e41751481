# What plain R makes of a formula. Nothing of pyrel's is used: R parses the text itself.

read_plainly <- function(formula, subset, columns, names) {
  data <- list2DF(setNames(columns, unlist(names)))
  for (name in c("start", "end")) data[[name]] <- as.Date(data[[name]])
  for (name in c("on", "off")) data[[name]] <- as.POSIXct(data[[name]], "UTC")
  data$age <- as.difftime(data$age, units = "days")
  Surv <- survival::Surv
  ns <- splines::ns
  # Treatment contrasts for ordered factors are an intended difference.
  old <- options(contrasts = c("contr.treatment", "contr.treatment"))
  on.exit(options(old))
  frame <- suppressWarnings(eval(bquote(model.frame(
    as.formula(formula, environment()), data, subset = .(if (!is.null(subset)) str2lang(subset)),
    drop.unused.levels = TRUE
  ))))
  y <- model.response(frame)
  x <- model.matrix(attr(frame, "terms"), frame)
  factors <- Filter(function(v) is.factor(v) || is.character(v), frame)
  list(
    rows = as.numeric(rownames(frame)),
    type = attr(y, "type"),
    y = matrix(as.numeric(unclass(y)), nrow(frame)),
    x = matrix(as.numeric(x), nrow(frame)),
    levels = unname(lapply(factors, function(v) levels(as.factor(v))))
  )
}
