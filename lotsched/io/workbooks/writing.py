"""Tables as the sheets of a workbook."""

from __future__ import annotations

import io
from collections.abc import Iterable
from datetime import date, datetime
from typing import Any

from lotsched.base.decimals import LARGEST_EXACT
from lotsched.errors import InputError, import_extra, shown
from lotsched.io.tables.writing import Block, Hint

_MAX_ROWS, _MAX_COLUMNS, _LONGEST_TEXT = 1_048_576, 16_384, 32_767
_HINTED_ROWS = 1000


class _Exact(float):
    """XlsxWriter formats 16 digits, but a float can need 17 to come back the same."""

    def __format__(self, specification: str) -> str:
        return repr(float(self)).upper()


def workbook_of(blocks: Iterable[Block]) -> bytes:
    xlsxwriter = import_extra("xlsxwriter", "excel")
    file = io.BytesIO()
    workbook = xlsxwriter.Workbook(file, {"in_memory": True})
    # The text format keeps a name that is typed or edited later from turning into a number.
    text = workbook.add_format({"num_format": "@"})
    header = workbook.add_format({"num_format": "@", "bold": True, "bg_color": "#DDE6F0"})
    stamps = {
        date: workbook.add_format({"num_format": "yyyy-mm-dd"}),
        datetime: workbook.add_format({"num_format": "yyyy-mm-dd hh:mm"}),
    }
    for block in blocks:
        sheet = workbook.add_worksheet(block.title)
        _write_sheet(sheet, block, text, header, stamps)
        for hint in block.hints:
            _write_hint(sheet, hint)
    workbook.close()
    return file.getvalue()


def _write_hint(sheet: Any, hint: Hint) -> None:
    """A tooltip, and a list to choose from. The reader judges what is typed, not the list."""
    rule = {"validate": "any", "input_message": hint.text, "show_error": False}
    if hint.choices or hint.names_of:
        names = f"={hint.names_of}!$A$2:$A${_HINTED_ROWS}"
        rule |= {"validate": "list", "source": list(hint.choices) or names}
    top, bottom = (0, _HINTED_ROWS) if hint.row is None else (hint.row, hint.row)
    sheet.data_validation(top, hint.column, bottom, hint.column, rule)


def _write_sheet(sheet: Any, block: Block, text: Any, header: Any, stamps: Any) -> None:
    height, width = len(block.rows), max(map(len, block.rows))
    if height > _MAX_ROWS or width > _MAX_COLUMNS:
        cause = f"{height:,} rows by {width:,} columns do not fit on a sheet; write CSV or JSON"
        raise InputError(cause, f"table {block.title!r}")
    for column in range(width):
        cells = [row[column] for row in block.rows[:100] if column < len(row)]
        letters = max(
            len(str(cell)) if isinstance(cell, str | date) else min(len(str(cell)), 11)
            for cell in cells
        )
        widest = 120 if block.rows[0][column] in ("meaning", "note") else 50
        sheet.set_column(
            column, column, min(max(letters, 6), widest) + 2, text if column < block.keys else None
        )
    sheet.freeze_panes(1, block.keys)
    for number, row in enumerate(block.rows):
        style = None if number else header
        for column, cell in enumerate(row):
            if isinstance(cell, int) and abs(cell) > LARGEST_EXACT:
                cell = str(cell)
            if isinstance(cell, str):
                if len(cell.encode("utf-16-le", "replace")) > 2 * _LONGEST_TEXT:  # as Excel counts
                    raise InputError(f"{shown(cell)} is too long for a cell")
                sheet.write_string(number, column, cell, style or text)
            elif isinstance(cell, date):
                sheet.write_datetime(number, column, cell, stamps[type(cell)])
            elif cell is not None:
                sheet.write_number(
                    number, column, _Exact(cell) if isinstance(cell, float) else cell, style
                )
