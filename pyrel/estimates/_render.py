"""statsmodels' tables, rendered so that users' labels stay text in every format."""

import csv
import html
import io
import textwrap
from collections.abc import Sequence
from typing import Any

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from pyrel.estimates._escape import csv_cell, latex, printable

WIDTH = 88


class Table(SimpleTable):
    """Rows of text whose first cell is a label. With `headers` the other cells are numbers."""

    def __init__(
        self, rows: Sequence[Sequence[str]], headers: Sequence[str] = (), title: str = ""
    ) -> None:
        self.rows = [[printable(cell) for cell in row] for row in rows]
        self.header, self.caption = list(headers), title
        super().__init__(
            [row[1:] for row in self.rows],
            headers=self.header[1:] or None,
            stubs=[row[0] for row in self.rows],
            title=title,
        )

    def as_text(self, **_: Any) -> str:
        rows = [self.header, *self.rows] if self.header else self.rows
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        if not self.header:
            indent = " " * (widths[0] + 3)
            return "\n".join(
                textwrap.fill(text, WIDTH, initial_indent=f"{label}:".ljust(len(indent)),
                              subsequent_indent=indent, break_on_hyphens=False)
                for label, text in rows
            )  # fmt: skip
        gap = max(2, min(6, (WIDTH - sum(widths)) // (len(widths) - 1)))
        lines = [
            row[0].ljust(widths[0])
            + "".join(
                cell.rjust(width + gap) for cell, width in zip(row[1:], widths[1:], strict=True)
            )
            for row in rows
        ]
        lines = [line[: widths[0]] + line[widths[0] :].rjust(WIDTH - widths[0]) for line in lines]
        return "\n".join([lines[0], "-" * len(lines[0]), *lines[1:]])

    def as_html(self, **_: Any) -> str:
        style = f"text-align:{'right' if self.header else 'left'};padding-left:1.2em"

        def cells(row: Sequence[str], tag: str) -> str:
            rest = (f'<{tag} style="{style}">{html.escape(c)}</{tag}>' for c in row[1:])
            return f'<tr><th style="text-align:left">{html.escape(row[0])}</th>{"".join(rest)}</tr>'

        lines = [f"<caption>{html.escape(self.caption)}</caption>"] if self.caption else []
        lines += [cells(self.header, "th")] if self.header else []
        lines += [cells(row, "td") for row in self.rows]
        # The classes ask MathJax not to read a label's dollar signs as mathematics.
        opening = f'<table class="simpletable {_NO_MATH}" style="margin-bottom:1em">'
        return "\n".join([opening, *lines, "</table>"])

    def as_latex_tabular(self, center: bool = True, **_: Any) -> str:
        def line(row: Sequence[str]) -> str:
            return " & ".join(map(latex, row)) + r" \\"

        columns = "l" + "r" * (len(self.header) - 1) if self.header else r"lp{0.65\linewidth}"
        lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline"]
        lines += [rf"\multicolumn{{2}}{{c}}{{\textbf{{{latex(self.caption)}}}}} \\"] * bool(
            self.caption
        )
        lines += [line(self.header), r"\hline"] if self.header else []
        lines += [*map(line, self.rows), r"\hline", r"\end{tabular}"]
        return "\n".join([r"\begin{center}\small", *lines, r"\end{center}"] if center else lines)

    def as_csv(self, **_: Any) -> str:
        return _csv([row for row in ([self.caption], self.header, *self.rows) if any(row)])

    def __str__(self) -> str:
        return self.as_text()


_NO_MATH = "tex2jax_ignore mathjax_ignore"


def _csv(rows: Sequence[Sequence[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(csv_cell, row) for row in rows)
    return text.getvalue()


class SafeSummary(Summary):
    """Tables, then remarks in `extra_txt`, one a line."""

    def __init__(self, tables: list[Table], remarks: list[str]) -> None:
        super().__init__()
        self.tables = tables
        self.extra_txt = "\n".join(map(printable, remarks)) or None

    def remarks(self) -> list[str]:
        return (self.extra_txt or "").splitlines()

    def as_text(self) -> str:
        blocks = [table.as_text() for table in self.tables]
        width = max(len(line) for block in [*blocks, " " * WIDTH] for line in block.splitlines())
        rule = "=" * width
        lines = [
            self.tables[0].caption.center(width).rstrip(),
            rule,
            f"\n{rule}\n".join(blocks),
            rule,
        ]
        remarks = [textwrap.fill(text, WIDTH, subsequent_indent="  ") for text in self.remarks()]
        return "\n".join(lines + remarks)

    def as_html(self) -> str:
        remarks = [f'<p class="{_NO_MATH}">{html.escape(text)}</p>' for text in self.remarks()]
        return "\n".join([table.as_html() for table in self.tables] + remarks)

    def as_latex(self) -> str:
        tables = [table.as_latex_tabular() for table in self.tables]
        return "\n\n".join(tables + [latex(text) for text in self.remarks()])

    def as_csv(self) -> str:
        remarks = _csv([[text] for text in self.remarks()])
        return "\n".join([table.as_csv() for table in self.tables] + [remarks] * bool(remarks))

    def __repr__(self) -> str:
        return self.as_text()
