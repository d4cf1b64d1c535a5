"""Opening a user's file, and naming it in errors."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from lotsched.errors import InputError, shown
from lotsched.io import limits

PathLike: TypeAlias = str | os.PathLike[str]


def as_path(path: PathLike) -> Path:
    text = os.fspath(path) if isinstance(path, str | os.PathLike) else None
    if not isinstance(text, str) or not text or "\0" in text:
        raise InputError(f"expected the path of a file, not {shown(path)}")
    return Path(text)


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
        chunks, size = [], 0
        while chunk := file.read(2**20):  # a pipe does not tell its size
            chunks.append(chunk)
            size += len(chunk)
            limits.refuse_over(size, limits.FILE_BYTES, "bytes")
    return b"".join(chunks)


def is_workbook(data: bytes) -> bool:
    """Whether `data` is a zip archive. Refuses the older binary container."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an .xls workbook or has a password; save it as a plain .xlsx workbook")
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))
