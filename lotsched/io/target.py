"""Where a problem or a plan is saved: a path, or a file that is open for writing."""

from __future__ import annotations

import io
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeAlias

from lotsched.errors import InputError, unknown
from lotsched.io.atomic import replacing
from lotsched.io.source import PathLike, is_workbook, name_and_stream

Writable: TypeAlias = PathLike | IO[bytes] | IO[str]


class Target(NamedTuple):
    """A file to replace by its path, or one that is open already and perhaps has a name."""

    name: str
    stream: IO[Any] | None = None

    def format_among(self, formats: Sequence[str], stated: str | None) -> str:
        """The stated format, or else a path's suffix. An open file with no known suffix is JSON."""
        if stated is not None:
            if stated not in formats:
                raise InputError(unknown("format", stated, formats))
            return stated
        path = Path(self.name.lower())
        if self.stream is None:
            return path.suffix[1:]
        suffixes = (suffix[1:] for suffix in reversed(path.suffixes))  # as in plan.csv.gz
        return next((suffix for suffix in suffixes if suffix in formats), "json")

    def save(self, content: bytes) -> None:
        """Writes the whole content, which is UTF-8 or a workbook. An open file stays open."""
        if self.stream is None:
            with replacing(self.name) as temporary:
                temporary.write_bytes(content)
            return
        try:
            _write(self.stream, content)
        except io.UnsupportedOperation:
            raise InputError("cannot be written: it is not open for writing") from None
        except ValueError as error:  # it is closed, or its encoding lacks a letter
            raise InputError(f"cannot be written: {error}") from None


def as_target(given: Writable) -> Target:
    return Target(*name_and_stream(given, "write"))


def _write(stream: IO[Any], content: bytes) -> None:
    if isinstance(stream, io.RawIOBase):  # which may take less than it is given
        buffered = io.BufferedWriter(stream)
        try:
            buffered.write(content)
        finally:
            buffered.detach()
        return
    try:
        stream.write(content)
    except TypeError:  # it takes text, which a wrapper's class would not have told
        if is_workbook(content):
            raise ValueError("a workbook needs a file that is open in binary mode") from None
        stream.write(content.decode("utf-8-sig"))
