"""What `solve` returns."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Self, get_args

from lotsched.base.display import (
    SHOWN_ROWS,
    cell_html,
    cell_text,
    notebook_html,
    printable,
    table_html,
    table_text,
)
from lotsched.errors import Faults, InputError, listed_names, shown
from lotsched.schema import FORMAT, Problem
from lotsched.schema.forms import is_number
from lotsched.schema.record import refuse_unknown_keys

Row = dict[str, Any]
Status = Literal["optimal", "feasible", "infeasible", "unknown"]
StopReason = Literal["time", "work", "memory", "gap", "patience", "cancel"]
STOPS = {
    "time": "the time limit",
    "work": "the work limit",
    "memory": "the memory limit",
    "gap": "the gap asked for",
    "patience": "the lack of a better plan",
    "cancel": "an interruption",
}
_FINGERPRINT_SLOT = "_fingerprint"


class Progress(NamedTuple):
    """The best objective and bound after some seconds; None where there is none yet."""

    seconds: float
    objective: float | None
    bound: float | None


class _Fingerprint:
    """A field that may be given a problem, which is digested only if the field is read.

    Its value is in a slot, so that `vars(result)` holds plain data and never a problem.
    """

    def __get__(self, result: Result | None, owner: type) -> str | None:
        if result is None:
            return None  # the field's default
        value: Problem | str | None = getattr(result, _FINGERPRINT_SLOT)
        if isinstance(value, Problem):
            value = value.fingerprint
            self.__set__(result, value)
        return value

    def __set__(self, result: Result, value: Problem | str | None) -> None:
        object.__setattr__(result, _FINGERPRINT_SLOT, value)


@dataclass(frozen=True, kw_only=True)
class Result:
    """The outcome of a solve.

    Attributes
    ----------
    status
        ``optimal`` and ``infeasible`` are proved; ``feasible`` has a plan, ``unknown`` has none.
    objective, plan
        The checked plan's value and rows; None without a plan.
    bound, gap
        A proved lower bound, and ``(objective - bound) / max(|objective|, |bound|)``.
    stopped_by
        The limit that ended the search, or None if it ended by itself.
    method, seconds, message
        What ran, for how long, and anything to explain, such as why there is no plan.
    kind, name, fingerprint
        Those of the problem. The status and bound hold only for one with this fingerprint.
    notes
        What was skipped or assumed when the problem was read.
    history
        Each improvement of the plan or the bound.
    """

    __slots__ = (_FINGERPRINT_SLOT, "__dict__", "__weakref__")

    status: Status
    objective: float | None = None
    plan: list[Row] | None = field(default=None, repr=False)
    bound: float | None = None
    gap: float | None = None
    stopped_by: StopReason | None = None
    method: str
    seconds: float
    message: str = ""
    kind: str | None = None
    name: str | None = None
    fingerprint: _Fingerprint = _Fingerprint()
    notes: list[str] = field(default_factory=list, repr=False, hash=False)
    history: tuple[Progress, ...] = field(default=(), repr=False, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"fingerprint": self.fingerprint}  # and not the problem

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = {"notes": [], "fingerprint": None} | state  # older pickles have neither
        for key, value in state.items():
            object.__setattr__(self, key, value)

    def to_dict(self) -> dict[str, Any]:
        """The result as a JSON-ready document, without its history."""
        return {
            "format": FORMAT,
            "kind": self.kind,
            "name": self.name,
            "fingerprint": self.fingerprint,
            "status": self.status,
            "objective": self.objective,
            "bound": self.bound,
            "gap": self.gap,
            "stopped_by": self.stopped_by,
            "method": self.method,
            "seconds": self.seconds,
            "message": self.message,
            "notes": list(self.notes),
            "plan": None if self.plan is None else [dict(row) for row in self.plan],
        }

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Self:
        """Reads what `to_dict` wrote. Only `check` tells whether the plan keeps the rules.

        Parameters
        ----------
        document
            Such as the parsed JSON of a saved plan.

        Returns
        -------
        Result
            Equal to the one that was saved, without its history.

        Raises
        ------
        InputError
            Naming each key that is unknown, missing or of the wrong type.
        """
        _validate(document)
        fields = {key: value for key, value in document.items() if value is not None}
        fields.pop("format", None)
        if "plan" in fields:
            fields["plan"] = [dict(row) for row in fields["plan"]]
        fields["notes"] = list(fields.get("notes", ()))
        return cls(**fields)

    def __str__(self) -> str:
        notes = [f"note: {printable(note)}" for note in self.notes]
        plan = table_text(self.plan or [], SHOWN_ROWS)
        return "\n".join(filter(None, [headline(self), printable(self.message), *notes, plan]))

    def _repr_html_(self) -> str:
        title = f"<b>{cell_html(self.name or self.kind or 'result')}</b>"
        lines = [f"{title}: {cell_html(headline(self))}", cell_html(self.message)]
        lines += [f"Note: {cell_html(note)}" for note in self.notes]
        text = "".join(f"<p>{line}</p>" for line in lines if line)
        plan = table_html(self.plan, SHOWN_ROWS) if self.plan else ""
        return notebook_html(text + plan)


# What a saved value must be, in words and as a test.
_Rule = tuple[str, Callable[[Any], bool]]


def _one_of(*options: object) -> _Rule:
    return f"one of {listed_names(map(shown, options))}", lambda value: value in options


def _list_of(noun: str, kind: type) -> _Rule:
    def holds(value: Any) -> bool:
        return isinstance(value, list | tuple) and all(isinstance(entry, kind) for entry in value)

    return f"a list of {noun}", holds


_TEXT: _Rule = "a text", lambda value: isinstance(value, str)
_NUMBER: _Rule = "a finite number", lambda value: is_number(value) and abs(value) < math.inf
_SAVED_KEYS: dict[str, _Rule] = {
    "format": (f"{FORMAT}, the format that this lotsched reads", lambda value: value == FORMAT),
    "status": _one_of(*get_args(Status)),
    "stopped_by": _one_of(*STOPS),
    **dict.fromkeys(("kind", "name", "fingerprint", "method", "message"), _TEXT),
    **dict.fromkeys(("objective", "bound", "gap", "seconds"), _NUMBER),
    "notes": _list_of("texts", str),
    "plan": _list_of("rows", Mapping),
}


def _validate(document: Mapping[str, Any]) -> None:
    if not isinstance(document, Mapping) or "status" not in document:
        raise InputError("a result must be an object with a 'status', as `to_dict` writes it")
    faults = Faults()
    refuse_unknown_keys(document, _SAVED_KEYS, faults)
    required = ["status", "method", "seconds"]
    if document["status"] in ("optimal", "feasible"):
        required += ["objective", "plan"]
    for key, (wanted, holds) in _SAVED_KEYS.items():
        value = document.get(key)
        if value is None and key in required:
            faults.add(InputError("is required", key))
        elif value is not None and not holds(value):
            faults.add(InputError(f"must be {wanted}, not {shown(value)}", key))
    faults.raise_any()


def headline(result: Result) -> str:
    """The result in one line."""
    if result.status == "optimal":
        verdict = f"optimal, objective {cell_text(result.objective)}"
    elif result.status == "infeasible":
        verdict = "infeasible"
    else:
        found = result.objective is not None
        verdict = (
            f"feasible, objective {cell_text(result.objective)}" if found else "unknown, no plan"
        )
        if result.bound is not None:
            verdict += f", bound {cell_text(result.bound)}"
        if result.gap is not None:
            verdict += f", gap {100 * result.gap:.3g} %"
    stop = f", stopped by {STOPS[result.stopped_by]}" if result.stopped_by else ""
    return f"{verdict} ({printable(result.method)}, {result.seconds:.3f} s{stop})"


def progress_text(objective: float | None, bound: float | None) -> str:
    figures = f"plan {cell_text(objective) or 'none'}  bound {cell_text(bound) or 'none'}"
    if objective is None or bound is None:
        return figures
    return f"{figures}  gap {100 * relative_gap(objective, bound):.2f} %"


def relative_gap(objective: float, bound: float) -> float:
    """Divides by the larger magnitude, since a lateness may be zero or negative."""
    return 0.0 if bound >= objective else (objective - bound) / max(abs(objective), abs(bound))


def no_result(problem: Any, method: str, why: str, stopped_by: StopReason | None = None) -> Result:
    """Stands in for a problem that could not be solved at all."""
    known = isinstance(problem, Problem)
    return Result(
        status="unknown",
        stopped_by=stopped_by,
        method=method,
        seconds=0.0,
        message=why,
        kind=problem.kind if known else None,
        name=problem.name if known else None,
        fingerprint=problem if known else None,
        notes=list(problem.notes) if known else [],
    )
