"""What the charts share: lanes of bars, colours, and labels that stay plain text."""

from __future__ import annotations

import colorsys
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text
from numpy.typing import ArrayLike

from lotsched.display import cell_text, printable
from lotsched.errors import InputError, unknown
from lotsched.result import Result, Row
from lotsched.schema import Problem

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
SETUP_COLOUR, INK = "#4a4a4a", "#222222"
HALF_BAR = 0.36
MAX_TICKS, MAX_LABELS, MAX_IN_LEGEND, MAX_NAME_LENGTH = 50, 1500, 20, 28
Colour = tuple[float, float, float]


class Bar(NamedTuple):
    """A stretch of time in a lane. With no `shade`, it is a setup."""

    lane: int
    start: float
    end: float
    shade: int | None = None
    labels: tuple[str, ...] = ()


def colour(shade: int) -> Colour:
    if shade < 20:
        red, green, blue, _ = colormaps["tab20"]((2 * shade + shade // 10) % 20)
        lighten = 0.3 if shade < 10 else 0
        return (
            red + (1 - red) * lighten,
            green + (1 - green) * lighten,
            blue + (1 - blue) * lighten,
        )
    # Steps of the golden ratio keep any number of neighbours apart in hue.
    return colorsys.hls_to_rgb(shade * 0.618034 % 1, 0.62 + 0.07 * (shade % 3), 0.55)


def short(name: str) -> str:
    name = printable(name)
    return name if len(name) <= MAX_NAME_LENGTH else name[: MAX_NAME_LENGTH - 1] + "…"


def index_of(row: Row, key: str, position: Mapping[str, int]) -> int:
    if row[key] not in position:
        raise InputError(unknown(key, row[key], position), ("plan",))
    return position[row[key]]


def draw_lanes(ax: Axes, lanes: Sequence[str], bars: Sequence[Bar], unit: str = "time") -> None:
    """Draws the bars in named lanes, the first on top."""
    bars = [bar for bar in bars if bar.shade is not None or bar.end > bar.start]
    colours = {shade: colour(shade) for shade in {bar.shade for bar in bars} if shade is not None}
    boxes = []
    for bar in bars:
        half = HALF_BAR * (0.55 if bar.shade is None else 1)
        top, bottom = bar.lane - half, bar.lane + half
        boxes.append([(bar.start, top), (bar.end, top), (bar.end, bottom), (bar.start, bottom)])
    faces: list[Any] = [SETUP_COLOUR if bar.shade is None else colours[bar.shade] for bar in bars]
    horizon = max((bar.end for bar in bars), default=0)
    # A white edge parts neighbours, but would wipe out a thin bar.
    edges = [0.5 if bar.end - bar.start > horizon / 200 else 0 for bar in bars]
    ax.add_collection(PolyCollection(boxes, facecolors=faces, edgecolors="white", linewidths=edges))
    labelled = sorted((bar for bar in bars if bar.labels), key=lambda bar: bar.start - bar.end)
    for bar in labelled[:MAX_LABELS]:
        ax.add_artist(_FittingLabel(bar))
    name_lanes(ax, lanes)
    ax.set_xlim(0, 1.01 * horizon or 1)
    ax.set_xlabel(unit)


def name_lanes(ax: Axes, lanes: Sequence[str]) -> None:
    ticks = range(0, len(lanes), max(1, -(-len(lanes) // MAX_TICKS)))
    size = 9 if len(lanes) <= 25 else 7
    ax.set_yticks(ticks, [short(lanes[tick]) for tick in ticks], fontsize=size, **PLAIN)
    ax.set_ylim(max(1, len(lanes)) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    tidy(ax, "x")


def mark_deadlines(ax: Axes, lanes: ArrayLike, moments: ArrayLike, label: str) -> list[Line2D]:
    """Small marks above the lanes, fainter when they would hide the bars."""
    size, alpha = (3, 1) if np.size(moments) <= 100 else (1.5, 0.5)
    tops = np.asarray(lanes) - 1.2 * HALF_BAR
    return ax.plot(moments, tops, "v", color=INK, markersize=size, alpha=alpha, label=label)


def tidy(ax: Axes, grid: Any = "both") -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis=grid, color="#e6e6e6")
    ax.set_axisbelow(True)


def add_legend(
    ax: Axes, names: Sequence[str] = (), bars: Sequence[Bar] = (), others: Sequence[Any] = ()
) -> None:
    """A key to the colours of `names`, unless there are too many to tell apart, and to the rest."""
    entries: list[tuple[Any, str]] = []
    if len(names) <= MAX_IN_LEGEND:
        entries += [(Patch(color=colour(shade)), short(name)) for shade, name in enumerate(names)]
    if any(bar.shade is None and bar.end > bar.start for bar in bars):
        entries.append((Patch(color=SETUP_COLOUR), "setup"))
    entries += [(artist, artist.get_label()) for artist in others]
    if not entries:
        return
    # Names go in afterwards: a legend would hide one that starts with an underscore.
    legend = ax.legend(
        [handle for handle, _ in entries],
        ["entry"] * len(entries),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        ncols=1 if len(entries) <= 12 else 2,
        fontsize=8,
        frameon=False,
    )
    for text, (_, name) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=name, **PLAIN)


def add_title(ax: Axes, problem: Problem, result: object) -> None:
    title = printable(problem.name or problem.kind)[:80]
    if isinstance(result, Result):
        title += f": {cell_text(result.objective)}, {result.status}"
        if result.gap:
            title += f" (gap {100 * result.gap:.2g} %)"
    ax.set_title(title, loc="left", fontsize=11, **PLAIN)


class _FittingLabel(Text):
    """Shows the first of a bar's labels that fits in it, at whatever size it is drawn."""

    def __init__(self, bar: Bar) -> None:
        middle = (bar.start + bar.end) / 2
        super().__init__(middle, bar.lane, bar.labels[-1], ha="center", va="center", **PLAIN)
        self.set(fontsize=7.5, color=INK, clip_on=True, in_layout=False)
        self._bar = bar

    def draw(self, renderer: RendererBase) -> None:
        corners = [(self._bar.start, -HALF_BAR), (self._bar.end, HALF_BAR)]
        low, high = self.get_transform().transform(corners)
        width, height = abs(high - low)
        if min(width, height) < renderer.points_to_pixels(6):
            return
        for label in self._bar.labels:
            self.set_text(label)
            extent = self.get_window_extent(renderer)
            if extent.width + 2 <= width and extent.height <= height:
                super().draw(renderer)
                return


def lot_labels(name: str, quantity: float) -> tuple[str, ...]:
    amount = f"{quantity:,.0f}" if quantity >= 1000 else f"{quantity:.4g}"
    return (f"{short(name)}\n{amount}", f"{short(name)} ({amount})", short(name))
