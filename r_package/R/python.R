# The one door to Python, through which its errors and warnings come as R's.

protocol <- 2L # as in pyrel/r/_from_r/_calls.py
session <- new.env()

call_python <- function(call, ...) {
  arguments <- to_wire(list(...))
  reply <- python_half()$answer(protocol, call, arguments)
  for (raised in from_wire(reply$warnings)) doubt(raised$message, raised$class)
  failure <- from_wire(reply$error)
  if (!is.null(failure)) refuse(failure$message, class = failure$class)
  from_wire(reply$value)
}

refuse <- function(..., class = "pyrel_data_error") {
  stop(errorCondition(paste0(...), class = c(class, "pyrel_error")))
}

doubt <- function(message, class) {
  warning(warningCondition(message, class = unique(c(class, "pyrel_warning"))))
}

python_half <- function() {
  if (is.null(session$module)) {
    session$module <- tryCatch(
      import_module("pyrel.r._from_r._calls"),
      error = function(failure) {
        refuse(how_to_install(failure), class = "pyrel_python_error")
      }
    )
  }
  session$module
}

# Debian's reticulate 1.28 inspects a Python with the module imp, which 3.12
# removed. So while Python starts, a stand-in is on its path.
import_module <- function(name) {
  if (reticulate::py_available()) return(reticulate::import(name))
  before <- Sys.getenv("PYTHONPATH")
  stand_in <- system.file("imp", package = "pyrel")
  paths <- c(before[nzchar(before)], stand_in)
  Sys.setenv(PYTHONPATH = paste(paths, collapse = .Platform$path.sep))
  on.exit({
    if (nzchar(before)) Sys.setenv(PYTHONPATH = before) else Sys.unsetenv("PYTHONPATH")
    if (reticulate::py_available()) {
      path <- reticulate::import("sys", convert = FALSE)$path
      if (stand_in %in% reticulate::py_to_r(path)) path$remove(stand_in)
    }
  })
  reticulate::import(name)
}

how_to_install <- function(failure) {
  started <- reticulate::py_available()
  python <- if (started) reticulate::py_config()$python
  paste0(
    "pyrel's Python side is missing",
    if (started) paste0(" from ", python), " (",
    trimws(conditionMessage(failure)), ").\n",
    "With Python 3.11 or later, run in a shell:\n",
    "  python3 -m venv ~/.virtualenvs/pyrel\n",
    "  ~/.virtualenvs/pyrel/bin/python -m pip install /path/to/the/clone\n",
    "or give git+URL, with the repository's URL, in place of the path. The ",
    "package named pyrel on PyPI is an unrelated one.\n",
    "Then restart R, and before the first fit run:\n",
    "  Sys.setenv(RETICULATE_PYTHON = \"~/.virtualenvs/pyrel/bin/python\")\n",
    "On Windows, bin/python is Scripts/python.exe."
  )
}
