"""What a reader skipped or assumed: kept with the problem, logged, and if it matters warned of."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from lotsched.errors import InputWarning

MAX_NOTES = 100

# Each note so far, and whether it could have changed the answer.
_taken: ContextVar[dict[str, bool] | None] = ContextVar("notes", default=None)


def note(message: str) -> None:
    """Records something that cannot have changed the answer, or that follows a documented rule."""
    if (taken := _taken.get()) is not None:
        taken.setdefault(message, False)


def warn(message: str) -> None:
    """Records something that could have changed the answer."""
    if (taken := _taken.get()) is not None:
        taken[message] = True


@contextmanager
def taking_notes(source: str = "") -> Iterator[list[str]]:
    """Yields a list that holds the notes once the block has succeeded.

    Only the outermost block logs and warns, so that each note is given once, under its `source`.
    """
    notes: list[str] = []
    if _taken.get() is not None:
        yield notes
        return
    taken: dict[str, bool] = {}
    token = _taken.set(taken)
    try:
        yield notes
    finally:
        _taken.reset(token)
    notes += sorted(taken, key=lambda message: not taken[message])[:MAX_NOTES]
    if rest := len(taken) - len(notes):
        notes.append(f"and {rest:,} more notes")
    for message in notes:
        _announce(f"{source}: {message}" if source else message, taken.get(message, False))


@contextmanager
def unheard() -> Iterator[None]:
    """Discards the notes of a trial."""
    token = _taken.set({})
    try:
        yield
    finally:
        _taken.reset(token)


def _announce(message: str, is_warning: bool) -> None:
    import logging

    logging.getLogger("lotsched.io").info("%s", message, extra={"is_warning": is_warning})
    if is_warning:
        frame, level = sys._getframe(), 1
        while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _OWN:
            frame, level = frame.f_back, level + 1
        warnings.warn(message, InputWarning, stacklevel=level)


_OWN = ("lotsched", "contextlib")
