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
