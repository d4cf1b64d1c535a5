"""CSV files: one with a table below another, or a folder with a file for each table."""

from __future__ import annotations

import csv
import io
import re
import shutil
from collections.abc import Container, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from lotsched.base.notes import note
from lotsched.errors import InputError, shown
from lotsched.io import limits
from lotsched.io.atomic import replacing
from lotsched.io.code_pages import code_page
from lotsched.io.source import about, load
from lotsched.io.tables.cells import Cell
from lotsched.io.tables.headings import heading, word
from lotsched.io.tables.layout import HELP
from lotsched.io.tables.sheets import Sheet
from lotsched.io.tables.writing import Block
from lotsched.io.text import decode, needs_code_page

SUFFIXES = (".csv", ".tsv")
_DELIMITERS = "\t;|,"
_DECLARED = re.compile(r'"?sep=([\t;|,])"?[\t;|, ]*\n', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"\n]*+"')
_NEEDS_QUOTES = re.compile(r'[\t;|,"\n\r]')
# Words of which nearly every header has one. The delimiter that sets them apart is the right one.
_HEADER_WORDS = {"name", "kind", "value", "from", "to", "before", "start", "quantity", "period"}
_HEADER_WORDS |= {"machine", "product", "item", "job", "family", "order", "sku", "qty", "line"}


def parse(text: str, title: str = "") -> Sheet:
    is_ended = text.endswith("\n")
    declared = _DECLARED.match(text)
    text = text[declared.end() if declared else 0 :].rstrip("\n")
    delimiter = declared[1] if declared else _delimiter(text)
    lines = text.count("\n")
    limits.refuse_over(lines, limits.ROWS, "lines")
    limits.refuse_over(lines + text.count(delimiter), limits.CELLS, "cells")
    try:
        rows = _rows(text, delimiter)
    except InputError:
        rows = _rows(re.sub(rf'" ++(?=[{delimiter}\n]|\Z)', '"', text), delimiter)
    if not is_ended and len(rows) > 2 and len(rows[-1]) < len(rows[-2]) == len(rows[-3]):
        cause = "the last row is short, as if the file were cut off; if it is whole, end the line"
        raise InputError(cause, f"line {lines + 1}")
    return Sheet(title, rows, "", delimiter=delimiter)


def read_folder(folder: Path, encoding: str | None) -> list[Sheet]:
    files = [file for file in _table_files(folder) if not heading(file.stem).is_note]
    for file in _table_files(folder):
        if file not in files and word(file.stem) != HELP:
            note(f"ignored the file {shown(file.name)}")
    if not files:
        raise InputError("is a folder without CSV files")
    limits.refuse_over(len(files), limits.TABLES, "files")
    limits.refuse_over(sum(file.stat().st_size for file in files), limits.FILE_BYTES, "bytes")
    contents = {}
    for file in files:
        with about(file):
            contents[file] = load(file)
    # One code page for all, so that a name reads the same in each file.
    legacy = [] if encoding else [file for file in files if needs_code_page(contents[file])]
    page = _shared_code_page(legacy, contents)
    sheets, cells = [], 0
    for file, data in contents.items():
        with about(file):
            sheet = parse(decode(data, page if file in legacy else encoding), file.stem)
        sheets.append(replace(sheet, label=f"table {shown(file.stem)}", file=str(file)))
        cells += sum(map(len, sheet.rows))
        limits.refuse_over(cells, limits.CELLS, "cells")
    return sheets


def encoded(rows: Iterable[Sequence[Any]]) -> bytes:
    text = "".join(",".join(map(_field, row)) + "\n" for row in rows)
    # Excel needs the mark to see UTF-8, but it trips other programs, so ASCII goes without.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def stacked(blocks: Iterable[Block]) -> bytes:
    rows = [row for block in blocks for row in ([f"[{block.title}]"], *block.rows, [])]
    return encoded(rows[:-1])


def write_folder(blocks: Iterable[Block], folder: Path) -> None:
    """Writes every file in full before it replaces any."""
    contents = {f"{block.title}.csv": encoded(block.rows) for block in blocks}
    is_new = not folder.is_dir()
    if not is_new:
        _refuse_other_tables(folder, contents)
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot be made a folder: {error.strerror}") from error
    try:
        with ExitStack() as stack:
            for name, data in contents.items():
                stack.enter_context(replacing(folder / name)).write_bytes(data)
    except BaseException:
        if is_new:
            shutil.rmtree(folder, ignore_errors=True)
        raise


def _refuse_other_tables(folder: Path, names: Container[str]) -> None:
    for file in _table_files(folder):
        if file.name not in names and not heading(file.stem).is_note:
            raise InputError(
                f"holds {shown(file.name)}, which would be read as a part of the problem; "
                "remove it or choose another folder"
            )


def _table_files(folder: Path) -> list[Path]:
    """Leaves out the hidden and lock files of editors."""
    return sorted(
        file
        for file in folder.iterdir()
        if file.suffix.lower() in SUFFIXES
        and not file.name.startswith((".", "~$"))
        and file.is_file()
    )


def _shared_code_page(files: list[Path], contents: dict[Path, bytes]) -> str | None:
    """None leaves each file to itself, so that an error names its own line."""
    try:
        return code_page(b"\n".join(contents[file] for file in files)) if files else None
    except InputError:
        return None


def _delimiter(text: str) -> str:
    lines = [
        _QUOTED.sub(lambda found: _NEEDS_QUOTES.sub("", found[0]), line)[:2000]
        for line in text[: 2**20].split("\n", 100)[:100]
    ]

    def score(delimiter: str) -> tuple[int, int]:
        rows = [line.split(delimiter) for line in lines if delimiter in line]
        return sum(not _HEADER_WORDS.isdisjoint(map(word, row[:20])) for row in rows), len(rows)

    best = max(_DELIMITERS, key=score)
    is_one_column = not score(best)[0] and any(word(line) == "name" for line in lines)
    return "\t" if is_one_column else best


def _rows(text: str, delimiter: str) -> list[list[Cell]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: list[Any] = []
    line = 0
    try:
        for row in reader:
            rows.append(row)
            line = reader.line_num
    except csv.Error as error:
        cause = "a quotation mark is not closed, or text follows it"
        if "limit" in str(error):
            cause = f"a cell is longer than {csv.field_size_limit():,} characters, or {cause}"
        raise InputError(cause, f"line {line + 1}") from None
    return rows


def _field(value: Any) -> str:
    """Quotes every delimiter, not only the comma, since the reader's locale picks one."""
    if not isinstance(value, str):
        return "" if value is None else str(value)
    if len(value) > 131_072:
        raise InputError(f"{shown(value)} is too long for a CSV file")
    return '"' + value.replace('"', '""') + '"' if _NEEDS_QUOTES.search(value) else value
