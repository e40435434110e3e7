"""The page, and its blocks of text."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from typing import NewType
from urllib.parse import quote

from corutv import __version__

Html = NewType("Html", str)

# Even a label that slipped past escaping could neither run nor fetch anything.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page(
    title: str,
    headline: str,
    sections: Iterable[Html],
    notes: Sequence[str] = (),
    warnings: Sequence[str] = (),
) -> str:
    """Return the whole document, with warnings at the top and notes at the end."""
    style = files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    alerts = "".join(f'<p class="warning"><b>Warning:</b> {escape(text)}</p>' for text in warnings)
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    inferred = section("How the input was read", Html(f"<ul>{items}</ul>" if notes else ""))
    body = "\n".join([*sections, inferred])
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="generator" content="corutv {__version__}">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)} · corutv</title>
<style>{style}</style>
</head>
<body>
<header><h1>{escape(title)}</h1><p>{escape(headline)}</p></header>
<main>{alerts}
{body}
</main>
<footer>Made with corutv {__version__}</footer>
</body>
</html>
"""


def section(title: str, *blocks: Html, text: str = "") -> Html:
    """Return a titled card, with `text` on how to read it, or nothing if the blocks are empty."""
    if not any(blocks):
        return Html("")
    return Html(f"<section><h2>{escape(title)}</h2>{paragraph(text)}{''.join(blocks)}</section>")


def row(*sections: Html) -> Html:
    """Set sections side by side, where the window is wide enough."""
    return Html(f'<div class="row">{"".join(sections)}</div>' if any(sections) else "")


def paragraph(text: str) -> Html:
    """Return explanatory text."""
    return Html(f"<p>{escape(text)}</p>" if text else "")


def code(text: str) -> Html:
    """Return a command line."""
    return Html(f"<pre>{escape(text)}</pre>")


def link(text: str, path: str) -> Html:
    """Return a link to a file, by its path from the report."""
    return Html(f'<p><a href="{quote(path)}">{escape(text)}</a></p>')


def facts(values: Mapping[str, object]) -> Html:
    """Return the key figures as tiles. Those that are None are left out."""
    tiles = "".join(
        f"<div><dt>{escape(name)}</dt><dd>{_text(value)}</dd></div>"
        for name, value in values.items()
        if value is not None
    )
    return Html(f'<dl class="facts">{tiles}</dl>')


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Html:
    """Return a table with its numbers aligned right, or nothing if there are no rows."""
    rows = list(rows)
    if not rows:
        return Html("")
    kinds = [' class="number"' * isinstance(value, numbers.Number) for value in rows[0]]

    def line(tag: str, values: Sequence[object]) -> str:
        cells = (f"<{tag}{k}>{_text(v)}</{tag}>" for k, v in zip(kinds, values, strict=True))
        return f"<tr>{''.join(cells)}</tr>"

    body = "".join(line("td", values) for values in rows)
    return Html(
        f'<div class="scroll"><table><thead>{line("th", header)}</thead>'
        f"<tbody>{body}</tbody></table></div>"
    )


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{int(value):,}"
    if isinstance(value, numbers.Number):
        return f"{value:.4g}"
    return escape(str(value))
