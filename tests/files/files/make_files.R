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
