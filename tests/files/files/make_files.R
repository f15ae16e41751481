# Writes the R fixtures of the reader's tests. Run it from this folder, in a UTF-8 locale.
# The committed files come from R 4.2.
library(survival)

units <- data.frame(
  hours = c(0.1 + 0.2, 1234.5, NA),
  count = c(2L, NA, 5L),
  id = 1:3,
  failed = c(TRUE, FALSE, NA),
  site = c("서울", NA, iconv("Köln", "UTF-8", "latin1")),
  lot = factor(c("b", NA, "a"), levels = c("b", "a", "unused")),
  stress = factor(c("high", "low", "high"), levels = c("low", "high"), ordered = TRUE),
  life = as.difftime(c(1.5, NA, 36), units = "hours"),
  day = as.Date(c("2024-02-29", NA, "1969-12-31")),
  stamp = as.POSIXct(c("2024-07-01 09:30:00", NA, "2024-01-01 00:00:00"), tz = "Asia/Seoul")
)
saveRDS(units, "units.rds")
saveRDS(units, "units_xz.rds", compress = "xz")
saveRDS(units, "units_bzip2_v2.rds", compress = "bzip2", version = 2)
saveRDS(units, "units_ascii.rds", ascii = TRUE, compress = FALSE)

small <- data.frame(lot = c("a b", "5\" pipe", NA), hours = c(1.5, NA, 1234.25))
helper <- compiler::cmpfun(function(x) stop("never run"))
fit <- lm(hours ~ 1, small)
save(small, helper, fit, file = "one_frame.RData")
save(small, units, file = "two_frames.RData")
saveRDS(list(first = small, second = units), "list.rds")
saveRDS(helper, "function.rds")
saveRDS(c(3.5, 7), "vector.rds")

write.csv(small, "write_csv.csv")
write.csv2(small, "write_csv2.csv")
write.table(small, "write_table.txt")
write.table(small, "write_table_comma_decimal.txt", dec = ",")
write.table(small, "write_table_tab.txt", sep = "\t")
write.table(small, "write_table_no_names.txt", row.names = FALSE)

with_surv <- function(y) {
  frame <- data.frame(lot = c("a", "b"))
  frame$y <- y
  frame
}
saveRDS(with_surv(Surv(c(5, 8), c(1, 0))), "surv_right.rds")
saveRDS(with_surv(Surv(c(5, 8), c(1, 0), type = "left")), "surv_left.rds")
saveRDS(with_surv(Surv(c(5, 8), factor(c("none", "wear")))), "surv_states.rds")
saveRDS(with_surv(list(1, 2:3)), "list_column.rds")

saveRDS(
  data.frame(sorted = sort(c(3, 1, 2)), text = as.character(c(10L, NA, 30L)), down = 3:1,
             level = addNA(factor(c("a", NA, "b")))),
  "compact.rds"
)
saveRDS(1:1e10, "huge_sequence.rds")

# Stand-ins for the classes of lubridate and haven, with the attributes that those packages give.
Period <- setClass("Period", contains = "numeric", representation(
  year = "numeric", month = "numeric", day = "numeric", hour = "numeric", minute = "numeric"
))
Duration <- setClass("Duration", contains = "numeric")
spss <- c("haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double")
frame_of <- function(...) structure(list(...), class = "data.frame", row.names = c(NA, -3L))
saveRDS(frame_of(
  period = Period(c(36, 0, NA), year = c(0, 1, 0), month = c(0, 2, 0), day = c(1, 0, 0),
                  hour = c(10, 0, 0), minute = c(30, 0, 0)),
  duration = Duration(c(1800, 7200, NA)),
  age = as.difftime(c(1, 2, 3), units = "days"),
  listed = structure(c(10, 999, 998), na_values = c(998, 999), labels = c(unknown = 999), class = spss),
  range = structure(c(-1, 0, 5), na_range = c(-Inf, -1), class = spss),
  text = structure(c("a", "?", "b"), na_values = "?", class = c(spss[1:3], "character")),
  status = structure(c(1, 0, 1), labels = c(censored = 0, failed = 1), class = spss[-1]),
  asis = I(c(1, 2, 3))
), "classes.rds")
saveRDS(frame_of(hours = structure(c(1, 2, 3), class = "units")), "unknown_class.rds")
saveRDS(frame_of(hours = structure(c(1, 999, 3), labels = c(Unknown = 999), class = spss[-1])),
        "undeclared_missing.rds")

local({
  logistic <- glm(am ~ 1, binomial, mtcars["am"])
  bytes <- structure(as.raw(1:5), note = "kept apart")
  places <- list(as.environment("package:stats"), .BaseNamespaceEnv)
  nested <- compiler::cmpfun(eval(bquote(function() .(helper)(1)), globalenv()))
  attributed <- compiler::cmpfun(eval(bquote(function() c(.(structure(pairlist(1), a = 2)))), globalenv()))
  small <- small
  save(list = ls(), file = "fits.RData", compress = "xz")
  save(bytes, places, nested, small, file = "fits_ascii.RData", ascii = TRUE, compress = "xz")
}, new.env(parent = globalenv()))
local({
  for (i in 1:1000) assign(paste0("x", i), 1)
  small <- small
  save(list = ls(), file = "crowded.RData", compress = "xz")
})
