# The versions of R, of those packages in job$packages that load, and of JAGS.

source("benchmarks/peers/job.R")

found <- Filter(function(name) requireNamespace(name, quietly = TRUE), unlist(job$packages))
versions <- c(list(R = getRversion()), sapply(found, packageVersion, simplify = FALSE))
if ("rjags" %in% found) versions$JAGS <- rjags::jags.version()
finish(lapply(versions, as.character))
