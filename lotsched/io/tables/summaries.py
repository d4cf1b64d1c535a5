"""Rows of totals and averages among a table's entries, told by their words and their figures."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from statistics import fmean, median

from lotsched.errors import InputError, shown
from lotsched.io.tables.cells import Cell, is_blank, text_of
from lotsched.io.tables.numbers import DecimalMarks, TwoWays
from lotsched.io.tables.sheets import Table
from lotsched.schema.times import ClockTime, read_time

_Summary = Callable[[Sequence[float]], float]
TOTALS = ("total", "sum", "grandtotal", "summe", "gesamt")
_OTHER_TOTALS = ("subtotal", "gesamtsumme", "zwischensumme", "totaal", "totale")
_SUMMARIES: dict[str, _Summary] = {
    **dict.fromkeys(TOTALS + _OTHER_TOTALS, math.fsum),
    **dict.fromkeys(("average", "avg", "mean", "mittelwert", "durchschnitt"), fmean),
    "median": median,
}
# These are also names, so they mark a summary only where all the figures agree.
_WEAK: dict[str, _Summary] = {"min": min, "minimum": min, "max": max, "maximum": max, "count": len}
_FILLERS = "grand sub overall all of the line machine product item order job plant week day qty"
_FILLERS += " quantity demand time"
_SUSPECT = re.compile("|".join((r"^\s*$", *_SUMMARIES, *_WEAK)), re.IGNORECASE)


def _words(cell: Cell) -> list[str]:
    text = text_of(cell).lower()
    if not isinstance(cell, str) or len(text) > 60 or text.startswith("'\""):
        return []
    return [word.removesuffix("s") for word in re.findall(r"[^\W\d_]+", text)]


def has_summary_word(cell: Cell) -> bool:
    return any(word in _SUMMARIES or word in _WEAK for word in _words(cell))


def is_summary(cell: Cell) -> bool:
    """Whether a label says by itself that it is one, as 'Average' and 'North total' do."""
    return _is_only_summary(cell) or _words(cell)[-1:] in (["total"], ["subtotal"])


def _is_only_summary(cell: Cell) -> bool:
    """'Line total' is; 'Total Care' may be a shampoo."""
    words = set(_words(cell)) - set(_FILLERS.split())
    return bool(words) and words <= set(_SUMMARIES)


def drop_summaries(
    table: Table,
    name: int | None,
    figures: Collection[int],
    required: Collection[int],
    is_entry: Callable[[int], bool],
    is_named_elsewhere: Callable[[Cell], bool],
) -> None:
    """Leaves out the summary rows, with a note. `name`, `figures` and `required` are columns."""
    names = table.column(name) if name is not None else []
    suspects = (
        e for e, cell in enumerate(names) if isinstance(cell, str) and _SUSPECT.search(cell)
    )
    labels = {entry: label for entry in suspects if (label := _label(table, entry, name)) != "-"}
    labels = {entry: label for entry, label in labels.items() if not is_entry(entry)}
    if not labels:
        return
    numbers = [[_rough(table, cell) for cell in table.column(column)] for column in figures]
    sure = {entry for entry, label in labels.items() if _is_only_summary(label) or not label}
    dropped = set()
    for entry, label in list(labels.items())[-1000:]:
        blocks = [*_blocks(entry, len(table.rows), labels), *_blocks(entry, len(table.rows), sure)]
        words = _words(label) or ["total"]
        agree = [
            any(_agrees(column, entry, block, words, entry in sure) for block in blocks)
            for column in numbers
            if column[entry]
        ]
        lacks = any(is_blank(table.spot(entry, column).cell) for column in required)
        if not label:
            is_dropped = bool(agree) and all(agree) and len(table.rows) > 2
        elif entry in sure:
            is_total = (
                any(agree) and len(table.rows) > 2 and math.fsum in map(_SUMMARIES.get, words)
            )
            is_odd = lacks or not agree or any(agree)
            is_dropped = is_total or (is_odd and not is_named_elsewhere(label))
        else:
            is_dropped = bool(agree) and all(agree) and not is_named_elsewhere(label)
        if is_dropped:
            dropped.add(entry)
            say = table.spot(entry).note if is_summary(label) else table.spot(entry).warn
            say(f"skipped the summary row {shown(label)}".removesuffix(" ''"))
        elif label and entry in sure and not is_named_elsewhere(label):
            table.spot(entry).warn(f"kept {shown(label)}, as its figures do not sum up other rows")
    table.keep([entry for entry in range(len(table.rows)) if entry not in dropped])


def _label(table: Table, entry: int, name: int | None) -> str:
    """A row's text with a summary word, '' if it has no name, and '-' for any other row."""
    cells = table.cells[entry]
    own = cells[name] if name is not None and name < len(cells) else ""
    if not is_blank(own):
        return text_of(own) if has_summary_word(own) else "-"
    other = next((text_of(cell) for cell in cells if has_summary_word(cell)), None)
    return other if other is not None else "" if name is not None else "-"


def _blocks(entry: int, count: int, others: Collection[int]) -> list[list[int]]:
    """The rows that a summary may cover: all, or those up to the next summary on either side."""
    above = max((row for row in others if row < entry), default=-1)
    below = min((row for row in others if row > entry), default=count)
    every = [row for row in range(count) if row not in others and row != entry]
    return [list(range(above + 1, entry)), list(range(entry + 1, below)), every]


def _agrees(
    column: Sequence[float | None], entry: int, block: list[int], words: list[str], is_sure: bool
) -> bool:
    parts = [value for row in block if (value := column[row]) is not None]
    summaries = [found for word in words if (found := _SUMMARIES.get(word) or _WEAK.get(word))]
    if len(parts) < (2 if summaries[0] is not math.fsum and not is_sure else 1):
        return False
    # A typed summary is often rounded.
    return math.isclose(summaries[0](parts), column[entry] or 0, rel_tol=0.02 if is_sure else 1e-3)


def _rough(table: Table, cell: Cell) -> float | None:
    """A cell's figure, near enough to check a sum before the decimal mark is known."""
    value: object = cell
    if isinstance(cell, str):
        value = DecimalMarks().read(cell, "", table.head)
        if isinstance(value, TwoWays):
            value = value.comma if table.sheet.delimiter == ";" else value.point
        with suppress(InputError):
            if value is None and isinstance(time := read_time(cell), ClockTime):
                value = float(time.seconds)
    return float(value) if isinstance(value, int | float) and abs(value) < 1e30 else None
