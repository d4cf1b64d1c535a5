"""Draws a chart's bars, lines, axes and key on Matplotlib axes."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from lotsched.base.display import printable
from lotsched.charts.chart import (
    DOWNTIME_COLOUR,
    INK,
    LATE_COLOUR,
    PALETTE,
    SETUP_COLOUR,
    Bar,
    Chart,
    colour,
)
from lotsched.charts.static.labels import PLAIN, Labels
from lotsched.charts.wording import has_clock, short, time_label
from lotsched.schema import Problem
from lotsched.schema.zones import elapsed, later

MAX_TICKS, MAX_DATE_TICKS, MAX_IN_KEY = 60, 12, 300
# Inches: a row of the key, a letter in it, and its patch with the space around.
KEY_ROW, KEY_LETTER, KEY_PATCH = 0.17, 0.061, 0.48
STYLES: dict[str, dict[str, Any]] = {
    "rule": {"color": INK, "linewidth": 0.9},
    "late": {"color": LATE_COLOUR, "linewidth": 1.6, "marker": "|", "markersize": 5},
    "due": {"color": INK, "linestyle": "", "marker": "^", "markersize": 3},
    "stock": {"linewidth": 1.4},
}
Entry = tuple[Any, str]


def size_for(charts: Sequence[Chart]) -> tuple[float, list[float]]:
    """A width and each chart's height, in inches, that leave room for labels and keys."""
    crowds = (
        Counter(bar.y for bar in chart.bars if bar.labels) for chart in charts if not chart.periods
    )
    busiest = max((max(crowd.values(), default=0) for crowd in crowds), default=0)
    width = min(max(12, 0.45 * busiest, 0.4 * len(charts[0].periods or ())), 24)
    heights = []
    for chart in charts:
        body = 2.6
        if chart.lanes is not None:
            lane = 1.7 if chart.periods else 1.1 if chart.key else 0.6
            body = min(max(2.2, lane * len(chart.lanes)), 16)
        names = [name for _, name in _named_shades(chart)][:MAX_IN_KEY]
        rows = math.ceil((len(names) + 3) / _key_columns(names, width))
        heights.append(1 + max(body, KEY_ROW * rows) + KEY_ROW * rows)
    return width, heights


def draw(ax: Axes, problem: Problem, chart: Chart) -> None:
    left, right = chart.span()
    # A white edge parts neighbours, but would wipe out a thin bar.
    wide = [bar.end - bar.start > (right - left) / 300 for bar in chart.bars]
    faces = [colour(bar.shade) for bar in chart.bars]
    edges = ["white" if is_wide else face for is_wide, face in zip(wide, faces, strict=True)]
    _add_boxes(ax, chart.bars, facecolors=faces, edgecolors=edges, linewidths=0.4)
    entries: list[Entry] = []
    if any(bar.shade is None for bar in chart.bars):
        entries.append((Patch(color=SETUP_COLOUR), "setup"))
    if chart.downtime:
        _add_boxes(ax, chart.downtime, facecolors=DOWNTIME_COLOUR, linewidths=0, zorder=0.4)
        entries.append((Patch(color=DOWNTIME_COLOUR), "downtime"))
    if late := [bar for bar in chart.bars if bar.late]:
        width = 1.2 if len(late) < 200 else 0.4
        _add_boxes(ax, late, facecolors="none", edgecolors=LATE_COLOUR, linewidths=width)
        if chart.lanes is None:
            entries.append((Patch(facecolor="none", edgecolor=LATE_COLOUR), "backlog"))
    for line in chart.lines:
        (drawn,) = ax.plot(line.x, line.y, **STYLES[line.style])
        if line.shade is not None:
            drawn.set_color(colour(line.shade))
        elif line.x:
            entries.append((drawn, line.label))
    ax.add_artist(Labels(chart, numbered=len(chart.key) > len(PALETTE)))
    ax.set_xlim(left, right)
    _mark_time(ax, problem, chart)
    _mark_heights(ax, chart)
    shades = [(Patch(color=colour(shade)), name) for shade, name in _named_shades(chart)]
    add_key(ax, shades, entries)


def _add_boxes(ax: Axes, bars: Sequence[Bar], **style: Any) -> None:
    boxes = []
    for bar in bars:
        low, high = bar.y - bar.height / 2, bar.y + bar.height / 2
        boxes.append([(bar.start, low), (bar.end, low), (bar.end, high), (bar.start, high)])
    ax.add_collection(PolyCollection(boxes, **style))


def _named_shades(chart: Chart) -> list[tuple[int, str]]:
    """The shades in use. More than colour alone tells apart are numbered, as their bars are."""
    used = {bar.shade for bar in chart.bars} | {line.shade for line in chart.lines}
    numbered = len(chart.key) > len(PALETTE)
    return [
        (shade, f"#{shade + 1}  {short(name)}" if numbered else short(name))
        for shade, name in enumerate(chart.key)
        if shade in used
    ]


def _mark_heights(ax: Axes, chart: Chart) -> None:
    if (lanes := chart.lanes) is None:
        ax.set_ylabel(chart.measure)
        ax.autoscale_view(scalex=False)
        ax.locator_params(axis="y", integer=True, nbins=6)
        if any(bar.y < 0 for bar in chart.bars):
            ax.axhline(0, color=INK, linewidth=0.8)
        else:
            ax.set_ylim(bottom=0)
        tidy(ax, "y")
        return
    ticks = range(0, len(lanes), max(1, math.ceil(len(lanes) / MAX_TICKS)))
    ax.set_yticks(ticks, [short(lanes[tick]) for tick in ticks], fontsize=9, **PLAIN)
    ax.set_ylim(max(1, len(lanes)) - 0.4, -0.55)
    ax.tick_params(axis="y", length=0)
    tidy(ax, None if chart.periods else "x")


def _mark_time(ax: Axes, problem: Problem, chart: Chart) -> None:
    ax.tick_params(labelsize=9)
    if chart.periods is None:
        ax.set_xlabel(time_label(problem))
        if problem.kind == "dlsp":
            ax.locator_params(axis="x", integer=True)
        if has_clock(problem, chart.span()):
            _mark_dates(ax, problem, *chart.span())
        return
    headings = list(map(short, chart.periods))
    room = _inches(ax)[0] / (0.09 * (max(map(len, headings), default=0) + 2))
    ticks = range(0, len(headings), max(1, math.ceil(len(headings) / room)))
    ax.set_xticks([tick + 1 for tick in ticks], [headings[tick] for tick in ticks], **PLAIN)
    ax.set_xlabel("period")


def _mark_dates(ax: Axes, problem: Problem, first: float, last: float) -> None:
    """Ticks at midnights, or at whole hours in a short plan."""
    assert problem.start is not None
    unit = timedelta(**{str(problem.time_unit): 1})
    hours = (last - first) * unit.total_seconds() / 3600
    if not 2 <= hours <= 24 * 3650:
        return
    steps = (1, 2, 4, 6, 12, 24, 48, 168, 168 * math.ceil(hours / 168 / MAX_DATE_TICKS))
    step = timedelta(hours=next(step for step in steps if hours <= step * MAX_DATE_TICKS))
    begin = later(problem.start, first * unit)
    midnight = begin.replace(hour=0, minute=0, second=0, microsecond=0)
    ticks = {}
    for count in range(MAX_DATE_TICKS + 26):
        moment = midnight + count * step  # by the wall clock
        if first <= (time := elapsed(problem.start, moment) / unit) <= last:
            ticks[time] = moment.strftime("%a %d %b" if step.days else "%a %H:%M")
    ax.set_xticks(list(ticks), list(ticks.values()))
    ax.set_xlabel(f"from {begin:%d %b %Y, %H:%M} {problem.time_zone or ''}".rstrip())


def tidy(ax: Axes, grid: Any = "both") -> None:
    ax.spines[["top", "right"]].set_visible(False)
    if grid:
        ax.grid(axis=grid, color="#dfe2e7")
    ax.set_axisbelow(True)


def add_key(ax: Axes, shades: Sequence[Entry], others: Sequence[Entry] = ()) -> None:
    """A key below the axes, in as many columns as fit and at most half their height."""
    width, height = _inches(ax)
    columns = _key_columns([name for _, name in shades[:MAX_IN_KEY]], width)
    room = min(MAX_IN_KEY, max(len(PALETTE), columns * int(0.65 * height / KEY_ROW)))
    if len(shades) > room:
        shades = [*shades[:room], (Patch(color="none"), f"and {len(shades) - room:,} more")]
    if not (entries := [*shades, *others]):
        return
    figure: Any = ax.figure
    # Names go in afterwards: a legend would hide one that starts with an underscore.
    legend = ax.legend(
        handles=[handle for handle, _ in entries],
        labels=["entry"] * len(entries),
        loc="upper left",
        bbox_to_anchor=(0, 0),
        bbox_transform=offset_copy(ax.transAxes, figure, y=-32, units="points"),
        ncols=columns,
        fontsize=8,
        frameon=False,
        handlelength=1.4,
        columnspacing=1.4,
        labelspacing=0.4,
    )
    for text, (_, name) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=name, **PLAIN)


def _key_columns(names: Sequence[str], width: float) -> int:
    letters = max((len(name.encode()) + len(name) for name in names), default=0) / 2
    return max(1, int(0.9 * width / (KEY_PATCH + KEY_LETTER * max(8, letters))))


def _inches(ax: Axes) -> tuple[float, float]:
    """About the size that a layout will give to the axes and all that belongs to them."""
    pixels = ax.figure.dpi * 0.77  # the share of a figure that axes have before it
    return ax.bbox.width / pixels, ax.bbox.height / pixels


def add_title(ax: Axes, title: str) -> None:
    ax.set_title(printable(title), loc="left", fontsize=11, **PLAIN)
