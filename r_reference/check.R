# Refit a model in base R, and compare the result with pyrel's. Written by res.to_r_script().
#
#   Rscript check.R [DRAWS [SEED]]      exits with 0 if every figure agrees, and 1 otherwise
#
# data.csv     The rows that were fitted. A life lies between `lower` and `upper`, was observed from
#              the age `entry`, and stands for `weight` units. A factor is given by level number.
# model.R      The priors, the options, and the names of all columns and levels.
# figures.csv  pyrel's estimates, a row for each of `parameters` in model.R.
# draws.csv    pyrel's draws, chain after chain. They give its medians and Monte Carlo errors.
# reference/   The models' scripts, which share no code with pyrel, and compare.R.

# source() keeps this file's name in its frame. Rscript has it in --file=, with ~+~ for a space.
sourced_as <- unlist(lapply(sys.frames(), function(frame) frame$ofile))
run_as <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
standalone <- sys.nframe() == 0 && length(run_as) > 0
this_file <- if (standalone) gsub("~+~", " ", run_as[1], fixed = TRUE) else c(".", sourced_as)
folder <- dirname(tail(this_file, 1))
if (!file.exists(file.path(folder, "model.R"))) folder <- "."
if (!file.exists(file.path(folder, "model.R"))) {
  stop("check.R runs in a folder written by res.to_r_script(), beside model.R")
}

load_script <- function(path, env = new.env(parent = globalenv())) {
  sys.source(file.path(folder, path), env, chdir = TRUE)
  env
}

# The headers are for people. Names come from model.R, where no locale can alter them.
read_numbers <- function(file, classes = "numeric") {
  path <- file.path(folder, file)
  read.csv(path, header = FALSE, skip = 1, colClasses = classes, encoding = "UTF-8")
}

# Control characters are spelled out. The C locale knows only ASCII, so it is sent UTF-8 as it is.
printable <- function(text) {
  vapply(enc2utf8(text), function(one) {
    codes <- utf8ToInt(one)
    control <- codes < 32 | codes %in% 127:159
    paste(ifelse(control, sprintf("\\x%02x", codes), intToUtf8(codes, TRUE)), collapse = "")
  }, "", USE.NAMES = FALSE)
}
say <- function(...) {
  writeLines(c(...), useBytes = Sys.getlocale("LC_CTYPE") %in% c("C", "POSIX"))
}

print_table <- function(table) {
  aligned <- function(name, cells) {
    cells <- c(name, cells)
    gaps <- strrep(" ", max(nchar(cells, "width")) - nchar(cells, "width"))
    if (name %in% c("parameter", "statistic")) paste0(cells, gaps) else paste0(gaps, cells)
  }
  cells <- list(
    parameter = printable(table$parameter), statistic = table$statistic,
    python = sprintf("%.6g", table$python), r = sprintf("%.6g", table$r),
    mcse = sprintf("%.3g", table$mcse), z = ifelse(is.na(table$z), "", sprintf("%.2f", table$z)),
    agree = ifelse(table$agree, "yes", "NO")
  )
  say(do.call(paste, c(unname(Map(aligned, names(cells), cells)), sep = "  ")))
}

rows <- read_numbers("data.csv")
model <- load_script("model.R", list2env(list(
  column = function(i) rows[[i]],
  labelled = function(i, names) structure(as.integer(rows[[i]]), levels = names, class = "factor"),
  design = function(i, names) matrix(unlist(rows[i]), nrow(rows), dimnames = list(NULL, names))
), parent = globalenv()))

asked <- if (standalone) commandArgs(trailingOnly = TRUE) else character()
if (length(asked) > 2 || !all(grepl("^[0-9]+$", asked)) || isTRUE(as.numeric(asked[1]) < 100)) {
  stop("the arguments are R's draws from each chain, at least 100, and then a seed")
}
run <- model$run
run[c("draws", "seed")[seq_along(asked)]] <- as.list(as.numeric(asked))

say(printable(model$title), "")
fit <- load_script(file.path("reference", model$script))$fit_reference(
  model$data, model$priors, model$options, run$draws, run$chains, run$seed
)
draws <- read_numbers("draws.csv")
statistics <- c("mean", "sd", "q2.5", "q50", "q95", "q97.5")
found <- load_script("reference/compare.R")$compare_fits(
  pyrel = list(
    parameters = model$parameters, chains = model$pyrel_chains,
    figures = setNames(read_numbers("figures.csv", c("NULL", rep("numeric", 6))), statistics),
    draws = setNames(draws, model$parameters$name[seq_along(draws)])
  ),
  r = list(draws = as.list(fit$draws)[-(1:2)], chains = run$chains, exact = fit$exact)
)

print_table(found$table)
agree <- found$table$agree
say(
  "", printable(c(paste("R's sampler:", fit$sampler), sprintf("Warning: %s", found$doubts))),
  sprintf("A figure agrees if |z| <= %.2f; a closed form must hold to 1e-10.", found$critical_z),
  sprintf("%d of %d figures agree with R %s.", sum(agree), length(agree), getRversion())
)
if (!all(agree)) {
  advice <- "pyrel and R disagree. Try more draws and another seed: a false alarm then goes away."
  if (!standalone) stop(advice, call. = FALSE)
  say(advice)
  quit(status = 1)
}
