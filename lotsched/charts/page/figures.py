"""A chart as a section of the page, with its description in JSON for `page.js` to draw."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable
from datetime import UTC, timedelta
from typing import Any

from lotsched.base.display import cell_html, printable
from lotsched.charts.chart import DOWNTIME_COLOUR, INK, LATE_COLOUR, Bar, Chart, colour
from lotsched.charts.page.tables import heading
from lotsched.charts.wording import figure, has_clock, short, time_label
from lotsched.schema import Problem
from lotsched.schema.zones import clock_changes, is_fixed

# A browser slows to a crawl beyond these.
MAX_BARS, MAX_LANES = 20_000, 400


def chart_section(problem: Problem, chart: Chart) -> str:
    bars = [bar for bar in chart.bars if chart.lanes is None or bar.y < MAX_LANES - 0.5]
    if len(bars) > MAX_BARS:
        bars = sorted(bars, key=lambda bar: bar.start)[:MAX_BARS]
    hint = "Drag to zoom, double-click to see it all, and point at a bar for its details."
    if len(bars) < len(chart.bars):
        hint = f"Only the first {len(bars):,} of {len(chart.bars):,} bars are drawn. {hint}"
    # With no "<" in it, no name can end the script or open a comment.
    data = json.dumps(_described(problem, chart, bars), separators=(",", ":"), allow_nan=False)
    data = data.replace("<", "\\u003c")
    return (
        f'<section class="chart"><div class="top"><h2>{cell_html(chart.title)}</h2>'
        '<output></output><input type="search" placeholder="Find a name" aria-label="Find a name">'
        '</div><div class="plot"></div><div class="key"></div>'
        f'<p class="hint">{hint}</p><noscript>Open this file in a browser to see the chart.'
        f'</noscript><script type="application/json">{data}</script></section>'
    )


def _described(problem: Problem, chart: Chart, bars: list[Bar]) -> dict[str, Any]:
    clock = None
    if problem.start and chart.periods is None and has_clock(problem, chart.span()):
        # As if in UTC, so that no reader's time zone or summer time moves a lot.
        origin = problem.start.replace(tzinfo=UTC).timestamp()
        unit = timedelta(**{str(problem.time_unit): 1}).total_seconds()
        # The axis is the plant's wall clock, which jumps where the clocks change.
        span = timedelta(seconds=min(max(chart.span()[1], 0) * unit, 3e9))
        changes = [] if is_fixed(problem.start.tzinfo) else clock_changes(problem.start, span)
        jumps = [
            [when.total_seconds() / unit, 1000 * gain.total_seconds()] for when, gain in changes
        ]
        clock = {"origin": 1000 * origin, "unit": 1000 * unit, "changes": jumps}
    used = {bar.shade for bar in bars} | {line.shade for line in chart.lines}
    return {
        "span": chart.span(),
        "clock": clock,
        "axis": "" if clock or chart.periods else time_label(problem),
        "periods": chart.periods and list(map(short, chart.periods)),
        "lanes": None if chart.lanes is None else list(map(short, chart.lanes[:MAX_LANES])),
        "measure": chart.measure,
        "colours": {
            "ink": INK,
            "late": LATE_COLOUR,
            "down": DOWNTIME_COLOUR,
            "setup": colour(None),
        },
        "key": [
            {"shade": shade, "name": printable(name), "colour": colour(shade)}
            for shade, name in enumerate(chart.key)
            if shade in used
        ],
        "bars": [
            bar._asdict() | {"colour": colour(bar.shade), "details": _details(problem, bar)}
            for bar in bars
        ],
        "downtime": [
            {"y": bar.y, "start": bar.start, "end": bar.end, "height": bar.height}
            for bar in chart.downtime
        ],
        "lines": [
            {
                "label": printable(line.label),
                "style": line.style,
                "x": _with_gaps(line.x),
                "y": _with_gaps(line.y),
                "shade": line.shade,
                "colour": colour(line.shade),
                "names": list(map(printable, line.names)),
            }
            for line in chart.lines
            if line.x
        ],
        "notes": [note._asdict() for note in chart.notes],
    }


def _details(problem: Problem, bar: Bar) -> list[tuple[str, str]]:
    return [
        (printable(heading(key)), figure(problem, key, value))
        for key, value in (bar.details or {}).items()
        if value is not None
    ]


def _with_gaps(values: Iterable[float]) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values]
