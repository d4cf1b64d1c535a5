"""The errors that users see, and the wording they share."""

from __future__ import annotations

import importlib
from collections.abc import Iterable
from types import ModuleType
from typing import Any

Place = tuple[str | int, ...]
MAX_ERRORS = 30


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
    errors
        Everything that was found wrong with the same input, this error first.
    """

    _others: tuple[InputError, ...] = ()

    def __init__(
        self, cause: str, place: Place | str = (), source: str | None = None, entry: str = ""
    ) -> None:
        super().__init__(cause)
        self.cause = cause
        self.place: Place = (place,) if isinstance(place, str) else place
        self.source = source
        self.entry = entry

    @property
    def errors(self) -> tuple[InputError, ...]:
        return (self, *self._others)

    @property
    def where(self) -> str:
        """The place as a text."""
        path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in self.place)
        return path.removeprefix(".") + (f" ({shown(self.entry)})" if self.entry else "")

    def lines(self) -> list[str]:
        """A line for each of the `errors`."""
        parts = ((each.source or self.source, each.where, each.cause) for each in self.errors)
        lines = [": ".join(filter(None, line)) for line in parts]
        if len(lines) >= MAX_ERRORS:
            lines.append("there may be more; mend these first")
        return lines

    def to_dict(self) -> dict[str, Any]:
        """The error as a JSON-ready document: its whole text, its attributes, and all `errors`."""
        errors = [
            {
                "cause": each.cause,
                "place": list(each.place),
                "source": each.source or self.source,
                "entry": each.entry or None,
            }
            for each in self.errors
        ]
        return {"message": str(self), **errors[0], "errors": errors}

    def __str__(self) -> str:
        return "\n".join(self.lines())


class UnknownKeyError(InputError):
    """A key that the document's kind does not have."""

    key = ""


class Faults:
    """Gathers errors, so that one run reports them all. A `with` block adds the one it raises."""

    def __init__(self) -> None:
        self.errors: list[InputError] = []

    def add(self, error: InputError) -> None:
        """Keeps what is new in `error`, and raises all once there are enough."""
        found, error._others = error.errors, ()
        for each in found:
            if not any((each.place, each.cause) == (old.place, old.cause) for old in self.errors):
                self.errors.append(each)
        if len(self.errors) >= MAX_ERRORS:
            self.raise_any()

    def raise_any(self) -> None:
        if self.errors:
            first, *others = self.errors[:MAX_ERRORS]
            first._others = tuple(others)
            raise first from None

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        if isinstance(error, InputError):
            self.add(error)
        return isinstance(error, InputError)


class InputWarning(UserWarning):
    """A reader skipped or assumed something that could have changed the answer."""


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


def listed_names(items: Iterable[str], most: int = 12) -> str:
    """Joins words as in a sentence: "a, b and c", or "a, b and 7 more"."""
    words = list(items)
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def and_more(count: int) -> str:
    """What follows the one example that a message names, if there are `count` others."""
    return f" and {count:,} more" if count else ""


def unknown(what: str, given: object, known: Iterable[str]) -> str:
    """Says that `given` is not known, and suggests the nearest that is."""
    from difflib import get_close_matches

    names = list(known)
    nearest = get_close_matches(str(given)[:100].strip().lower(), names[:2000], n=1, cutoff=0.5)
    if nearest:
        return f"unknown {what} {shown(given)}; did you mean {shown(nearest[0])}?"
    listed = ", ".join(map(shown, names[:20])) + (", ..." if len(names) > 20 else "")
    return f"unknown {what} {shown(given)}" + (f"; choose from {listed}" if names else "")


def misspelt(given: str, known: Iterable[str]) -> str | None:
    """The word that `given` is a slip for; never one with another meaning, as min for max."""
    from difflib import SequenceMatcher

    given = given[:100].strip().lower()

    def likeness(word: str) -> float:
        if abs(len(word) - len(given)) > 2 or {given[:3], word[:3]} == {"min", "max"}:
            return 0
        return 1 if sorted(word) == sorted(given) else SequenceMatcher(None, given, word).ratio()

    nearest = max(known, key=likeness, default=None)
    return nearest if nearest is not None and likeness(nearest) >= 0.8 else None


def unknown_field(what: str, given: object, known: Iterable[str]) -> str:
    """Like `unknown`, but suggests a field only for a misspelling."""
    names = list(known)
    if nearest := misspelt(str(given), names):
        return f"unknown {what} {shown(given)}; did you mean {shown(nearest)}?"
    return f"unknown {what} {shown(given)}; choose from {', '.join(map(shown, names))}"
