"""The base of every kind of problem."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from datetime import date, datetime, tzinfo
from functools import cached_property
from types import MappingProxyType
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from lotsched.base.decimals import LARGEST_EXACT, Floats
from lotsched.base.display import SHOWN_ROWS, cell_html, grid_html, notebook_html, table_html
from lotsched.base.notes import taking_notes, warn
from lotsched.errors import Faults, InputError, Place, shown
from lotsched.schema.columns import Numbers
from lotsched.schema.forms import is_missing, is_number, plain_form
from lotsched.schema.record import Axes, Record, refuse_unknown_keys
from lotsched.schema.settings import TIME_UNITS, Pairs, TimeUnit
from lotsched.schema.tables import Rows, Table
from lotsched.schema.times import read_start
from lotsched.schema.values import as_name

FORMAT = 1
Start: TypeAlias = datetime | date | str
TimeZone: TypeAlias = str | tzinfo
_CLOCK_KEYS = ("time_unit", "start", "time_zone")
_READING_KEYS = ("combine_setups", "date_order")  # these only say how to read the rest
COMMON_KEYS = ("kind", "name", "format", *_CLOCK_KEYS, *_READING_KEYS)
_BESIDE_FIELDS = (*_CLOCK_KEYS, "labels", "notes")


class Problem(Record):
    """A frozen, validated problem. Its attributes are the keys of its document.

    Attributes
    ----------
    time_unit, start
        What its numbers mean, if that is known: the unit of time, and the date and time of 0.
    time_zone
        The name of the plant's zone, if it has one. `start` is then in that zone.
    labels
        Text columns that travel to the plan's rows, by table and heading.
    notes
        What the reader skipped or assumed.
    """

    kind: ClassVar[str]
    # What marks a file that names no kind as one of this kind, if anything does.
    _sign: ClassVar[str] = ""
    # What the keys of every kind mean in this one, where that differs. See `Field.means`.
    _meanings: ClassVar[Mapping[str, str]] = MappingProxyType({})
    name: str | None
    time_unit: TimeUnit | None = None
    start: datetime | None = None
    time_zone: str | None = None
    labels: Mapping[str, Mapping[str, tuple[str | None, ...]]] = MappingProxyType({})
    notes: tuple[str, ...] = ()

    def _load(self, values: Mapping[str, Any], faults: Faults | None = None) -> None:
        """Most documents hold plain numbers; any other is made plain and read again."""
        faults, values = faults or Faults(), plain_form(values)
        with taking_notes() as notes:
            if faults.errors or not self._load_plain(values):
                from lotsched.schema.plain import PlainDocument

                document = PlainDocument(type(self), values, faults)
                self._read_fields(document.values, faults)
                self._attach(labels=document.labels)
        self._attach(notes=tuple(notes))

    def _load_plain(self, values: Mapping[str, Any]) -> bool:
        unit, start = values.get("time_unit"), values.get("start")
        if unit is not None and not (isinstance(unit, str) and unit in TIME_UNITS):
            return False
        if any(values.get(key) is not None for key in ("time_zone", *_READING_KEYS)):
            return False
        try:
            if start is not None:
                start = read_start(start)
                if unit is None or not isinstance(start, datetime) or start.tzinfo:
                    return False
            self._read_fields({**values, "start": start}, Faults())
        except InputError:
            return False
        return True

    def _read_fields(self, values: Mapping[str, Any], faults: Faults) -> None:
        """Reads the fields in their declared order, so a table precedes what refers to it."""
        state: dict[str, Any] = {"name": None}
        with faults:
            name = values.get("name")
            if not (is_missing(name) or (isinstance(name, str) and not name)):
                state["name"] = as_name(name, ("name",))
        axes: Axes = {}
        for key, field in self.fields.items():
            try:
                state[key] = field.read(values.get(key), axes)
            except InputError as error:
                for each in error.errors:
                    each.place = (key, *each.place)
                faults.add(error)
                if isinstance(field, Rows) and key not in axes:
                    break
        faults.raise_any()
        self.__setstate__(state)
        self._attach(**{key: values.get(key) for key in _CLOCK_KEYS})
        self._validate()

    def _attach(self, **values: Any) -> None:
        """Sets what stands beside the fields, while the problem is being made."""
        self.__dict__.update({key: value for key, value in values.items() if value})

    def __getstate__(self) -> dict[str, Any]:
        own = vars(self)
        return super().__getstate__() | {key: own[key] for key in _BESIDE_FIELDS if key in own}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        axes = self._axes()
        for table in self._tables().values():
            vars(table)["_axes"] = axes

    @cached_property
    def fingerprint(self) -> str:
        """A digest of all but the problem's name, labels and notes, which its results carry."""
        from lotsched.schema.fingerprint import fingerprint_of

        return fingerprint_of(self, {"kind": self.kind, **self._clock_settings()})

    def _times_of(self, rows: list[dict[str, Any]]) -> list[tuple[float | None, float | None]]:
        """When each row of a plan starts and ends."""
        return [(row.get("start"), row.get("end")) for row in rows]

    def _validate(self) -> None:
        """Checks the rules that span fields."""

    def _doubts(self, document: Mapping[str, Any]) -> Iterator[tuple[InputError, bool]]:
        """Yields what a file says that is valid but likely a slip, and whether to warn of it."""
        yield from ()

    def _require_whole(self, *path: str) -> None:
        """Refuses fractions in a setting or column that counts discrete units."""
        holder: Any = self if len(path) == 1 else getattr(self, path[0])
        values: Floats = np.asarray(getattr(holder, path[-1]))
        wrong = (values != np.floor(values)) | ((values > LARGEST_EXACT) & np.isfinite(values))
        if wrong.any():
            index = tuple(np.argwhere(wrong)[0].tolist())
            cause = (
                f"must be a whole number up to 2**53 with discrete quantities, not {values[index]}"
            )
            if holder is self:
                raise InputError(cause, path)
            place: Place = (path[0], index[0], path[1], *index[1:])
            raise InputError(cause, place, entry=holder.name[index[0]])

    @classmethod
    def _from_document(cls, document: Mapping[str, Any]) -> Self:
        version = plain_form(document.get("format"))
        if version is not None and not (is_number(version) and version == FORMAT):
            cause = f"this lotsched reads format {FORMAT}, not {shown(version)}"
            raise InputError(cause, ("format",))
        faults = Faults()
        refuse_unknown_keys(document, (*COMMON_KEYS, *cls.fields), faults)
        problem = object.__new__(cls)
        problem._load(document, faults)
        return problem

    def to_dict(self, *, labels: bool = False) -> dict[str, Any]:
        """The problem as a JSON-ready document, which `lotsched.from_dict` reads back.

        Parameters
        ----------
        labels
            Whether entries keep their text columns, which bear on no plan, under ``labels``.

        Returns
        -------
        dict
            Plain numbers, texts and lists.
        """
        document: dict[str, Any] = {"format": FORMAT, "kind": self.kind}
        if self.name is not None:
            document["name"] = self.name
        document |= self._clock_settings()
        axes = self._axes()
        for key, field in self.fields.items():
            document[key] = field.write(getattr(self, key), axes)
        if labels:
            for key, columns in self.labels.items():
                for row, entry in enumerate(document[key]):
                    entry["labels"] = {heading: texts[row] for heading, texts in columns.items()}
        return document

    def replace(self, **changes: Any) -> Self:
        """A copy with some settings, entries or columns changed.

        Parameters
        ----------
        **changes
            Keys of the problem's document, with values as its class takes them. A mapping changes
            a table or matrix in part: ``orders={"A": {"quantity": 50}, "B": None, "C": {...}}``
            changes, removes and adds an order, and ``orders={"due": {"A": 9}}`` goes by column.
            A list or a data frame takes the table's place.

        Returns
        -------
        Problem
            Of the same kind, validated, with the same labels and notes.
        """
        from lotsched.schema.edits import Edited, shift_of_times

        changes = plain_form(changes)
        if str(changes.get("kind", self.kind)) != self.kind:
            raise InputError(f"cannot change from {self.kind!r}; use `from_dict`", "kind")
        document = {key: getattr(self, key) for key in ("name", *_CLOCK_KEYS)}
        if self.start and "time_zone" in changes and changes["time_zone"] is None:
            document["start"] = self.start.replace(tzinfo=None)
        problem = self._from_document(document | Edited(self, self.labels, changes).values)
        with taking_notes() as notes:
            if change := shift_of_times(self, problem):
                warn(change)
        problem._attach(notes=tuple(dict.fromkeys((*self.notes, *problem.notes, *notes))))
        return problem

    __replace__ = replace

    def _tables(self) -> dict[str, Table]:
        return {key: value for key in self.fields if isinstance(value := getattr(self, key), Table)}

    def _axes(self) -> Axes:
        axes = {key: table.name for key, table in self._tables().items()}
        if periods := getattr(self, "periods", ()):
            axes["periods"] = periods
        return axes

    def _clock_settings(self) -> dict[str, str]:
        """Those that the problem has, as its document writes them."""
        start = None
        if self.start is not None:
            is_round = not (self.start.second or self.start.microsecond)
            start = self.start.isoformat(timespec="minutes" if is_round else "auto")
        settings = {"time_unit": self.time_unit, "start": start, "time_zone": self.time_zone}
        return {key: text for key, text in settings.items() if text is not None}

    def _sizes(self) -> str:
        return ", ".join(f"{key}: {len(table)}" for key, table in self._tables().items())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.kind, self.name, *(table.name for table in self._tables().values())))

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        return f"<{type(self).__name__}{name} ({self._sizes()})>"

    def _repr_html_(self) -> str:
        from lotsched.schema.notebook import square_html

        axes, tables = self._axes(), []
        settings: dict[str, object] = {"kind": self.kind, **self._clock_settings()}
        for key, field in self.fields.items():
            value = getattr(self, key)
            if isinstance(value, str | float | int):
                settings[key] = field.write(value, axes)
            elif field.is_default(value):
                continue
            elif isinstance(value, Table):
                tables.append(value._html(key, self.labels.get(key, {})))
            elif isinstance(field, Numbers):
                tables.append(square_html(key, field, axes, value))
            elif isinstance(field, Pairs):
                pairs = field.write(value[:SHOWN_ROWS], axes)
                tables.append(grid_html(key, field.roles, pairs, len(value)))
        lines = [f"<b>{cell_html(self.name or self.kind)}</b>"]
        lines += [f"Note: {cell_html(note)}" for note in self.notes]
        text = "".join(f"<p>{line}</p>" for line in lines)
        return notebook_html(text + table_html([settings], 1) + "".join(tables))
