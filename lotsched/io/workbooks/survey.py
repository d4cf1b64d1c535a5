"""What must be known of a worksheet before calamine parses it, and what calamine leaves out.

It allocates the whole rectangle that the cells span, reads error values and formulas without a
result as empty cells, and drops the zeros that a number format puts before a code.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping

from lotsched.errors import InputError, shown
from lotsched.io.tables.cells import Cell, Unreadable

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


def corrections(
    xml: bytes, label: str, padded_styles: Mapping[bytes, int], is_uncalculated: bool
) -> Iterator[tuple[int, int, Cell]]:
    """The row, column and true content of each cell that calamine gets wrong."""
    for attributes, cell in _special_cells(xml, padded_styles, is_uncalculated):
        found = _REFERENCE.search(attributes)
        if found and found[1] and int(found[2]):
            yield int(found[2]) - 1, _column_number(found[1]) - 1, cell
        elif isinstance(cell, Unreadable):
            raise InputError(f"a cell {cell.cause}", label)


def _special_cells(
    xml: bytes, padded_styles: Mapping[bytes, int], is_uncalculated: bool
) -> Iterator[tuple[bytes, Cell]]:
    if padded_styles:
        styled = rb'<c((?=[^<>]*? s="(%b)") [^<>]*+)(?<!/)>' % b"|".join(padded_styles) + _BODY
        for attributes, style, body in re.findall(styled, xml):
            if (b" t=" not in attributes or b' t="n"' in attributes) and _value(body).isdigit():
                yield attributes, _value(body).decode().zfill(padded_styles[style])
    if b"<f>" in xml or b"<f " in xml:
        for attributes, body in _FORMULA.findall(xml):
            value = _value(body)
            # Libraries that cannot calculate store nothing, or a 0 and a request to recalculate.
            if (not value and b'tr"' not in attributes) or (is_uncalculated and value == b"0"):
                cause = "is a formula without a result; open the workbook and save it again"
                yield attributes, Unreadable(cause)
    if b' t="e"' in xml:
        for attributes, body in _ERROR.findall(xml):
            error = shown(_value(body).decode(errors="replace"))
            yield attributes, Unreadable(f"holds the error {error}")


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
