"""The page's elements. Every string that enters one is text, and is escaped here."""

import base64
import html
from collections.abc import Iterable, Sequence
from typing import NewType

from pyrel.estimates._escape import printable

Html = NewType("Html", str)

# The page may load nothing and run nothing, whatever a label holds.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
:root { color-scheme: light; }
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2128; background: #fff;
  max-width: 54rem; margin: 2rem auto; padding: 0 1.2rem; overflow-wrap: anywhere; }
h1 { font-size: 1.7em; line-height: 1.2; margin-bottom: 0.2em; }
h2 { font-size: 1.15em; border-bottom: 1px solid #d0d7de; padding-bottom: 0.2em;
  margin: 1.8em 0 0.6em; break-after: avoid; }
h2 + p { break-after: avoid; }
.table { overflow-x: auto; }
table { border-collapse: collapse; margin: 0.6em 0; font-variant-numeric: tabular-nums; }
th, td { padding: 0.2em 1.4em 0.2em 0; text-align: left; vertical-align: top; }
tbody th { font-weight: normal; color: #4b5561; min-width: 7em; }
tr { break-inside: avoid; }
.numbers td, .numbers thead th + th { text-align: right; white-space: nowrap;
  padding: 0.2em 0 0.2em 1.6em; }
.numbers thead th { border-bottom: 1px solid #8c959f; }
.numbers tbody th { color: inherit; }
.warning { border-left: 4px solid #bf8700; background: #fff8e1; padding: 0.5em 0.8em;
  break-inside: avoid; }
.aside, figcaption { color: #4b5561; font-size: 0.9em; }
.figures { display: flex; flex-wrap: wrap; gap: 0 1.5em; break-inside: avoid; }
figure { margin: 0.8em 0; flex: 1 1 19em; max-width: 34em; break-inside: avoid; }
figure.wide { flex-basis: 100%; max-width: none; }
img { max-width: 100%; }
pre { background: #f6f8fa; padding: 0.8em; font-size: 0.85em; white-space: pre-wrap;
  break-inside: avoid; }
@page { margin: 16mm; }
@media print {
  body { font-size: 10pt; max-width: none; margin: 0; padding: 0; }
  .table { overflow: visible; }
  .short { break-inside: avoid; }
}
"""
_SHORT = 20  # rows of a table that is kept on one printed page


def _text(text: str) -> str:
    return html.escape(printable(text))


def paragraph(text: str, kind: str = "") -> Html:
    return Html(f'<p class="{kind}">{_text(text)}</p>' if kind else f"<p>{_text(text)}</p>")


def code(lines: Iterable[str]) -> Html:
    return Html("<pre>" + "\n".join(map(_text, lines)) + "</pre>")


def table(rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> Html:
    """Each row starts with its label. Under a `header` the other cells are numbers."""
    names = "".join(f'<th scope="col">{_text(name)}</th>' for name in header)
    body = []
    for label, *cells in rows:
        rest = "".join(f"<td>{_text(cell)}</td>" for cell in cells)
        body.append(f'<tr><th scope="row">{_text(label)}</th>{rest}</tr>')
    opening = f'<table class="numbers"><thead><tr>{names}</tr></thead>' if header else "<table>"
    frame = '<div class="table short">' if len(body) <= _SHORT else '<div class="table">'
    return Html("\n".join([frame, opening, "<tbody>", *body, "</tbody></table></div>"]))


def figure(png: bytes, caption: str, width: int | None = None) -> Html:
    """Two figures share a line, unless one has a `width` of its own, in pixels."""
    source, text = base64.b64encode(png).decode(), _text(caption)
    kind, size = (' class="wide"', f' width="{width}"') if width else ("", "")
    image = f'<img src="data:image/png;base64,{source}" alt="{text}"{size}>'
    return Html(f"<figure{kind}>{image}<figcaption>{text}</figcaption></figure>")


def figures(*shown: Html) -> Html:
    return Html("\n".join(['<div class="figures">', *shown, "</div>"]))


def section(title: str, *parts: Html) -> Html:
    """A section with no parts is left out."""
    return Html("\n".join([f"<h2>{_text(title)}</h2>", *parts]) if parts else "")


def page(title: str, *parts: Html) -> str:
    head = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{_text(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
    ]
    return "\n".join(
        [*head, f"<h1>{_text(title)}</h1>", *filter(None, parts), "</body>\n</html>\n"]
    )
