"""Sphinx settings. `make docs` builds from the top of the repository, so that a relative link
means the same on the site as in the checkout."""

import os
import sys
from pathlib import Path

import pyrel

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE / "_ext"))
# The vignettes' kernels inherit this environment, and another backend would lose their figures.
os.environ.pop("MPLBACKEND", None)

project = "pyrel"
release = pyrel.__version__

extensions = [
    "myst_nb",
    "numpydoc",
    "pyrel_site",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx-mathjax-offline",
    "sphinx_copybutton",
]

root_doc = "docs/index"
include_patterns = [
    "README.md",
    "docs/*.md",
    "docs/reference/*.rst",
    "r_reference/README.md",
    "vignettes/*.md",
]
exclude_patterns = [".*", "build", "site"]
templates_path = [str(HERE / "_templates")]  # autosummary would look for a relative one at the top

myst_enable_extensions = ["dollarmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 4

nb_execution_mode = "force"
nb_execution_show_tb = True  # a failed cell is a warning with its traceback, so it fails the build
nb_execution_timeout = 600  # a cell; the first fit on a new machine compiles the samplers

default_role = "py:obj"
autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
pygments_dark_style = "github-dark"
html_title = f"pyrel {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_additional_pages = {"index": "redirect.html"}
html_show_copyright = False
html_copy_source = False
smartquotes = False  # they would curl the quotes of arguments such as "weibull"
html_domain_indices = False
copybutton_exclude = ".linenos, .gp, .go"
copybutton_selector = "div:not(.output) > div.highlight > pre"
