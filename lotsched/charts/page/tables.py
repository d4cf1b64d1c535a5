"""The page's figures, lists and tables, as plain HTML that shows where scripts do not run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from lotsched.base.display import cell_html
from lotsched.charts.chart import Chart
from lotsched.charts.wording import figure, number
from lotsched.result import Row
from lotsched.schema import Problem

MAX_ROWS = 5000


def heading(key: str) -> str:
    return key[:1].upper() + key[1:].replace("_", " ")


def section(title: str, content: str) -> str:
    return f"<section><h2>{cell_html(title)}</h2>{content}</section>"


def cards(figures: Mapping[str, str]) -> str:
    pairs = (
        f"<div><dt>{cell_html(k)}</dt><dd>{cell_html(v)}</dd></div>" for k, v in figures.items()
    )
    return f'<dl class="figures">{"".join(pairs)}</dl>'


def listed(sentences: Sequence[str]) -> str:
    items = "".join(f"<li>{cell_html(sentence)}</li>" for sentence in sentences[:MAX_ROWS])
    return f'<ul class="scrolls">{items}</ul>{_rest(len(sentences))}'


def table(problem: Problem, rows: Sequence[Row], meter: str | None = None) -> str:
    """Leaves out empty columns. The column `meter` holds shares, which are drawn as bars."""
    shown = rows[:MAX_ROWS]
    keys = list(dict.fromkeys(key for row in shown for key in row))
    keys = [key for key in keys if any(row.get(key) is not None for row in shown)]
    texts = {key for key in keys if any(isinstance(row.get(key), str) for row in shown)}

    def cell(tag: str, key: str, content: str) -> str:
        style = " class=text" if key in texts or key == meter else ""
        return f"<{tag}{style}>{content}</{tag}>"

    def value(row: Row, key: str) -> str:
        if key != meter or row[key] is None:
            return cell_html(figure(problem, key, row.get(key)))
        return f'<progress value="{row[key]:.4f}"></progress> {number(100 * row[key], 3)} %'

    head = "".join(cell("th", key, cell_html(heading(key))) for key in keys)
    body = "\n".join(
        f"<tr>{''.join(cell('td', key, value(row, key)) for key in keys)}</tr>" for row in shown
    )
    content = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    return f'<div class="scrolls">{content}</div>{_rest(len(rows))}'


def load_table(problem: Problem, machines: Sequence[Row], chart: Chart) -> str:
    """Adds the share of its available time in which each machine is set up or runs."""
    whole = max((bar.end for bar in chart.bars), default=0)
    used = {key for row in machines for key, value in row.items() if value}
    rows = []
    for row, available in zip(machines, chart.available or [whole] * len(machines), strict=True):
        busy = row["processing_time"] + row["setup_time"]
        if "cycle" in row:
            load = row["load"] + (row["setup_time"] / row["cycle"] if row["cycle"] else 0)
        else:
            load = busy / available if 0 < available < float("inf") else None
        figures = {key: row[key] for key in row if key in used and key != "load"}
        if not busy:
            figures.pop("end", None)
        rows.append({"machine": row["machine"], "load": load} | figures)
    meaning = "Load is the share of a machine's available time that lots and setups take."
    return f'{table(problem, rows, "load")}<p class="hint">{meaning}</p>'


def _rest(count: int) -> str:
    return f'<p class="hint">And {count - MAX_ROWS:,} more.</p>' if count > MAX_ROWS else ""
