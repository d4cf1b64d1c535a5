"""What must be known of a worksheet before calamine parses it, and what calamine leaves out.

It allocates the whole rectangle that the cells span, reads error values and formulas without a
result as empty cells, drops the zeros that a number format puts before a code, takes a date at
00:00 for one without a time, and a duration that is negative or a day or more for a date.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from datetime import timedelta

from lotsched.errors import InputError, shown
from lotsched.io.tables.cells import Cell, Dated, Unreadable
from lotsched.io.workbooks.package import Package
from lotsched.schema.times import time_text

_PLAIN = bytes.maketrans(b"\t\r\n'", b'   "')
_PREFIX = re.compile(rb"(</?)[\w.-]++:")
_BODY = rb"((?:[^<]++|<(?!/?c[ >/])){0,40})"
_REFERENCE = re.compile(rb' r="([A-Za-z]*+)(\d++)')
_COLUMN = re.compile(rb' r="([A-Za-z]++)')
_ROW = re.compile(rb' r="[A-Za-z]*+(\d++)')
_EMPTY = re.compile(rb"<(?:c|row) [^<>]*+(?<=/)>|<row [^<>]*+> *+</row>")
_FORMULA = re.compile(rb"<c((?: [^<>]*+)?)(?<!/)> *+(?=<f[ >/])" + _BODY)
_ERROR = re.compile(rb'<c((?=[^<>]*? t="e") [^<>]*+)(?<!/)>' + _BODY)
_VALUE = re.compile(rb"<v(?: [^<>]*+)?>([^<]*+)")
_SHARED = re.compile(rb' t="s"[^<>]{0,200}+> *+<v[^<>]{0,200}+> *+(\d{1,12})')


def simplified(xml: bytes) -> bytes:
    """The same tags in one spelling: no prefixes, double quotes, plain spaces."""
    xml = xml.translate(_PLAIN)
    if re.search(rb":(?:c|si|row)[ >]", xml):
        xml = _PREFIX.sub(rb"\1", xml)
    if b" =" in xml or b'= "' in xml:
        xml = b"=".join(piece.strip(b" ") for piece in xml.split(b"="))
    return xml


def extent(xml: bytes, limit: int) -> int:
    """At least the number of cells from A1 to the last row and column that hold a value."""
    area = _area(xml)
    if area > limit:  # formats often reach far beyond the values
        area = _area(_EMPTY.sub(b"", _EMPTY.sub(b"", xml))) if _all_placed(xml) else area
    return area


def text_bytes(sheets: Mapping[str, bytes], strings: bytes, limit: int) -> int:
    """At least the size of all text, once each use of a shared string has its own copy."""
    lengths = [len(piece) for piece in simplified(strings).split(b"</si>")]
    rough = max(lengths) * sum(xml.count(b' t="s"') for xml in sheets.values())
    if rough <= limit:
        return rough
    uses = Counter(int(index) for xml in sheets.values() for index in _SHARED.findall(xml))
    return sum(lengths[index] * count for index, count in uses.items() if index < len(lengths))


def corrections(xml: bytes, label: str, package: Package) -> Iterator[tuple[int, int, Cell]]:
    """The row, column and true content of each cell that calamine gets wrong."""
    for attributes, cell in _special_cells(xml, package):
        found = _REFERENCE.search(attributes)
        if found and found[1] and int(found[2]):
            yield int(found[2]) - 1, _column_number(found[1]) - 1, cell
        elif isinstance(cell, Unreadable):
            raise InputError(f"a cell {cell.cause}", label)


def duration_cell(span: timedelta) -> Dated:
    """A duration as h:mm. A spreadsheet has one type for durations and times of day."""
    return Dated(str(time_text(span)).replace("0 days ", ""))


def _special_cells(xml: bytes, package: Package) -> Iterator[tuple[bytes, Cell]]:
    for attributes, style, value in _styled_numbers(xml, package.padded_styles):
        if value.isdigit():
            yield attributes, value.decode().zfill(package.padded_styles[style])
    for attributes, style, value in _styled_numbers(xml, package.date_styles):
        with suppress(ValueError, OverflowError):
            if (days := float(value)) > 366:  # less is a duration
                moment = package.day_zero + timedelta(seconds=round(days * 86_400))
                has_time = package.date_styles[style] or not days.is_integer()
                yield attributes, Dated((moment if has_time else moment.date()).isoformat())
    timed = {*package.time_styles, *(s for s, has_time in package.date_styles.items() if has_time)}
    for attributes, _, value in _styled_numbers(xml, timed):
        with suppress(ValueError, OverflowError):
            if (days := float(value)) <= 366 and not 0 <= days < 1:
                yield attributes, duration_cell(timedelta(milliseconds=round(days * 86_400_000)))
    if b"<f>" in xml or b"<f " in xml:
        formulas = _FORMULA.findall(xml)
        is_calculated = not package.is_uncalculated and (
            package.is_from_spreadsheet or any(_value(body) for _, body in formulas)
        )
        for attributes, body in formulas:
            value = _value(body)
            # Libraries that cannot calculate store nothing, or a 0 and a request to recalculate.
            # A spreadsheet stores the result "" as a text that is there, but empty.
            is_text = b' t="inlineStr"' in attributes or (
                b' t="str"' in attributes and b"<v" in body and is_calculated
            )
            if (not value and not is_text) or (package.is_uncalculated and value == b"0"):
                cause = "is a formula without a result; open the workbook and save it again"
                yield attributes, Unreadable(cause)
    if b' t="e"' in xml:
        for attributes, body in _ERROR.findall(xml):
            error = shown(_value(body).decode(errors="replace"))
            yield attributes, Unreadable(f"holds the error {error}")


def _styled_numbers(xml: bytes, styles: Collection[bytes]) -> Iterator[tuple[bytes, ...]]:
    """The attributes, style and value of each number that has one of the styles."""
    if styles:
        styled = rb'<c((?=[^<>]*? s="(%b)") [^<>]*+)(?<!/)>' % b"|".join(styles) + _BODY
        for attributes, style, body in re.findall(styled, xml):
            if b" t=" not in attributes or b' t="n"' in attributes:
                yield attributes, style, _value(body)


def _value(body: bytes) -> bytes:
    found = _VALUE.search(body)
    return found[1].strip() if found else b""


def _all_placed(xml: bytes) -> bool:
    """Whether each cell states its place. One that does not follows the cell before it."""
    return xml.count(b"<c ") + xml.count(b"<c>") <= len(_COLUMN.findall(xml))


def _area(xml: bytes) -> int:
    columns = _COLUMN.findall(xml)
    width = max(map(_column_number, set(columns)), default=0)
    height = max((int(row[:18]) for row in set(_ROW.findall(xml))), default=0)
    if xml.count(b"<c ") + xml.count(b"<c>") > len(columns):
        rows = xml.split(b"<row")
        width += max(row.count(b"<c") for row in rows)
        height += len(rows)
    return width * height


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters[:12].upper():
        number = 26 * number + letter - ord("A") + 1
    return number
