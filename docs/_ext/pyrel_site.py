"""Adjustments that let one Markdown file serve the repository, Jupyter and the site."""

import re
from itertools import groupby
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

import pyrel

# Progress bars and the notice of compiling depend on the machine that builds the site.
PROGRESS = re.compile(r"\r?pyrel: [^\r\n]*(\r +\r|\n)?")


def mark_r_cells(app: Sphinx, doctree: nodes.document) -> None:
    """Highlight the cells that R runs as R, and give them a class for the style sheet."""
    for block in doctree.findall(nodes.literal_block):
        if block.astext().startswith(("%%R", "%%script Rscript")):
            block["language"] = "r"
            block.parent["classes"].append("r-cell")


def join_streams(app: Sphinx, doctree: nodes.document) -> None:
    """Join the pieces in which R prints, and drop pyrel's reports of progress.

    MyST-NB's own ``nb_merge_streams`` ends each piece with a newline, which breaks R's tables.
    """
    for output in doctree.findall(nodes.container):
        if "cell_output" not in output["classes"]:
            continue
        joined = []
        for classes, run in groupby(output.children, key=lambda child: child["classes"]):
            pieces = list(run)
            if "stream" in classes or "stderr" in classes:
                text = "".join(piece.astext() for piece in pieces)
                text = (PROGRESS.sub("", text) if "stderr" in classes else text).rstrip()
                pieces = [nodes.literal_block(text, text, **pieces[0].attributes)] if text else []
            joined += pieces
        output[:] = joined


def resolve_folder_links(app: Sphinx, doctree: nodes.document) -> None:
    """Send a link to a folder to its README, or else keep only its text.

    MyST already turns a link to a page into a cross-reference, and one to a file into a download.
    """
    here = (app.srcdir / app.env.docname).parent
    for link in list(doctree.findall(addnodes.pending_xref)):
        folder = Path(here, link["reftarget"]).resolve()
        if link["reftype"] != "myst" or not folder.is_dir():
            continue
        readme = app.env.path2doc(folder / "README.md")
        if readme in app.env.found_docs:
            link.attributes.update(refdomain="doc", reftarget=readme, reftargetid=None)
        else:
            link.replace_self(link.children)


def hide_results_constructors(
    app: Sphinx, what: str, name: str, item: Any, *_: Any
) -> tuple[str, None] | None:
    """Show no arguments for the classes that only a fit constructs."""
    if what == "class" and issubclass(item, pyrel.Results | pyrel.MLEResults):
        return "", None
    return None


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("doctree-read", mark_r_cells)
    app.connect("doctree-read", join_streams)
    app.connect("doctree-read", resolve_folder_links)
    app.connect("autodoc-process-signature", hide_results_constructors, priority=400)
    return {"parallel_read_safe": True}
