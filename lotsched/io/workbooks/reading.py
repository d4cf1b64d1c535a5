"""The cells of a workbook's sheets."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from itertools import chain
from typing import Any

from lotsched.errors import InputError, import_extra, shown
from lotsched.io import limits
from lotsched.io.frames import as_cell
from lotsched.io.tables.cells import Cell, Dated, is_numeric
from lotsched.io.tables.sheets import Sheet
from lotsched.io.tables.sides import side_of
from lotsched.io.workbooks import survey
from lotsched.io.workbooks.package import Package, damaged

Corner = tuple[int, int]


def read_workbook(data: bytes) -> list[Sheet]:
    calamine = import_extra("python_calamine", "excel")
    package = Package(data)
    parts = {title: survey.simplified(xml) for title, xml in package.sheets.items()}
    _check_size(parts, package.strings)
    sheets = []
    for title, (rows, merged) in _parse(calamine, package).items():
        label = f"sheet {shown(title)}"
        if not set(map(type, chain.from_iterable(rows))) <= {str, float}:
            rows = [[c if type(c) in (str, float) else _cell(c) for c in row] for row in rows]
        for row, column, cell in survey.corrections(parts[title], label, package):
            rows.extend([] for _ in range(row + 1 - len(rows)))
            rows[row].extend([""] * (column + 1 - len(rows[row])))
            rows[row][column] = cell
        _fill_merged(rows, merged, label)
        sheets.append(Sheet(title, rows, label))
    return sheets


def _cell(value: Any) -> Cell:
    """The cell for a value of the parser. A date in 1900 can only be a duration."""
    if isinstance(value, date) and value.year <= 1900:
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        value = moment - datetime(1899, 12, 31 if moment < datetime(1900, 3, 1) else 30)
    return survey.duration_cell(value) if isinstance(value, timedelta) else as_cell(value)


def _check_size(parts: dict[str, bytes], strings: bytes) -> None:
    left = limits.CELLS
    for title, xml in parts.items():
        left -= survey.extent(xml, left)
        if left < 0:
            raise InputError(
                f"the sheets span more than the limit of {limits.CELLS:,} cells; "
                "look for a stray value far below or to the right",
                f"sheet {shown(title)}",
            )
    size = survey.text_bytes(parts, strings, limits.UNPACKED_BYTES)
    limits.refuse_over(size, limits.UNPACKED_BYTES, "unpacked bytes of text")


def _parse(calamine: Any, package: Package) -> dict[str, tuple[list[list[Any]], Any]]:
    try:
        workbook = calamine.CalamineWorkbook.from_filelike(package.repacked())
        sheets = ((title, workbook.get_sheet_by_name(title)) for title in package.sheets)
        return {
            title: (sheet.to_python(skip_empty_area=False), sheet.merged_cell_ranges or ())
            for title, sheet in sheets
        }
    except (KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        raise damaged(error) from None


def _fill_merged(
    rows: list[list[Cell]], merged: Iterable[tuple[Corner, Corner]], label: str
) -> None:
    """A merged cell stands for each cell that it covers. A title only runs down."""
    filled = 0
    for (top, left), (bottom, right) in merged:
        if top >= len(rows) or left >= len(rows[top]):
            continue
        cell = rows[top][left]
        is_wide = is_numeric(cell) or isinstance(cell, Dated)
        end = max(left, right if is_wide or side_of(cell) else left) + 1
        for number in range(top, min(bottom + 1, len(rows))):
            row = rows[number]
            count = len(row[left:end])
            if number == top or is_wide or right == left:
                row[left:end] = [cell] * count
            filled += count + 1
        limits.refuse_over(filled, limits.CELLS, "merged cells", label)
