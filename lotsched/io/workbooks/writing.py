"""Tables as the sheets of a workbook."""

from __future__ import annotations

import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from lotsched.decimals import LARGEST_EXACT
from lotsched.errors import InputError, import_extra, shown
from lotsched.io.atomic import replacing
from lotsched.io.tables.writing import Block

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT = 1_048_576, 16_384, 32_767


class _Exact(float):
    """XlsxWriter formats 16 digits, but a float can need 17 to come back the same."""

    def __format__(self, specification: str) -> str:
        return repr(float(self)).upper()


def write_workbook(blocks: Iterable[Block], path: Path) -> None:
    xlsxwriter = import_extra("xlsxwriter", "excel")
    file = io.BytesIO()
    workbook = xlsxwriter.Workbook(file, {"in_memory": True})
    # The text format keeps a name that is typed or edited later from turning into a number.
    text = workbook.add_format({"num_format": "@"})
    header = workbook.add_format({"num_format": "@", "bold": True, "bg_color": "#DDE6F0"})
    for block in blocks:
        _write_sheet(workbook.add_worksheet(block.title), block, text, header)
    workbook.close()
    with replacing(path) as temporary:
        temporary.write_bytes(file.getbuffer())


def _write_sheet(sheet: Any, block: Block, text: Any, header: Any) -> None:
    height, width = len(block.rows), max(map(len, block.rows))
    if height > _MOST_ROWS or width > _MOST_COLUMNS:
        cause = f"{height:,} rows by {width:,} columns do not fit on a sheet; write CSV or JSON"
        raise InputError(cause, f"table {block.title!r}")
    for column in range(width):
        cells = [row[column] for row in block.rows[:100] if column < len(row)]
        letters = max(
            len(cell) if isinstance(cell, str) else min(len(str(cell)), 11) for cell in cells
        )
        sheet.set_column(
            column, column, min(max(letters, 6), 50) + 2, text if column < block.keys else None
        )
    sheet.freeze_panes(1, block.keys)
    for number, row in enumerate(block.rows):
        style = None if number else header
        for column, cell in enumerate(row):
            if isinstance(cell, int) and abs(cell) > LARGEST_EXACT:
                cell = str(cell)
            if isinstance(cell, str):
                if len(cell) > _LONGEST_TEXT:
                    raise InputError(f"{shown(cell)} is too long for a cell")
                sheet.write_string(number, column, cell, style or text)
            elif cell is not None:
                sheet.write_number(
                    number, column, _Exact(cell) if isinstance(cell, float) else cell, style
                )
