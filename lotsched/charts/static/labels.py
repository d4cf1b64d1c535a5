"""Labels that fit their bars at whatever size a figure is drawn."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Any, cast

from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Text
from matplotlib.transforms import Bbox, IdentityTransform

from lotsched.charts.chart import BAR_HEIGHT, INK, LATE_COLOUR, Bar, Chart

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
LARGE, SMALL, LEADING = 8, 6.5, 1.2
MAX_LABELS = 3000
# Among more bars than this, a label above one could be taken for its neighbour's.
CROWD = 600


class Labels(Artist):
    """Gives a bar the first of its labels that fits, level or upright; failing that its number in
    the key; failing that a label just above it, where that covers no other.

    `shown` holds the texts of the last drawing.
    """

    zorder = 4

    def __init__(self, chart: Chart, *, numbered: bool) -> None:
        super().__init__()
        self.set_in_layout(False)
        self.chart, self.numbered = chart, numbered
        self.text = Text(ha="center", va="center", ma="center", **PLAIN)
        self.text.set_transform(IdentityTransform())
        self.shown: list[str] = []

    def get_children(self) -> list[Artist]:
        return [self.text]

    def letters(self) -> str:
        return "".join(label for bar in self.chart.bars for label in bar.labels[:1])

    def draw(self, renderer: RendererBase) -> None:
        if not self.get_visible() or self.axes is None:
            return
        self.text.set_figure(self.axes.figure)
        self.shown = []
        for label, size, upright, x, y, ink in self._placed(renderer):
            self.text.set(text=label, fontsize=size, rotation=90 * upright, x=x, y=y, color=ink)
            self.text.draw(renderer)
            self.shown.append(label)

    def _placed(
        self, renderer: RendererBase
    ) -> Iterator[tuple[str, float, bool, float, float, str]]:
        assert self.axes is not None
        point, frame = cast(float, renderer.points_to_pixels(1)), self.axes.bbox
        to_pixels, font = self.axes.transData.transform, self.text.get_fontproperties().copy()
        font.set_size(LARGE)

        @cache
        def line_width(line: str) -> float:
            return renderer.get_text_width_height_descent(line, font, ismath=False)[0] / LARGE

        def extent(label: str, size: float) -> tuple[float, float]:
            lines = label.split("\n")
            return size * max(map(line_width, lines)), size * point * (LEADING * len(lines) - 0.2)

        def fits(box: Bbox, label: str, size: float, upright: bool) -> bool:
            along, across = box.size[::-1] if upright else box.size
            if across < size * point or along < 0.25 * size * point * len(label.split("\n")[0]):
                return False
            width, height = extent(label, size)
            return bool(width + 2 * point <= along and height <= across)

        taken: list[Bbox] = []

        def is_free(label: str, x: float, y: float) -> bool:
            width, height = extent(label, SMALL)
            box = Bbox.from_bounds(x - width / 2 - point, y - height / 2, width + 2 * point, height)
            if not frame.contains(x, y) or box.count_overlaps(taken):
                return False
            taken.append(box)
            return True

        lane = abs(to_pixels((0, 1))[1] - to_pixels((0, 0))[1])
        has_room = lane > 4 * SMALL * point
        notes = self.chart.notes[:MAX_LABELS] if has_room else []
        for note in notes:
            x, y = to_pixels((note.x, note.y))
            if x <= frame.xmax:
                x = min(x, frame.xmax - extent(note.text, SMALL)[0] / 2)
            if is_free(note.text, x, y):
                yield note.text, SMALL, False, x, y, LATE_COLOUR if note.late else INK
        named = set()  # the pieces of a lot share their details
        bars = [bar for bar in self.chart.bars if bar.shade is not None]
        bars.sort(key=lambda bar: (bar.start - bar.end) * bar.height)
        for bar in bars[:MAX_LABELS]:
            corners = [(bar.start, bar.y - bar.height / 2), (bar.end, bar.y + bar.height / 2)]
            if (box := Bbox.intersection(Bbox(to_pixels(corners)), frame)) is None:
                continue
            x, y = box.get_points().mean(axis=0)
            if choice := next((way for way in self._ways(bar) if fits(box, *way)), None):
                yield *choice, x, y, INK
                named.add(id(bar.details))
            elif bar.labels and bar.height == BAR_HEIGHT and id(bar.details) not in named:
                label = self._number(bar) or min(bar.labels, key=len)
                y = box.ymax + 0.65 * SMALL * point
                if len(bars) <= CROWD and lane > 3 * SMALL * point and is_free(label, x, y):
                    yield label, SMALL, False, x, y, INK
                    named.add(id(bar.details))
        if not self.numbered:
            return
        for line in self.chart.lines:
            if line.shade is not None:
                peak = max(line.y) * (1 - 1e-9)
                peaks = (to_pixels(at) for at in zip(line.x, line.y, strict=True) if at[1] >= peak)
                for x, y in peaks:
                    if is_free(f"#{line.shade + 1}", x, y := y + 0.65 * SMALL * point):
                        yield f"#{line.shade + 1}", SMALL, False, x, y, INK
                        break

    def _ways(self, bar: Bar) -> Iterator[tuple[str, float, bool]]:
        for upright in (False, True):
            for size in (LARGE, SMALL):
                yield from ((label, size, upright) for label in bar.labels)
        if number := self._number(bar):
            yield from ((number, LARGE, False), (number, SMALL, False))

    def _number(self, bar: Bar) -> str:
        return f"#{bar.shade + 1}" if self.numbered and bar.shade is not None else ""
