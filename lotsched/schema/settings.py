"""The fields of a problem that are neither tables nor matrices."""

from __future__ import annotations

import math
from typing import Any, Literal, get_args

from lotsched.base.decimals import plain
from lotsched.errors import InputError, Place, shown, unknown
from lotsched.schema.forms import Frame, Series, is_list, is_missing
from lotsched.schema.record import Axes, Field, T
from lotsched.schema.values import NumberRule, TimeRole, as_name

TimeUnit = Literal["seconds", "minutes", "hours", "days", "weeks"]
TIME_UNITS: tuple[str, ...] = get_args(TimeUnit)


class Setting(Field[T]):
    def read(self, value: Any, axes: Axes) -> T:
        raise NotImplementedError


class Choice(Setting[str]):
    """One of a few words; the first is the default."""

    def __init__(self, *options: str, means: str = "") -> None:
        super().__init__(means=means)
        self.options, self.default = options, options[0]

    def read(self, value: Any, axes: Axes) -> str:
        if is_missing(value):
            return self.options[0]
        if not isinstance(value, str) or value not in self.options:
            raise InputError(unknown("value", value, self.options))
        return value


class Flag(Setting[bool]):
    """True or false."""

    def __init__(self, default: bool = False, *, means: str = "") -> None:
        super().__init__(means=means)
        self.default: bool = default

    def read(self, value: Any, axes: Axes, place: Place = ()) -> bool:
        if is_missing(value):
            return self.default
        if not isinstance(value, bool):
            raise InputError(f"must be true or false, not {shown(value)}", place)
        return value


class Number(Setting[float]):
    """One number, required unless it has a default."""

    def __init__(
        self,
        default: float | None = None,
        *,
        positive: bool = False,
        whole: bool = False,
        time: TimeRole | None = None,
        means: str = "",
        also_called: tuple[str, ...] = (),
    ) -> None:
        super().__init__(means=means)
        self.default, self.also_called = default, also_called
        self.rule = NumberRule(default, default, positive=positive, whole=whole, time=time)

    def read(self, value: Any, axes: Axes) -> float:
        return self.rule.single(value, ())

    def write(self, value: float, axes: Axes) -> float | None:
        return None if value == math.inf else plain(value)


class Pairs(Setting[tuple[tuple[int, int], ...]]):
    """Pairs of names from one table, held as indices. `roles` names the two positions."""

    default = ()

    def __init__(self, table: str, roles: tuple[str, str], *, means: str = "") -> None:
        super().__init__(means=means)
        self.table = table
        self.roles = roles

    def read(self, value: Any, axes: Axes) -> tuple[tuple[int, int], ...]:
        if value is None:
            return ()
        if isinstance(value, Frame):
            named = value.by_column()
            has_roles = all(role in named for role in self.roles)
            sides = [named[role].cells for role in self.roles] if has_roles else value.columns
            value = list(zip(*sides, strict=True))
        elif isinstance(value, Series):
            value = value.cells
        if not is_list(value):
            raise InputError(f"must be a list of pairs, not {shown(value)}")
        index = {name: position for position, name in enumerate(axes[self.table])}
        for row, pair in enumerate(value):
            if not is_list(pair) or len(pair) != 2:
                raise InputError(f"must be a pair [{', '.join(self.roles)}]", (row,))
            for side, name in enumerate(pair):
                if as_name(name, (row, side)) not in index:
                    raise InputError(unknown("name", name, index), (row, side))
        return tuple((index[first], index[second]) for first, second in value)

    def write(self, value: tuple[tuple[int, int], ...], axes: Axes) -> list[list[str]]:
        names = axes[self.table]
        return [[names[first], names[second]] for first, second in value]
