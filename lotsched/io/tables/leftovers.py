"""Judges the columns and tables that no field has taken. None is dropped without a word.

One that names a field out of place, of another kind or misspelt is refused. Other text is noted,
and other figures bring a warning.
"""

from __future__ import annotations

from collections.abc import Collection

from lotsched.base.notes import note, warn
from lotsched.errors import misspelt, shown, unknown_field
from lotsched.io.tables.cells import Cell, Names, is_blank, is_figure, text_of
from lotsched.io.tables.headings import Heading, word
from lotsched.io.tables.layout import HELP, Layout
from lotsched.io.tables.periods import find_periods, period_test
from lotsched.io.tables.sheets import Sheet, Table
from lotsched.io.tables.summaries import TOTALS
from lotsched.io.tables.vocabulary import is_identifier, noun_term, term
from lotsched.kinds import fields_by_kind, kind_named, out_of_reach

# Fields of some kind whose words also just describe things.
_DESCRIPTIVE = {"quantity", "demand", "duration", "start", "end", "every", "family", "product"}
_DESCRIPTIVE |= {"products", "items", "families", "model", "idle", "quantities", "periods"}
_TABLES = ("orders", "jobs", "machines")
_TEXT_FIELDS = ("initial_product", "feeds", "pauses", "release", "due", "deadline")
_CALENDARS = ("calendar", "shift", "shiftcalendar", "shiftpattern", "workinghour", "workingtime")
_OUT_OF_PLAY = ("cancelled", "canceled", "closed", "completed", "on hold", "inactive", "down")
_TO_SKIP = "put # before its heading to skip it"


def foreign_key(heading: Heading, kind: str) -> str | None:
    """The field of other kinds, or of none, that a heading names."""
    ranks = {key: m[0] for key in fields_by_kind() if (m := term(key, True).match(heading))}
    ranks = {key: rank for key, rank in ranks.items() if rank < 2 or not key.endswith("_rate")}
    if not ranks or any(kind in fields_by_kind()[key] for key in ranks):
        return None
    return min(ranks, key=ranks.__getitem__)


def foreign(heading: Heading, kind: str) -> str | None:
    key = foreign_key(heading, kind)
    return key and out_of_reach(key, kind)


def judge_column(
    table: Table,
    column: int,
    layout: Layout,
    absent: Collection[str],
    machines: Names | None,
    may_travel: bool,
) -> bool:
    """Refuses, warns of or notes a column. Returns whether it travels to the plan's rows."""
    heading, spot, cells = table.heading(column), table.head(column), table.filled(column)
    label, has_figures = shown(text_of(table.label(column))), table.holds_figures(column)
    if is_blank(table.label(column)):
        is_index = column < min(table.used, default=0)
        say = spot.warn if has_figures and not is_index else spot.note
        say("ignored a column with no heading")
        return False
    is_quoted = heading.text.startswith("'\"")
    if not (heading.is_note or is_quoted):
        if cells and (cause := _objection(heading, cells, has_figures, layout, machines)):
            raise spot.error(f"{cause.replace('{}', label, 1)}; {_TO_SKIP}")
        words = {word(key): key for key in absent}
        if nearest := misspelt(heading.word, words):
            cause = f"unknown column {label}; did you mean {words[nearest]!r}?"
            raise spot.error(f"{cause} If not, {_TO_SKIP}")
    is_text = is_quoted or not has_figures or is_identifier(heading) or heading.is_note
    is_wanted = not (heading.is_skipped or heading.word.startswith("unnamed"))
    travels = is_text and may_travel and bool(cells) and is_wanted
    message = f"ignored the column {label}"
    if travels:
        message += ", except to copy it to the plan's rows"
    if not is_text and heading.word not in TOTALS:
        spot.warn(f"{message}, which holds figures; if it is a field, map it with --headings")
    elif not (heading.is_note or is_quoted) and (telling := _telling(cells, machines)):
        spot.warn(f"{message}; {shown(telling)} there has no effect")
    else:
        spot.note(message)
    return travels


def _telling(cells: list[Cell], machines: Names | None) -> str | None:
    """A text that a planner would expect to count: a machine's name, or 'Cancelled'."""
    texts = [text_of(cell) for cell in dict.fromkeys(cells) if not is_figure(cell)]
    has_choice = machines is not None and len(machines.names) > 1
    if machines and has_choice and texts and None not in map(machines.find, texts):
        return texts[0]
    return next((text for text in texts if text.lower() in _OUT_OF_PLAY), None)


def _objection(
    heading: Heading, cells: list[Cell], has_figures: bool, layout: Layout, machines: Names | None
) -> str | None:
    """Why a column must be refused, with {} for its heading."""
    own = {word(key) for key in (*layout.settings, *layout.fillers)}
    own.update(name for array in layout.arrays.values() for name in array.terms[0].own)
    if heading.word in own:
        return "{} cannot be given in this table" if has_figures else None
    # Looking a field up loads every kind, which a column of customers does not call for.
    may_be_field = has_figures or any(term(key).match(heading) for key in _TEXT_FIELDS)
    key = foreign_key(heading, layout.kind) if may_be_field else None
    if noun_term("machine", "machine").match(heading):
        names = {machines.find(cell) for cell in cells} - {None} if machines else set(cells)
        is_choice = len(machines.names) > 1 and names if machines else len(names) > 1
        key = "machine" if is_choice else None
    elif key in _DESCRIPTIVE or key in _TABLES:
        key = None
    cause = key and out_of_reach(key, layout.kind)
    return cause and "unknown column {}: " + cause


def name_counts(sheet: Sheet, axes: Collection[Names]) -> list[int]:
    """How many of the problem's names each of the top rows holds."""
    return [sum(any(n.find(c) is not None for n in axes) for c in row) for row in sheet.sample()]


def judge_table(
    sheet: Sheet, layout: Layout, axes: Collection[Names], groups: Collection[Names]
) -> None:
    """Refuses a table that seems to hold a part of the problem, and warns of or notes any other."""
    topic, rows = sheet.topic, sheet.sample()
    if topic.word == HELP or not (rows or topic.word):
        return
    if topic.is_note or topic.word in TOTALS or not rows:
        return note(f"ignored the table {shown(sheet.title)}")
    has_figures = any(is_figure(cell) for row in rows for cell in row)
    counts = name_counts(sheet, axes)
    is_keyed = (has_figures and any(counts)) or max(counts) > 1
    is_keyed |= has_figures and any(max(name_counts(sheet, [names])) > 1 for names in groups)
    refuse_foreign_table(sheet, layout)
    titles = (*layout.tables, *layout.arrays, *layout.pairs)
    if is_keyed or misspelt(topic.word, map(word, titles)):
        cause = unknown_field("table", sheet.title, titles)
        raise sheet.error(f"{cause} (map it with --headings, or put # before its title to skip it)")
    if has_figures:
        return warn(f"ignored the table {shown(sheet.title)}, which holds figures")
    return note(f"ignored the table {shown(sheet.title)}")


def refuse_foreign_table(sheet: Sheet, layout: Layout) -> None:
    """Refuses a table of data whose title names what the kind cannot honour."""
    topic, rows = sheet.topic, sheet.sample()
    key = foreign_key(topic, layout.kind)
    has_figures = any(is_figure(cell) for row in rows for cell in row)
    if len(rows) < 2 or not (has_figures or key == "precedence"):
        return
    cause = None if key is None or key in _DESCRIPTIVE else out_of_reach(key, layout.kind)
    if topic.word in _CALENDARS:
        cause = "working hours are given by the time off, as 'downtime' in the kind 'orders'"
        cause += ", or by period, as 'capacity' in the kind 'capacitated'"
    elif "products" in layout.tables and not layout.headed and term("demand").match(topic):
        demand = Layout(kind_named("capacitated").problem).arrays["demand"]
        if find_periods(sheet, demand, Names("", ()), period_test()):
            cause = f"the kind {layout.kind!r} has no demand by period; the kind 'capacitated' has"
    if cause:
        raise sheet.error(f"{cause}; put # before the title to skip it")
