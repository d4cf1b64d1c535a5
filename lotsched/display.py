"""Results as text and HTML. Users' names stay text in both."""

from __future__ import annotations

import html
import unicodedata
from collections.abc import Sequence

from lotsched.checking import Report
from lotsched.result import Result, Row

SHOWN_ROWS = 30
_STOPS = {
    "time": "the time limit",
    "work": "the work limit",
    "memory": "the memory limit",
    "gap": "the gap asked for",
    "cancel": "an interruption",
}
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


def headline(result: Result) -> str:
    """The result in one line."""
    if result.status == "optimal":
        verdict = f"optimal, objective {cell_text(result.objective)}"
    elif result.status == "infeasible":
        verdict = "infeasible"
    else:
        found = result.objective is not None
        verdict = (
            f"feasible, objective {cell_text(result.objective)}" if found else "unknown, no plan"
        )
        if result.bound is not None:
            verdict += f", bound {cell_text(result.bound)}"
        if result.gap is not None:
            verdict += f", gap {100 * result.gap:.3g} %"
    stop = f", stopped by {_STOPS[result.stopped_by]}" if result.stopped_by else ""
    return f"{verdict} ({printable(result.method)}, {result.seconds:.3f} s{stop})"


def table_text(rows: Sequence[Row], most: int | None = None) -> str:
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


def report_text(report: Report, most: int | None = None) -> str:
    """The figures behind the objective, then each machine's load."""
    parts = ", ".join(f"{key.replace('_', ' ')} {cell_text(v)}" for key, v in report.parts.items())
    machines = table_text(report.machines, most)
    return parts + (f"\n\n{machines}" if machines else "")


def result_text(result: Result) -> str:
    notes = [f"note: {printable(note)}" for note in result.notes]
    plan = table_text(result.plan or [], SHOWN_ROWS)
    parts = [headline(result), printable(result.message), *notes, plan]
    return "\n".join(filter(None, parts))


def result_html(result: Result) -> str:
    title = printable(result.name or result.kind or "result")
    lines = [f"<p><b>{html.escape(title)}</b>: {html.escape(headline(result))}</p>"]
    if result.message:
        lines.append(f"<p>{html.escape(printable(result.message))}</p>")
    lines += [f"<p>Note: {html.escape(printable(note))}</p>" for note in result.notes]
    if result.plan:
        shown = result.plan[:SHOWN_ROWS]
        keys = _keys(shown)
        body = "".join(_html_row("td", [row.get(key) for key in keys]) for row in shown)
        lines.append(f"<table><thead>{_html_row('th', keys)}</thead><tbody>{body}</tbody></table>")
        if len(shown) < len(result.plan):
            lines.append(f"<p>and {len(result.plan) - len(shown):,} more rows</p>")
    # These classes keep a notebook from typesetting names that hold dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(lines)}</div>'


def _html_row(tag: str, values: Sequence[object]) -> str:
    return f"<tr>{''.join(f'<{tag}>{html.escape(cell_text(v))}</{tag}>' for v in values)}</tr>"


def _keys(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row))


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    spacing = (letter for letter in text if not unicodedata.combining(letter))
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in spacing)
