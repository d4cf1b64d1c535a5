"""The base of every kind of problem."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from lotsched.decimals import LARGEST_EXACT, Floats
from lotsched.errors import InputError, Place, shown
from lotsched.schema.record import Axes, Record, refuse_unknown_keys
from lotsched.schema.tables import Table
from lotsched.schema.values import as_name

FORMAT = 1


class Problem(Record):
    """A frozen, validated problem. Its attributes are the keys of its document."""

    kind: ClassVar[str]
    name: str | None

    def _load(self, values: Mapping[str, Any]) -> None:
        """Reads the fields in their declared order, so a table precedes what refers to it."""
        name = values.get("name")
        state: dict[str, Any] = {"name": None if name in (None, "") else as_name(name, ("name",))}
        axes: Axes = {}
        for key, field in self.fields.items():
            try:
                state[key] = field.read(values.get(key), axes)
            except InputError as error:
                error.place = (key, *error.place)
                raise
        self.__setstate__(state)
        self._validate()

    def _validate(self) -> None:
        """Checks the rules that span fields."""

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
        version = document.get("format")
        if version is not None and (isinstance(version, bool) or version != FORMAT):
            cause = f"this lotsched reads format {FORMAT}, not {shown(version)}"
            raise InputError(cause, ("format",))
        refuse_unknown_keys(document, ("kind", "name", "format", *cls.fields))
        problem = object.__new__(cls)
        problem._load(document)
        return problem

    def to_dict(self) -> dict[str, Any]:
        """The problem as a JSON-ready document, which `lotsched.from_dict` reads back."""
        document: dict[str, Any] = {"format": FORMAT, "kind": self.kind}
        if self.name is not None:
            document["name"] = self.name
        axes = {key: table.name for key, table in self._tables().items()}
        for key, field in self.fields.items():
            document[key] = field.write(getattr(self, key), axes)
        return document

    def _tables(self) -> dict[str, Table]:
        return {key: value for key in self.fields if isinstance(value := getattr(self, key), Table)}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.kind, self.name, *(table.name for table in self._tables().values())))

    def __repr__(self) -> str:
        sizes = ", ".join(f"{key}: {len(table)}" for key, table in self._tables().items())
        name = f" {self.name!r}" if self.name else ""
        return f"<{type(self).__name__}{name} ({sizes})>"
