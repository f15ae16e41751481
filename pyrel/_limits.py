"""Limits on input, set well above real use, so that a wrong file is refused before it is loaded."""

MAX_FILE_BYTES = 2**30
"""Size of a file on disk: ten million rows of a hundred bytes."""

MAX_UNPACKED_BYTES = 2**31
"""Size of a compressed file's contents, and of the objects that an R file declares."""

MAX_COLUMNS = 16_384
"""Columns of a text file or a design matrix: as many as Excel has."""

MAX_CELLS = 200_000_000
"""Cells of a text file or a design matrix. A cell can take one byte on disk and eight in memory."""

MAX_OBJECT_CELLS = 25_000_000
"""Cells of a sheet, or strings and list items of an R file: each is parsed as a Python object."""

MAX_DRAWN_VALUES = 100_000_000
"""Chains x draws x parameters of one fit: 800 MB, and 3,000 times the default for a Weibull."""

MAX_COEFFICIENTS = 150
"""Coefficients of a sampled regression: the sampler's cost grows with their fourth power."""
