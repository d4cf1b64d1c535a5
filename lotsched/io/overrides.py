"""Settings from the caller, laid over a JSON document or a benchmark file's."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from lotsched.base.notes import warn
from lotsched.errors import Faults
from lotsched.io.frames import arguments
from lotsched.io.tables.cells import is_blank, text_of
from lotsched.io.tables.settings import CHOICES, Settings, flag, warn_of_new_unit
from lotsched.kinds import PACKAGES, implied_kind
from lotsched.schema import Choice, Flag, Flags


def overridden(document: Any, given: Mapping[str, Any]) -> Any:
    """The document with the settings, which are spelt as freely as in a table."""
    if not isinstance(document, dict):
        return document
    kind = document.get("kind")
    own = {"kind": kind} if isinstance(kind, str) and kind in PACKAGES else {}
    faults = Faults()
    sheets = [arguments(own), arguments(given)]
    settings = Settings(sheets, lambda: implied_kind(document), faults)
    layout = settings.layout
    fields = layout.fillers | layout.settings
    cleared = [key for key, cell in sheets[1].rows if is_blank(cell)]
    document = {key: value for key, value in document.items() if key not in cleared}
    for key, spot in settings.spots.items():
        field, value = fields.get(key), _value(spot.cell)
        with faults:
            if key in ("decimal_mark", "first_period", "rate"):
                raise spot.error(f"{key} is a setting of tables, and this file has none")
            if key in CHOICES or isinstance(field, Choice):
                value = settings.choice(key)
            elif isinstance(field, Flag | Flags):
                value = flag(spot, key)
            elif key in ("kind", "name", "start", "time_zone"):
                value = layout.kind if key == "kind" else text_of(spot.cell)
            elif unit := settings.units[key]:
                value = f"{value} /{unit.name}" if unit.power < 0 else f"{value} {unit.name}"
            if key == "time_unit":
                warn_of_new_unit(document.get(key), value, warn)
            owner = next((t for t, rows in layout.rows.items() if key in rows.table.fields), None)
            if key in layout.fillers and key not in layout.settings and owner:
                document[owner] = _filled(document.get(owner), key, value)
            else:
                document[key] = value
    faults.raise_any()
    return document


def _value(cell: Any) -> Any:
    for number in (int, float):
        with suppress(ValueError):
            return number(text_of(cell))
    return text_of(cell)


def _filled(entries: Any, key: str, value: Any) -> Any:
    """Gives a setting's value to each entry that has none, as in tables."""
    if not (isinstance(entries, list) and all(isinstance(entry, dict) for entry in entries)):
        is_open = isinstance(entries, dict) and entries.get(key) is None
        return entries | {key: value} if is_open else entries
    if entries and all(entry.get(key) is not None for entry in entries):
        warn(f"the setting {key!r} only fills gaps, and there are none")
    return [entry | {key: value} if entry.get(key) is None else entry for entry in entries]
