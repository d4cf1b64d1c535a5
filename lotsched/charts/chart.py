"""What a chart shows, whoever draws it. Each kind fills one in; `static` and `page` draw it."""

from __future__ import annotations

import colorsys
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from lotsched.charts.wording import duration, number, short
from lotsched.errors import InputError, unknown
from lotsched.result import Row
from lotsched.schema import Problem

# Greys are kept for setups and downtime, and strong red for what is late.
SETUP_COLOUR, DOWNTIME_COLOUR, LATE_COLOUR, INK = "#4b5563", "#e9ebef", "#d0112b", "#1c2430"
PALETTE = (
    *("#7db4e8", "#f8b062", "#86cf8b", "#c3a3e8", "#f2dc6b", "#6fd3cf"),
    *("#f5a3c7", "#cfa67f", "#bfdc6e", "#9ba3f5", "#fb9b88", "#b4e4f7"),
)
BAR_HEIGHT = 0.62
# How far below the middle of a lane its marks and its notes lie.
MARK_DEPTH, NOTE_DEPTH = 0.37, 0.49


class Bar(NamedTuple):
    """A box whose middle is at height `y`: the number of its lane, in a chart that has lanes.

    With no `shade` it is a setup. Of its `labels` the first that fits is shown. Its `details` are
    a row of figures for the page to show on hover.
    """

    y: float
    start: float
    end: float
    shade: int | None = None
    labels: tuple[str, ...] = ()
    details: Row | None = None
    height: float = BAR_HEIGHT
    late: bool = False


class Line(NamedTuple):
    """Points, of which a NaN parts two strokes. Those of a ``due`` line stand alone."""

    label: str
    style: Literal["rule", "late", "due", "stock"]
    x: Sequence[float]
    y: Sequence[float]
    shade: int | None = None
    names: Sequence[str] = ()


class Note(NamedTuple):
    """A few words beside the bars. Where two would overlap, the earlier one is shown."""

    x: float
    y: float
    text: str
    late: bool = False


@dataclass(kw_only=True)
class Chart:
    """One view of a plan.

    Attributes
    ----------
    lanes, measure
        The names of the lanes, the first on top; or, without lanes, what the height measures.
    key
        The name of each shade.
    periods
        Their headings, if the horizontal axis counts periods from 1 and not time from 0.
    start, end
        The axis reaches at least this far each way.
    late
        A row for each late order or product, the latest first; None if nothing has a due date.
    available
        The time that each of the checker's machines could work, if not the whole of the plan.
    """

    title: str = "Schedule"
    lanes: Sequence[str] | None = None
    measure: str = ""
    key: Sequence[str] = ()
    periods: Sequence[str] | None = None
    start: float = 0
    end: float = 0
    bars: list[Bar] = field(default_factory=list)
    downtime: list[Bar] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    late: list[Row] | None = None
    available: Sequence[float] | None = None

    def span(self) -> tuple[float, float]:
        if self.periods is not None:
            return 0.5, max(1, len(self.periods)) + 0.5
        last = max(self.end, max((bar.end for bar in self.bars), default=0))
        first = min([self.start, *(bar.start for bar in self.bars)])
        return first, last + 0.01 * (last - first) if last > first else first + 1

    def add_setup(self, lane: int, start: float, end: float, before: str) -> None:
        if end > start:
            details = {"setup_for": before, "start": start, "end": end}
            self.bars.append(Bar(lane, start, end, details=details, height=BAR_HEIGHT / 2))

    def add_strokes(
        self, label: str, style: Literal["rule", "late"], strokes: Iterable[Sequence[float]]
    ) -> None:
        """Straight strokes, each from its first two numbers to its last two."""
        x: list[float] = []
        y: list[float] = []
        for x0, y0, x1, y1 in strokes:
            x += x0, x1, float("nan")
            y += y0, y1, float("nan")
        if x:
            self.lines.append(Line(label, style, x, y))

    def add_lateness(self, problem: Problem, late: Iterable[tuple[int, float, float]]) -> None:
        """Notes how late each (lane, due, end) is, and draws the worst that do not overlap."""
        drawn: dict[int, list[tuple[float, float]]] = {}
        strokes = []
        for lane, due, end in sorted(late, key=lambda each: each[1] - each[2]):
            self.notes.append(
                Note(end, lane + NOTE_DEPTH, f"+{duration(problem, end - due, 3)}", late=True)
            )
            if all(end < begins or due > ends for begins, ends in drawn.setdefault(lane, [])):
                drawn[lane].append((due, end))
                strokes.append((max(due, -abs(end)), lane + MARK_DEPTH, end, lane + MARK_DEPTH))
        self.add_strokes("late, from due to end", "late", strokes)

    def stack(self, start: float, end: float, levels: Iterable[float], details: Row) -> None:
        """A column of each shade's stock above zero, and of its backlog below."""
        reached = {"stock": 0.0, "backlog": 0.0}
        for shade, level in enumerate(levels):
            if level:
                side = "stock" if level > 0 else "backlog"
                row = {"product": self.key[shade], **details, side: abs(level)}
                middle = reached[side] + level / 2
                self.bars.append(Bar(middle, start, end, shade, (), row, abs(level), level < 0))
                reached[side] += level


def colour(shade: int | None) -> str:
    if shade is None:
        return SETUP_COLOUR
    if shade < len(PALETTE):
        return PALETTE[shade]
    # Steps of the golden ratio keep any number of neighbours apart in hue.
    parts = colorsys.hls_to_rgb(shade * 0.618034 % 1, 0.72 + 0.06 * (shade % 3), 0.66)
    return "#" + "".join(f"{round(255 * part):02x}" for part in parts)


def lot_labels(name: str, more: str | float) -> tuple[str, ...]:
    """A name with a second line, then alone, then wrapped for a narrow bar."""
    name, more = short(name), short(more) if isinstance(more, str) else number(more, 4)
    widths = (width for width in (20, 13) if len(name) > width)
    wrapped = (textwrap.fill(name, width, break_long_words=False) for width in widths)
    return tuple(dict.fromkeys((f"{name}\n{more}", name, *wrapped)))


def shared_prefix(names: Sequence[str]) -> str:
    """The words that all names begin with, as in "Order 4101", which a narrow bar can spare."""
    first, last = min(names, default=""), max(names, default="")
    prefixes = (first[: gap.end()] for gap in re.finditer(r"[ _/-](?=.)", first))
    return max(filter(last.startswith, prefixes), key=len, default="")


def index_of(row: Row, key: str, position: Mapping[str, int]) -> int:
    if row[key] not in position:
        raise InputError(unknown(key, row[key], position), ("plan",))
    return position[row[key]]
