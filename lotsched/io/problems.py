"""Reading and writing problems, whatever the format."""

from __future__ import annotations

from lotsched.errors import InputError, unknown
from lotsched.io import benchmarks, json_files
from lotsched.io.source import PathLike, about, as_path, load
from lotsched.io.text import decode
from lotsched.kinds import from_dict
from lotsched.schema import Problem

FORMATS = ("json", "xlsx", "csv", "csplib", "ddo", "udine", "vallada", "rabadi", "atsp")


def read(path: PathLike, format: str | None = None) -> Problem:
    """Reads a problem from a file."""
    file = as_path(path)
    if format is not None and format not in FORMATS:
        raise InputError(unknown("format", format, FORMATS))
    with about(path):
        text = decode(load(file))
        if format == "json" or (format is None and json_files.looks_like_json(text)):
            return from_dict(json_files.parse(text))
        if formats := (format,) if format else benchmarks.candidates(text):
            return from_dict(benchmarks.parse(text, formats) | {"name": file.stem})
        raise InputError("is in no known format")
