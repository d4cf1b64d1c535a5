"""What the command writes: output, errors, live progress and its exit status."""

from __future__ import annotations

import errno
import logging
import os
import shutil
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from enum import IntEnum
from typing import Self, TextIO

from lotsched.base.display import printable
from lotsched.errors import InputError, InputWarning, MissingExtraError, ProofWarning
from lotsched.result import progress_text

USER_ERRORS = (InputError, MissingExtraError, OSError, MemoryError)


class Exit(IntEnum):
    PLAN = 0
    INFEASIBLE = 1
    BAD_INPUT = 2
    NO_PLAN = 3
    INTERRUPTED = 130


def say(text: str) -> None:
    _write(sys.stdout, text + "\n")


def complain(error: object) -> None:
    for line in lines_of(error):
        _write(sys.stderr, f"lotsched: {printable(line)}\n")


def lines_of(error: object) -> list[str]:
    if isinstance(error, MemoryError):
        detail = f" ({error})" if str(error) else ""
        return [f"there is not enough memory{detail}"]
    return error.lines() if isinstance(error, InputError) else [str(error)]


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:
        return
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        # Python would try again at exit, and fail with another status.
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        # The reader, such as `head`, has seen enough; files must still be saved. Windows reports
        # a closed pipe as an invalid argument.
        if error.errno not in (errno.EPIPE, errno.EINVAL) and stream is not sys.stderr:
            raise


def confirm(question: str) -> bool | None:
    """The user's answer, or None if there is no terminal to ask on."""
    if not all(stream and stream.isatty() for stream in (sys.stdin, sys.stderr)):
        return None
    _write(sys.stderr, f"{printable(question)} [y/N] ")
    return sys.stdin.readline().strip().lower() in ("y", "yes")


class _NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if not getattr(record, "is_warning", False):
            complain(f"note: {record.getMessage()}")


class _LogHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.name == "lotsched":  # the readers' notes are shown already
            _write(sys.stderr, record.getMessage() + "\n")


@contextmanager
def _listening(name: str, handler: logging.Handler, level: int) -> Iterator[None]:
    logger = logging.getLogger(name)
    old_level = logger.level
    logger.setLevel(level)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(old_level)


def solve_log() -> AbstractContextManager[None]:
    """Shows the log of a solve on standard error."""
    return _listening("lotsched", _LogHandler(), logging.INFO)


@contextmanager
def notes_and_warnings(quiet: bool) -> Iterator[None]:
    """Shows what the readers assumed or left out unless `quiet`, and every warning regardless."""
    level = logging.WARNING if quiet else logging.INFO
    with _listening("lotsched.io", _NoteHandler(), level), warnings.catch_warnings():
        for category in (InputWarning, ProofWarning):
            warnings.simplefilter("always", category)
        warnings.showwarning = lambda message, *_, **__: complain(f"warning: {message}")
        yield


class LiveProgress:
    """Shows plan and bound on standard error: one line in place on a terminal, else a slow log."""

    def __init__(self, label: str, quiet: bool) -> None:
        self._label = printable(label)
        self._figures = "starting"
        self._quiet = quiet
        self._finished = threading.Event()
        self._painter = threading.Thread(target=self._paint, daemon=True)

    def __call__(self, seconds: float, objective: float | None, bound: float | None) -> None:
        self._figures = progress_text(objective, bound)

    def __enter__(self) -> Self:
        if not self._quiet:
            self._painter.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished.set()
        if not self._quiet:
            self._painter.join()

    def _paint(self) -> None:
        started, in_place, last = time.monotonic(), sys.stderr.isatty(), ""
        while not self._finished.wait(0.1 if in_place else 1):
            line = f"{time.monotonic() - started:6.1f} s  {self._figures}  {self._label}"
            if in_place:
                line = line[: shutil.get_terminal_size().columns - 1]
                _write(sys.stderr, "\r" + line.ljust(len(last)))
                last = line
            elif self._figures != last:
                _write(sys.stderr, line + "\n")
                last = self._figures
        if in_place and last:
            _write(sys.stderr, "\r" + " " * len(last) + "\r")
