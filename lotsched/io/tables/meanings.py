"""What templates say of the keys that every kind has. A field's own text is in its declaration."""

from __future__ import annotations

from lotsched.io.tables.layout import Layout

# Each fits a spreadsheet's tooltip.
_MEANINGS = {
    "format": "The version of this layout. Leave it as it is.",
    "kind": "The kind of problem, which decides the tables and fields.",
    "name": "A title for results.",
    "time_unit": "What plain times are in. Times under a heading such as 'due (h)' are converted.",
    "start": "When time 0 is, such as 2026-12-21 06:00. Allows dates, and adds them to the plan.",
    "time_zone": "Such as Europe/Berlin. Times are then real time, across changes of the clocks.",
    "position": "The order of the rows, which is part of the problem. New rows may go without.",
    "entry": "A name that no other row has. Other tables refer to it.",
    "times": "A time is a number in time_unit, h:mm, or a number under a heading with a unit, such "
    "as 'setup (min)'. With the setting 'start', a moment may be a date.",
    "other columns": "Columns of text, such as Customer, are copied to the plan's rows. Put # "
    "before a heading or a title to have it skipped.",
    "families": "Changeovers may go by a column of your own, such as family: write its values in "
    "place of the names. Several such tables add up.",
}


def common_meaning(key: str) -> str:
    return _MEANINGS[key]


def meaning(layout: Layout, key: str) -> str:
    """The text for a setting or an array."""
    problem, array = layout.problem, layout.arrays.get(key)
    fields = layout.rows[array.owner].table.fields if array and array.owner else problem.fields
    if key in fields:
        return str(fields[key].means)
    return problem._meanings.get(key) or common_meaning(key)
