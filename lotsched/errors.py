"""The errors that users see, and the wording they share."""

from __future__ import annotations

import importlib
from collections.abc import Iterable
from types import ModuleType
from typing import Any

Place = tuple[str | int, ...]


class InputError(ValueError):
    """A problem, plan, file or option that cannot be used.

    Attributes
    ----------
    cause
        What is wrong.
    place
        Where: a path into the document such as ``("products", 2, "demand")``, or a text such
        as ``("line 7",)``.
    source
        The file, if there is one.
    entry
        The name of the product, machine or other entry at that place, if known.
    """

    def __init__(
        self, cause: str, place: Place | str = (), source: str | None = None, entry: str = ""
    ) -> None:
        super().__init__(cause)
        self.cause = cause
        self.place: Place = (place,) if isinstance(place, str) else place
        self.source = source
        self.entry = entry

    def __str__(self) -> str:
        path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in self.place)
        where = path.removeprefix(".") + (f" ({shown(self.entry)})" if self.entry else "")
        return ": ".join(part for part in (self.source, where, self.cause) if part)


class ProofWarning(RuntimeWarning):
    """A bound or proof turned out false, which is a fault in lotsched. The plan is still valid.

    Attributes
    ----------
    result
        What `solve` returns, for programs that turn warnings into errors.
    """

    result: Any = None


class MissingExtraError(ImportError):
    """An optional part of lotsched is not installed."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Imports a module that an extra provides, or names the extra to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs the '{extra}' extra: install lotsched[{extra}] ({error})"
        ) from error


def shown(value: object) -> str:
    """A user's value, short and escaped enough to quote in a message."""
    if value is None:
        return "null"
    if isinstance(value, int) and value.bit_length() > 200:
        return "a huge number"
    if isinstance(value, list | tuple | dict):
        return "an object" if isinstance(value, dict) else "a list"
    text = repr(str(value)) if isinstance(value, str) else str(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def unknown(what: str, given: object, known: Iterable[str]) -> str:
    """Says that `given` is not known, and suggests the nearest that is."""
    from difflib import get_close_matches

    names = list(known)
    nearest = get_close_matches(str(given)[:100].strip().lower(), names[:2000], n=1, cutoff=0.5)
    if nearest:
        return f"unknown {what} {shown(given)}; did you mean {shown(nearest[0])}?"
    listed = ", ".join(map(shown, names[:20])) + (", ..." if len(names) > 20 else "")
    return f"unknown {what} {shown(given)}" + (f"; choose from {listed}" if names else "")
