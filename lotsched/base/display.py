"""Values and tables as text and HTML. Users' names stay text in both."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

SHOWN_ROWS = 30
_DIRECTION_OVERRIDES = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def printable(text: str) -> str:
    """Spells out the characters that would steer a terminal or reorder a line."""
    if text.isprintable():
        return text
    return "".join(ascii(letter)[1:-1] if _steers(letter) else letter for letter in text)


def _steers(letter: str) -> bool:
    controls = unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp")
    return controls or unicodedata.bidirectional(letter) in _DIRECTION_OVERRIDES


def cell_text(value: object) -> str:
    if value is None:
        return ""
    return f"{value:.10g}" if isinstance(value, float) else printable(str(value))


def table_text(rows: Sequence[Mapping[str, Any]], most: int | None = None) -> str:
    """Aligned columns: names to the left, numbers to the right."""
    shown = rows[:most]
    columns = []
    for key in _keys(shown):
        cells = [printable(key), *(cell_text(row.get(key)) for row in shown)]
        widths = [_width(cell) for cell in cells]
        widest = max(widths)
        left = any(isinstance(row.get(key), str) for row in shown)
        pads = [" " * (widest - width) for width in widths]
        columns.append([c + pad if left else pad + c for c, pad in zip(cells, pads, strict=True)])
    lines = ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]
    if len(shown) < len(rows):
        lines.append(f"... and {len(rows) - len(shown):,} more rows")
    return "\n".join(lines)


def table_html(rows: Sequence[Mapping[str, Any]], most: int, title: str = "") -> str:
    shown = rows[:most]
    keys = _keys(shown)
    return grid_html(title, keys, [[row.get(key) for key in keys] for row in shown], len(rows))


def grid_html(
    title: str, header: Sequence[object], rows: Sequence[Sequence[object]], total: int
) -> str:
    """A table that shows the first `rows` of a `total`."""
    caption = f"<caption>{cell_html(title)}</caption>" if title else ""
    body = "".join(_html_row("td", row) for row in rows)
    table = f"<table>{caption}<thead>{_html_row('th', header)}</thead><tbody>{body}</tbody></table>"
    return table + (f"<p>and {total - len(rows):,} more rows</p>" if len(rows) < total else "")


def notebook_html(content: str) -> str:
    # These classes keep a notebook from typesetting names that hold dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def cell_html(value: object) -> str:
    import html

    return html.escape(cell_text(value))


def _html_row(tag: str, values: Sequence[object]) -> str:
    return f"<tr>{''.join(f'<{tag}>{cell_html(v)}</{tag}>' for v in values)}</tr>"


def _keys(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row))


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    spacing = (letter for letter in text if not unicodedata.combining(letter))
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in spacing)
