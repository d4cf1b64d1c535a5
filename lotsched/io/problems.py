"""Reading and writing problems, whatever the format. Table code loads when first used."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias, overload

from lotsched.base.notes import taking_notes, warn
from lotsched.errors import InputError, unknown
from lotsched.io import benchmarks, json_files
from lotsched.io.doubts import lost_diagonals, voice_doubts
from lotsched.io.source import PathLike, Readable, Source, about, as_path, as_source, is_workbook
from lotsched.io.target import Writable, as_target
from lotsched.io.text import decode
from lotsched.kinds import from_dict, kind_of
from lotsched.schema import Problem

if TYPE_CHECKING:
    from lotsched.batch import BatchProblem, DlspProblem
    from lotsched.capacitated import CapacitatedProblem
    from lotsched.cyclic import CyclicProblem
    from lotsched.io.tables.sheets import Sheet
    from lotsched.orders import OrdersProblem
    from lotsched.parallel import ParallelProblem
    from lotsched.single_product import SingleProductProblem
    from lotsched.streaming import StreamingProblem

Headings: TypeAlias = Mapping[str, str | None] | PathLike
Tables: TypeAlias = Mapping[str, Any]
FORMATS = (
    *("json", "xlsx", "csv", "csplib", "ddo", "udine", "vallada", "rabadi", "atsp", "wtsds"),
    *("glsppl", "clsd", "trigeiro"),
)


@overload
def read(
    path: Readable, format: str | None = None, *, kind: Literal["orders"], **settings: Any
) -> OrdersProblem: ...
@overload
def read(
    path: Readable, format: str | None = None, *, kind: Literal["capacitated"], **settings: Any
) -> CapacitatedProblem: ...
@overload
def read(
    path: Readable, format: str | None = None, *, kind: Literal["parallel"], **settings: Any
) -> ParallelProblem: ...
@overload
def read(
    path: Readable, format: str | None = None, *, kind: Literal["single_product"], **settings: Any
) -> SingleProductProblem: ...
@overload
def read(
    path: Readable, format: str | None = None, *, kind: Literal["batch"], **settings: Any
) -> BatchProblem: ...
@overload
def read(
    path: Readable, format: str | None = None, *, kind: Literal["dlsp"], **settings: Any
) -> DlspProblem: ...
@overload
def read(
    path: Readable, format: str | None = None, *, kind: Literal["cyclic"], **settings: Any
) -> CyclicProblem: ...
@overload
def read(
    path: Readable, format: str | None = None, *, kind: Literal["streaming"], **settings: Any
) -> StreamingProblem: ...
@overload
def read(
    path: Readable,
    format: str | None = None,
    *,
    encoding: str | None = None,
    headings: Headings | None = None,
    **settings: Any,
) -> Problem: ...
def read(
    path: Readable,
    format: str | None = None,
    *,
    encoding: str | None = None,
    headings: Headings | None = None,
    **settings: Any,
) -> Problem:
    """Reads a problem from JSON, a workbook, CSV tables or a public benchmark file.

    Parameters
    ----------
    path
        A file, a folder of CSV files, or a file object that is open for reading.
    format
        One of ``lotsched.io.FORMATS``; by default the content tells.
    encoding
        That of text files without a byte-order mark; by default it is detected.
    headings
        The field that each of your own headings and titles means, or a file that lists them.
    **settings
        Settings such as ``time_unit="hours"``, which supply or override the file's.

    Returns
    -------
    Problem
        Its `notes` list what was skipped or assumed.

    Raises
    ------
    InputError
        Naming the file, and the place and the cause of each fault in it.

    Warns
    -----
    InputWarning
        For each note that could have changed the answer.
    """
    return read_with(path, format, encoding, headings, settings)


def read_with(
    path: Readable,
    format: str | None,
    encoding: str | None,
    headings: Headings | None,
    settings: Mapping[str, Any],
) -> Problem:
    """`read`, for settings whose keys may be any text."""
    file = as_source(path)
    if format is not None and format not in FORMATS:
        raise InputError(unknown("format", format, FORMATS))
    mapping = _mapping(headings)
    with about(file.name), taking_notes(file.name) as notes:
        content = _content(file, format, encoding)
        if isinstance(content, _Document):
            problem = _from_document(content, settings)
        else:
            problem = _from_sheets(content, mapping, settings)
    problem._attach(notes=tuple(notes))
    return problem


def write(
    problem: Problem, path: Writable, *, explain: bool = False, format: str | None = None
) -> None:
    """Writes a problem so that `read` gives the same one back.

    Parameters
    ----------
    problem
        Any problem.
    path
        ``.json``, ``.xlsx`` or ``.csv`` for one file; a folder, or a name without a suffix, for
        a CSV file per table. Or a file object that is open for writing, and stays open.
    explain
        Whether tables say what each field means, and a workbook offers its choices.
    format
        ``json``, ``xlsx`` or ``csv``, in place of the suffix. A file object with neither gets JSON.
    """
    from lotsched.io import csv_files
    from lotsched.io.tables.writing import blocks_of

    file = as_target(path)
    kind_of(problem)  # refuses anything but a problem
    chosen = file.format_among(("json", "xlsx", "csv"), format)
    with about(file.name):
        is_folder = not chosen or os.path.isdir(file.name) or file.name.endswith(("/", os.sep))
        if is_folder and file.stream is None and format in (None, "csv"):
            blocks = blocks_of(problem, formulas=True, explains=explain)
            csv_files.write_folder(blocks, Path(file.name))
        elif chosen == "json":
            file.save(json_files.encoded(problem.to_dict(labels=True)))
        elif chosen == "csv":
            file.save(csv_files.stacked(blocks_of(problem, formulas=True, explains=explain)))
        elif chosen == "xlsx":
            from lotsched.io.workbooks.writing import workbook_of

            file.save(workbook_of(blocks_of(problem, formulas=False, explains=explain)))
        else:
            raise InputError("a problem is written as .json, .xlsx, .csv or a folder")


@overload
def from_tables(
    tables: Tables, /, *, kind: Literal["orders"], **settings: Any
) -> OrdersProblem: ...
@overload
def from_tables(
    tables: Tables, /, *, kind: Literal["capacitated"], **settings: Any
) -> CapacitatedProblem: ...
@overload
def from_tables(
    tables: Tables, /, *, kind: Literal["parallel"], **settings: Any
) -> ParallelProblem: ...
@overload
def from_tables(
    tables: Tables, /, *, kind: Literal["single_product"], **settings: Any
) -> SingleProductProblem: ...
@overload
def from_tables(tables: Tables, /, *, kind: Literal["batch"], **settings: Any) -> BatchProblem: ...
@overload
def from_tables(tables: Tables, /, *, kind: Literal["dlsp"], **settings: Any) -> DlspProblem: ...
@overload
def from_tables(
    tables: Tables, /, *, kind: Literal["cyclic"], **settings: Any
) -> CyclicProblem: ...
@overload
def from_tables(
    tables: Tables, /, *, kind: Literal["streaming"], **settings: Any
) -> StreamingProblem: ...
@overload
def from_tables(
    tables: Tables, /, *, headings: Headings | None = None, **settings: Any
) -> Problem: ...
def from_tables(tables: Tables, /, *, headings: Headings | None = None, **settings: Any) -> Problem:
    """Builds a problem from tables laid out like the sheets of a workbook.

    Parameters
    ----------
    tables
        For each title a data frame (pandas, Polars or Arrow), a mapping from header to column,
        a list of mappings, or a list of rows that starts with the header. A mapping of mappings,
        as from pandas' ``to_dict``, may go either way, so it cannot be a from-to matrix.
    headings
        As for `read`.
    **settings
        Settings such as ``kind="parallel"``, which override those of a ``settings`` table.

    Returns
    -------
    Problem
        With notes, errors and warnings as from `read`.
    """
    from lotsched.io.frames import sheets_of

    with taking_notes() as notes:
        problem = _from_sheets(sheets_of(tables), _mapping(headings), settings)
    problem._attach(notes=tuple(notes))
    return problem


def to_tables(problem: Problem) -> dict[str, dict[str, list[Any]]]:
    """A problem as the tables of its workbook, which `from_tables` reads back.

    Parameters
    ----------
    problem
        Any problem.

    Returns
    -------
    dict
        For each title a mapping from header to column, from which any library makes a data frame.
    """
    from lotsched.io.tables.writing import blocks_of

    kind_of(problem)
    return {
        block.title: {
            str(header): _of_one_type(cells) for header, *cells in zip(*block.rows, strict=True)
        }
        for block in blocks_of(problem, formulas=False)
    }


def _of_one_type(cells: list[Any]) -> list[Any]:
    """Polars and Arrow refuse a column that mixes text, whole numbers and decimals."""

    def text(cell: Any) -> str:
        # 1.125 could have a thousands separator.
        has_three_places = isinstance(cell, float) and str(cell)[-4:-3] == "."
        return f"{cell}0" if has_three_places else str(cell)

    types = set(map(type, cells))
    convert: Any = text if str in types else float if float in types else None
    return [cell if cell is None else convert(cell) for cell in cells] if convert else cells


class _Document(NamedTuple):
    value: Any
    is_benchmark: bool


def _content(source: Source, format: str | None, encoding: str | None) -> _Document | list[Sheet]:
    file = source.path
    if source.stream is None and file.is_dir():
        from lotsched.io.csv_files import read_folder

        _expect(format, "csv", "is a folder")
        return read_folder(file, encoding)
    data = source.load()
    if is_workbook(data):
        from lotsched.io.workbooks.reading import read_workbook

        _expect(format, "xlsx", "is a workbook")
        return read_workbook(data)
    if format == "xlsx":
        raise InputError("is not an .xlsx workbook")
    text = decode(data, encoding)
    formats = (format,) if format else _candidates(text, file)
    if formats == ("json",):
        return _Document(json_files.parse(text), False)
    if formats in (("csv",), ()):
        from lotsched.io.csv_files import parse

        if not formats and not re.search(r"\[(setting|order|demand|forecast)", text, re.IGNORECASE):
            raise InputError(f"is in none of the known formats: {', '.join(FORMATS)}")
        return [parse(text)]
    name = file.stem.encode(errors="replace").decode()
    return _Document(benchmarks.parse(text, formats) | {"name": name}, True)


def _from_document(content: _Document, settings: Mapping[str, Any]) -> Problem:
    document = content.value
    if settings:
        from lotsched.io.overrides import overridden

        document = overridden(document, settings)
    problem = from_dict(document)
    if not content.is_benchmark:
        voice_doubts(problem, document)
        for doubt in lost_diagonals(problem, document):
            warn(str(doubt))
    return problem


def _from_sheets(
    sheets: list[Sheet], headings: Mapping[str, str], settings: Mapping[str, Any]
) -> Problem:
    from lotsched.io.frames import arguments
    from lotsched.io.tables.reading import problem_from

    return problem_from([*sheets, arguments(settings)] if settings else sheets, headings)


def _mapping(headings: Headings | None) -> Mapping[str, str]:
    """The user's headings: a mapping, a JSON object, or a table of two columns."""
    if headings is None:
        return {}
    if isinstance(headings, Mapping):
        if not all(isinstance(k, str) and isinstance(v, str | None) for k, v in headings.items()):
            raise InputError("must map each heading to the name of a field", "headings")
        return {key: value or "#" for key, value in headings.items()}
    from lotsched.io.tables.finding import mapping_in

    file = as_path(headings)
    with about(headings):
        format = None if file.suffix.lower() in (".json", ".xlsx") else "csv"
        content = _content(as_source(file), format, None)
        if not isinstance(content, _Document):
            return {key: value for sheet in content for key, value in mapping_in(sheet).items()}
        if not isinstance(content.value, Mapping):
            raise InputError("must be an object from each heading to the name of a field")
        return _mapping(content.value)


def _expect(format: str | None, found: str, what: str) -> None:
    if format not in (None, found):
        raise InputError(f"{what}, not a file in the {format} format")


def _candidates(text: str, file: Path) -> tuple[str, ...]:
    """The content decides. Where it does not, the suffix picks the most helpful error."""
    if json_files.looks_like_json(text):
        return ("json",)
    by_suffix = {".json": ("json",), ".csv": ("csv",), ".dzn": ("udine",), ".atsp": ("atsp",)}
    return benchmarks.candidates(text) or by_suffix.get(file.suffix.lower(), ())
