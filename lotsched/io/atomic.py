"""Writing a file so that readers see the old content or the new, never a part."""

from __future__ import annotations

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lotsched.errors import InputError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yields a temporary path with the same suffix, and renames it to `path` on success.

    A file that is replaced keeps its permissions, and a link keeps pointing to it. A path that
    cannot be written raises `InputError`.
    """
    try:
        given = Path(path)
        if given.is_dir():
            raise InputError("cannot be written: it is a folder", source=os.fspath(path))
        if given.exists() and not given.is_file():
            yield given  # a pipe or a device cannot be replaced
            return
        target = Path(os.path.realpath(given))
        temporary = target.with_name(f".lotsched-{os.urandom(6).hex()}{given.suffix}")
        temporary.touch(exist_ok=False)
        try:
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            with suppress(FileNotFoundError):
                temporary.chmod(stat.S_IMODE(target.stat().st_mode))
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        missing = isinstance(error, FileNotFoundError)
        cause = "its folder does not exist" if missing else error.strerror or str(error)
        raise InputError(f"cannot be written: {cause}", source=os.fspath(path)) from error
