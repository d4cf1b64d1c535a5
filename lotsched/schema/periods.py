"""The headings of periods."""

from __future__ import annotations

from typing import Any

from lotsched.errors import InputError, shown
from lotsched.schema.record import Axes, is_list
from lotsched.schema.settings import Setting
from lotsched.schema.values import as_name


class Headings(Setting[tuple[str, ...]]):
    """A text for each entry of the axis that has its key; empty if they are only numbered."""

    def read(self, value: Any, axes: Axes) -> tuple[str, ...]:
        if value is None:
            return ()
        if not is_list(value):
            raise InputError(f"must be a list of headings, not {shown(value)}")
        axes[self.key] = tuple(as_name(text, (index,)) for index, text in enumerate(value))
        return axes[self.key]

    def write(self, value: tuple[str, ...], axes: Axes) -> list[str] | None:
        return list(value) or None
