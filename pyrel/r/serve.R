# Answer Python's calls, one at a time, until it closes the input.
#
# Each line of input names a folder. Its file `call` says which function to call, and on what.
# The value, or the error, goes to the file `reply` with any warnings; then a line says so.

local({
  known <- new.env()

  # A function is given by its code, or by a script and its name there.
  find <- function(call) {
    key <- paste(call$code, call$script, call$name)
    place <- match(key, known$keys)
    if (!is.na(place)) return(known$functions[[place]])
    if (is.null(call$script)) {
      found <- eval(parse(text = call$code, encoding = "UTF-8"), globalenv())
    } else {
      env <- new.env(parent = globalenv())
      path <- call$script
      if (.Platform$OS.type == "unix") Encoding(path) <- "unknown"  # bytes, in any locale
      sys.source(path, envir = env, chdir = TRUE)
      found <- get(call$name, envir = env, inherits = FALSE)
    }
    known$keys <- c(known$keys, key)
    known$functions <- c(known$functions, list(found))
    found
  }

  answer <- function(call) {
    warned <- character()
    reply <- withCallingHandlers(
      tryCatch(
        list(value = do.call(find(call), call$arguments)),
        error = function(condition) list(error = enc2utf8(conditionMessage(condition)))
      ),
      warning = function(condition) {
        warned <<- union(warned, enc2utf8(conditionMessage(condition)))
        invokeRestart("muffleWarning")
      }
    )
    c(reply, list(warnings = warned))
  }

  input <- file("stdin", "r")
  while (length(folder <- readLines(input, 1))) {
    reply <- answer(readRDS(file.path(folder, "call")))
    saveRDS(reply, file.path(folder, "reply"), compress = FALSE, version = 2)
    cat("\npyrel: replied\n", file = stderr())
    flush(stderr())
  }
})
