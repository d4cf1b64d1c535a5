"""What differs between two plans, in a planner's words."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from itertools import islice, starmap, takewhile
from typing import NamedTuple

from lotsched.base.display import cell_text
from lotsched.errors import shown
from lotsched.plans.rows import PlanColumn
from lotsched.result import Row

# The first of these columns that a kind has says what a row makes.
SUBJECTS = ("order", "job", "item", "product")
SIZES = ("quantity", "size", "count")
NAMED = 3
# Longer sequences are matched in n log n steps, as difflib can take n**3.
MAX_DIFFED = 200

Place = tuple[tuple[str, object], ...]


class Changes(NamedTuple):
    """Rows, or pairs of an old and a new row. `retimed` has those that changed in nothing else."""

    dropped: list[Row]
    added: list[Row]
    moved: list[tuple[Row, Row]]
    resized: list[tuple[Row, Row]]
    retimed: list[tuple[Row, Row]]


def changes(columns: Sequence[PlanColumn], old: list[Row], new: list[Row]) -> Changes:
    """Compares plans whose rows are in running order."""
    keys = [column.key for column in columns]
    subject = _subject(columns)
    places: dict[Place, tuple[list[Row], list[Row]]] = defaultdict(lambda: ([], []))
    for side, rows in enumerate((old, new)):
        for row in rows:
            if row.get("activity", "produce") == "produce" or "activity" not in keys:
                places[_place(keys, row)][side].append(row)
    stayed: list[tuple[Row, Row]] = []
    left: dict[object, list[Row]] = defaultdict(list)
    came: list[Row] = []
    for before, after in places.values():
        if before == after:
            continue
        pairs = _common([row[subject] for row in before], [row[subject] for row in after])
        stayed += [(before[first], after[second]) for first, second in pairs.items()]
        for row in (row for at, row in enumerate(before) if at not in pairs):
            left[row[subject]].append(row)
        matched = set(pairs.values())
        came += [row for at, row in enumerate(after) if at not in matched]
    moved, added = [], []
    for row in came:
        if left[row[subject]]:
            moved.append((left[row[subject]].pop(0), row))
        else:
            added.append(row)
    sizes = [key for key in keys if key in SIZES]
    times = [column.key for column in columns if column.time or column.key == "cycle"]
    return Changes(
        [row for rows in left.values() for row in rows],
        added,
        moved,
        [pair for pair in stayed + moved if _differ(*pair, sizes)],
        [pair for pair in stayed if _differ(*pair, times) and not _differ(*pair, sizes)],
    )


def changes_text(columns: Sequence[PlanColumn], old: list[Row], new: list[Row]) -> str:
    """Says what changed, if anything: "moved 'A' from 'M1' to 'M2'; retimed 4 other rows"."""
    keys, subject = [column.key for column in columns], _subject(columns)
    found = changes(columns, old, new)

    def where(row: Row) -> str:
        place = _place(keys, row)
        return ", ".join(shown(v) if key == "machine" else f"period {v}" for key, v in place)

    def lot(row: Row) -> str:
        if subject == "machine":
            return f"a row of {where(row)}"
        word = "on" if "machine" in keys else "in"
        return f"{shown(row[subject])} {word} {where(row)}" if where(row) else shown(row[subject])

    def move(before: Row, after: Row) -> str:
        if where(before) == where(after):
            return f"{lot(after)} in the sequence"
        return f"{shown(after[subject])} from {where(before)} to {where(after)}"

    def size(row: Row) -> str:
        return " × ".join(cell_text(row[key]) for key in SIZES if key in keys)

    def resize(before: Row, after: Row) -> str:
        return f"{lot(after)} from {size(before)} to {size(after)}"

    texts = [
        _clause("dropped", map(lot, found.dropped), len(found.dropped)),
        _clause("added", map(lot, found.added), len(found.added)),
        _clause("moved", starmap(move, found.moved), len(found.moved)),
        _clause("resized", starmap(resize, found.resized), len(found.resized)),
    ]
    if count := len(found.retimed):
        other = " other" if any(texts) else ""
        texts.append(f"retimed {count:,}{other} {'rows' if count > 1 else 'row'}")
    return "; ".join(filter(None, texts))


def _clause(verb: str, descriptions: Iterable[str], count: int) -> str:
    if not count:
        return ""
    text = f"{verb} {', '.join(islice(descriptions, NAMED))}"
    return f"{text} and {count - NAMED:,} more" if count > NAMED else text


def _subject(columns: Sequence[PlanColumn]) -> str:
    keys = [column.key for column in columns]
    return next((key for key in SUBJECTS if key in keys), "machine")


def _place(keys: list[str], row: Row) -> Place:
    return tuple((key, row[key]) for key in ("machine", "period") if key in keys)


def _common(old: list[str], new: list[str]) -> dict[int, int]:
    """The new position of each entry that has kept its place among the others."""
    if old == new or len({*old, *new}) == 1:
        return {at: at for at in range(min(len(old), len(new)))}
    if max(len(old), len(new)) > MAX_DIFFED:
        return _common_in_turn(old, new)
    from difflib import SequenceMatcher

    blocks = SequenceMatcher(None, old, new, autojunk=False).get_matching_blocks()
    return {first + k: second + k for first, second, size in blocks for k in range(size)}


def _common_in_turn(old: list[str], new: list[str]) -> dict[int, int]:
    """Pairs the entries of each name in turn, and keeps the most pairs that are in order.

    The common end is paired first, so that one entry more or less does not shift all after it.
    """
    pairs = zip(reversed(old), reversed(new), strict=False)
    tail = sum(1 for _ in takewhile(lambda pair: pair[0] == pair[1], pairs))
    waiting: dict[str, deque[int]] = defaultdict(deque)
    for at, name in enumerate(old[: len(old) - tail]):
        waiting[name].append(at)
    partner = {
        waiting[name].popleft(): at
        for at, name in enumerate(new[: len(new) - tail])
        if waiting[name]
    }
    kept = {at: partner[at] for at in reversed(rising(list(partner)))}
    return kept | {len(old) - back: len(new) - back for back in range(tail, 0, -1)}


def rising(values: list[int]) -> list[int]:
    """A longest rising subsequence of distinct values, last first."""
    tails: list[int] = []
    earlier: dict[int, int | None] = {}
    for value in values:
        at = bisect_left(tails, value)
        earlier[value] = tails[at - 1] if at else None
        tails[at : at + 1] = [value]
    chain, last = [], tails[-1] if tails else None
    while last is not None:
        chain.append(last)
        last = earlier[last]
    return chain


def _differ(old: Row, new: Row, keys: list[str]) -> bool:
    return any(
        old[key] != new[key]
        and (None in (old[key], new[key]) or not math.isclose(old[key], new[key], rel_tol=1e-12))
        for key in keys
    )
