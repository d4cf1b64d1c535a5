"""Reading and writing problems, whatever the format. Table code loads when first used."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lotsched.errors import InputError, unknown
from lotsched.io import benchmarks, json_files
from lotsched.io.source import PathLike, about, as_path, is_workbook, load
from lotsched.io.text import decode
from lotsched.kinds import from_dict, kind_of
from lotsched.schema import Problem

FORMATS = ("json", "xlsx", "csv", "csplib", "ddo", "udine", "vallada", "rabadi", "atsp")


def read(path: PathLike, format: str | None = None, *, encoding: str | None = None) -> Problem:
    """Reads a problem from JSON, a workbook, CSV tables or a public benchmark file.

    Parameters
    ----------
    path
        A file, or a folder of CSV files.
    format
        One of ``lotsched.io.FORMATS``; by default the content tells.
    encoding
        That of text files without a byte-order mark; by default it is detected.

    Raises
    ------
    InputError
        Naming the file, the place in it and the cause.
    """
    file = as_path(path)
    if format is not None and format not in FORMATS:
        raise InputError(unknown("format", format, FORMATS))
    with about(path):
        if file.is_dir():
            _expect(format, "csv", "is a folder")
            return _read_folder(file, encoding)
        data = load(file)
        if is_workbook(data):
            _expect(format, "xlsx", "is a workbook")
            return _read_workbook(data)
        if format == "xlsx":
            raise InputError("is not an .xlsx workbook")
        text = decode(data, encoding)
        formats = (format,) if format else _candidates(text, file)
        if formats == ("json",):
            return from_dict(json_files.parse(text))
        if formats in (("csv",), ()):
            return _read_stacked(text, is_csv=bool(formats))
        name = file.stem.encode(errors="replace").decode()
        return from_dict(benchmarks.parse(text, formats) | {"name": name})


def write(problem: Problem, path: PathLike) -> None:
    """Writes a problem so that `read` gives the same one back.

    Parameters
    ----------
    problem
        Any problem.
    path
        ``.json``, ``.xlsx`` or ``.csv`` for one file; a folder, or a name without a suffix, for
        a CSV file per table.
    """
    from lotsched.io import csv_files
    from lotsched.io.tables.writing import blocks_of

    file, _ = as_path(path), kind_of(problem)
    suffix = file.suffix.lower()
    with about(path):
        if not suffix or file.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            csv_files.write_folder(blocks_of(problem, formulas=True), file)
        elif suffix == ".json":
            json_files.write(problem.to_dict(), file)
        elif suffix == ".csv":
            csv_files.write_stacked(blocks_of(problem, formulas=True), file)
        elif suffix == ".xlsx":
            from lotsched.io.workbooks.writing import write_workbook

            write_workbook(blocks_of(problem, formulas=False), file)
        else:
            raise InputError("a problem is written as .json, .xlsx, .csv or a folder")


def from_tables(tables: Mapping[str, Any], /, **settings: Any) -> Problem:
    """Builds a problem from tables laid out like the sheets of a workbook.

    Parameters
    ----------
    tables
        For each title a data frame (pandas, Polars or Arrow), a mapping from header to column,
        a list of mappings, or a list of rows that starts with the header.
    **settings
        Settings such as ``kind="parallel"``, which override those of a ``settings`` table.
    """
    from lotsched.io.frames import sheets_of
    from lotsched.io.tables.reading import problem_from

    return problem_from(sheets_of(tables, settings))


def _expect(format: str | None, found: str, what: str) -> None:
    if format not in (None, found):
        raise InputError(f"{what}, not a file in the {format} format")


def _candidates(text: str, file: Path) -> tuple[str, ...]:
    """The content decides. Where it does not, the suffix picks the most helpful error."""
    if json_files.looks_like_json(text):
        return ("json",)
    by_suffix = {".json": ("json",), ".csv": ("csv",), ".dzn": ("udine",), ".atsp": ("atsp",)}
    return benchmarks.candidates(text) or by_suffix.get(file.suffix.lower(), ())


def _read_folder(folder: Path, encoding: str | None) -> Problem:
    from lotsched.io.csv_files import read_folder
    from lotsched.io.tables.reading import problem_from

    return problem_from(read_folder(folder, encoding))


def _read_workbook(data: bytes) -> Problem:
    from lotsched.io.tables.reading import problem_from
    from lotsched.io.workbooks.reading import read_workbook

    return problem_from(read_workbook(data))


def _read_stacked(text: str, is_csv: bool) -> Problem:
    from lotsched.io.csv_files import parse
    from lotsched.io.tables.reading import problem_from
    from lotsched.io.tables.sheets import sections

    if not is_csv and "[setting" not in text.lower():
        raise InputError(f"is in none of the known formats: {', '.join(FORMATS)}")
    sheets = sections(parse(text))
    if not sheets:
        raise InputError(
            "has no titles such as [settings] above its tables; "
            "for a file per table, give the folder"
        )
    return problem_from(sheets)
