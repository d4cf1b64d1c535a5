"""Opening a user's file, and naming it in errors."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeAlias

from lotsched.errors import InputError, shown
from lotsched.io import limits

PathLike: TypeAlias = str | os.PathLike[str]
Readable: TypeAlias = PathLike | IO[bytes] | IO[str]


def as_path(path: PathLike) -> Path:
    text = os.fspath(path) if isinstance(path, str | os.PathLike) else None
    if not isinstance(text, str) or not text or "\0" in text:
        raise InputError(f"expected the path of a file, not {shown(path)}")
    return Path(text)


class Source(NamedTuple):
    """A file to read by its path, or one that is open already and perhaps has a name."""

    name: str
    stream: IO[bytes] | IO[str] | None = None

    @property
    def path(self) -> Path:
        return Path(self.name)

    def load(self) -> bytes:
        return load(self.path) if self.stream is None else _rest_of(self.stream)


def as_source(given: Readable) -> Source:
    return Source(*name_and_stream(given, "read"))


def name_and_stream(given: Any, method: str) -> tuple[str, IO[Any] | None]:
    """A path and None or, for a file object that has this `method`, its name and itself."""
    if isinstance(given, str | os.PathLike) or not hasattr(given, method):
        as_path(given)
        return os.fspath(given), None
    name = getattr(given, "name", None)
    return name if isinstance(name, str) else "<file>", given


@contextmanager
def about(path: PathLike) -> Iterator[None]:
    """Names `path` in the errors that arise inside."""
    try:
        yield
    except InputError as error:
        error.source = error.source or os.fspath(path)
        raise
    except OSError as error:
        cause = "no such file" if isinstance(error, FileNotFoundError) else error.strerror
        raise InputError(cause or str(error), source=os.fspath(path)) from error


def load(path: Path) -> bytes:
    """The content of a file or pipe, within the size limit."""
    with path.open("rb") as file:
        limits.refuse_over(os.fstat(file.fileno()).st_size, limits.FILE_BYTES, "bytes")
        return _rest_of(file)


def _rest_of(file: IO[bytes] | IO[str]) -> bytes:
    """Text is marked as UTF-8, so that no encoding is guessed for it."""
    chunks: list[bytes] = []
    size = 0
    while True:  # a pipe does not tell its size
        try:
            chunk = file.read(2**20)
            if chunk and isinstance(chunk, str):
                chunk = chunk.encode("utf-8" if chunks else "utf-8-sig")
        except ValueError as error:  # it is closed, or not in the encoding that it was opened with
            raise InputError(f"cannot be read: {error}") from None
        if not chunk or isinstance(chunk, str):
            break
        chunks.append(chunk)
        size += len(chunk)
        limits.refuse_over(size, limits.FILE_BYTES, "bytes")
    return b"".join(chunks)


def is_workbook(data: bytes) -> bool:
    """Whether `data` is a zip archive. Refuses the older binary container."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an .xls workbook or has a password; save it as a plain .xlsx workbook")
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))
