"""What the command writes: output, errors, live progress and its exit status."""

from __future__ import annotations

import logging
import os
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import Self

from lotsched.display import cell_text, printable
from lotsched.errors import InputError, MissingExtraError
from lotsched.result import relative_gap

USER_ERRORS = (InputError, MissingExtraError, OSError)


class Exit(IntEnum):
    PLAN = 0
    INFEASIBLE = 1
    BAD_INPUT = 2
    NO_PLAN = 3
    INTERRUPTED = 130


def say(text: str) -> None:
    try:
        print(text, flush=True)
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough; files must still be saved.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def complain(error: object) -> None:
    print(f"lotsched: {printable(str(error))}", file=sys.stderr, flush=True)


class _NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        complain(f"note: {record.getMessage()}")


@contextmanager
def reader_notes(quiet: bool) -> Iterator[None]:
    """Shows what the file readers assumed or left out."""
    logger, handler = logging.getLogger("lotsched.io"), _NoteHandler()
    level = logger.level
    logger.setLevel(logging.WARNING if quiet else logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


class LiveProgress:
    """Shows plan and bound on standard error: one line in place on a terminal, else a slow log."""

    def __init__(self, label: str, quiet: bool) -> None:
        self._label = printable(label)
        self._figures = "starting"
        self._quiet = quiet
        self._finished = threading.Event()
        self._painter = threading.Thread(target=self._paint, daemon=True)

    def __call__(self, seconds: float, objective: float | None, bound: float | None) -> None:
        figures = f"plan {cell_text(objective) or 'none'}  bound {cell_text(bound) or 'none'}"
        if objective is not None and bound is not None:
            figures += f"  gap {100 * relative_gap(objective, bound):.2f} %"
        self._figures = figures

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
                print("\r" + line.ljust(len(last)), end="", file=sys.stderr, flush=True)
                last = line
            elif self._figures != last:
                print(line, file=sys.stderr, flush=True)
                last = self._figures
        if in_place and last:
            print("\r" + " " * len(last) + "\r", end="", file=sys.stderr, flush=True)
