# Shared by the scripts here, each of which runs as: Rscript script.R job.rds result.rds

files <- commandArgs(trailingOnly = TRUE)
job <- readRDS(files[1])

finish <- function(result) saveRDS(result, files[2], version = 2, compress = FALSE)

# Sys.time() resolves microseconds, where proc.time() rounds to milliseconds.
timed <- function(code) {
  started <- Sys.time()
  force(code)
  list(seconds = as.numeric(Sys.time() - started, units = "secs"), value = code)
}

# Answers each run's number on standard input with run(number), which returns what timed() does.
serve <- function(run) {
  requests <- file("stdin", "r")
  while (length(number <- readLines(requests, 1))) {
    done <- run(as.integer(number))
    finish(done$value)
    cat("\nseconds", format(done$seconds, digits = 10), "\n")
    flush(stdout())
  }
}
