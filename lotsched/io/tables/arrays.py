"""Putting a field's array together from the tables that give parts of it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import combinations, product
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lotsched.decimals import Floats
from lotsched.errors import InputError
from lotsched.io import limits
from lotsched.io.tables.cells import Names, Numbered
from lotsched.io.tables.entries import EVERY
from lotsched.io.tables.layout import Array
from lotsched.io.tables.numbers import FORBIDDEN
from lotsched.io.tables.sheets import Sheet, Spot

Index: TypeAlias = NDArray[np.intp]


class Piece(NamedTuple):
    """A block of values, NaN where empty, with an index for each axis that broadcasts to it."""

    sheet: Sheet
    rows: list[int]
    columns: list[int]
    where: list[Index]
    values: Floats

    def spot(self, position: int) -> Spot:
        row, column = divmod(position, len(self.columns))
        return Spot(self.sheet, self.rows[row], self.columns[column])

    def flat(self, axis: int) -> Index:
        return np.broadcast_to(self.where[axis], self.values.shape).ravel()


class Assembly:
    """One field's pieces. A value for particular names overrides one for all."""

    def __init__(self, array: Array, pieces: list[Piece], axes: Mapping[str, Names]) -> None:
        self.array = array
        self._pieces = pieces
        self._axes = [axes[axis] for axis in array.axes]
        self._shape = tuple(map(self._length, range(len(self._axes))))
        what = f"values of {array.key}"
        limits.refuse_over(math.prod(self._shape), limits.CELLS, what, pieces[0].sheet.label)

    def values(self, unused: NDArray[np.bool_] | None = None) -> Floats:
        """The whole array. `unused` marks the entries that cannot matter, which may be empty."""
        rule = self.array.rule
        values = self._resolve(self._gather())
        if self.array.is_square:
            diagonal = np.arange(self._shape[-1])
            values[..., diagonal, diagonal] = 0
        gaps = np.isnan(values)
        if rule.default is None:
            self._require_every_name()
            is_numbered = any(isinstance(axis, Numbered) for axis in self._axes)
            filler = 0 if rule.null is None and is_numbered else rule.null
            if filler is None:
                self._refuse_gaps(gaps)
        else:
            filler = rule.default
            # A missing changeover could be free, forbidden, or the same as the way back.
            if self.array.is_square or rule.null != rule.default:
                self._refuse_gaps(gaps if unused is None else gaps & ~unused)
        values[gaps] = filler
        return values

    def locate(self, index: Sequence[int]) -> Spot:
        """The cell that gives an entry, or the empty one that could."""
        spots = self._spots(index)
        return spots[0] if spots else Spot(self._pieces[0].sheet)

    def _length(self, axis: int) -> int:
        if isinstance(self._axes[axis], Numbered):
            return max(int(piece.where[axis].max(initial=EVERY)) + 1 for piece in self._pieces)
        return len(self._axes[axis].names)

    def _gather(self) -> Floats:
        """An array with one more slot on each axis, the last, for values that hold for all."""
        given = np.full([length + 1 for length in self._shape], np.nan)
        slots = given.reshape(-1)
        for piece in self._pieces:
            filled = ~np.isnan(piece.values.ravel())
            index = [piece.flat(axis)[filled] for axis in range(given.ndim)]
            flat = np.ravel_multi_index(index, given.shape, mode="wrap")
            ordered = np.sort(flat)
            twice = np.append(
                flat[~np.isnan(slots[flat])], ordered[1:][ordered[1:] == ordered[:-1]]
            )
            if twice.size:
                first = int(np.argmax(flat == twice[0]))
                raise self._given_twice([int(axis[first]) for axis in index])
            slots[flat] = piece.values.ravel()[filled]
        return given

    def _resolve(self, given: Floats) -> Floats:
        values = np.full(self._shape, np.nan)
        layers: list[list[Floats]] = [[] for _ in range(given.ndim + 1)]
        for for_all in product((False, True), repeat=given.ndim):
            layer = given[tuple(slice(-1, None) if every else slice(-1) for every in for_all)]
            if not np.isnan(layer).all():
                layers[sum(for_all)].append(layer)
        for equals in layers:
            for first, second in combinations(equals, 2):
                clash = np.isnan(values) & ((first < second) | (first > second))
                if self.array.is_square:
                    clash &= ~np.eye(self._shape[-1], dtype=bool)
                if clash.any():
                    raise self._given_twice(_first(clash))
            for layer in equals:
                np.copyto(values, layer, where=np.isnan(values))
        return values

    def _spots(self, index: Sequence[int]) -> list[Spot]:
        """The cells that cover an entry: filled ones first, and of those the most particular."""
        found = []
        for piece in self._pieces:
            covers = np.ones(piece.values.size, bool)
            general = np.zeros(piece.values.size, int)
            for axis, position in enumerate(index[: len(self._axes)]):
                flat = piece.flat(axis)
                covers &= (flat == position) | (flat == EVERY)
                general += flat == EVERY
            rank = general + 10 * np.isnan(piece.values.ravel())
            cells = np.flatnonzero(covers)
            for cell in cells[np.argsort(rank[cells], kind="stable")[:2]].tolist():
                found.append((rank[cell], piece.spot(cell)))
        return [spot for _, spot in sorted(found, key=lambda pair: pair[0])]

    def _named(self, index: Sequence[int]) -> str:
        parts = zip(self.array.roles, self._axes, index, strict=True)
        names = [f"{role} {axis.label(at)}" for role, axis, at in parts if at != EVERY]
        return f"{self.array.key} ({', '.join(names)})" if names else self.array.key

    def _given_twice(self, index: Sequence[int]) -> InputError:
        first, second = self._spots(index)[:2]
        return second.error(f"{self._named(index)} is given twice, also in {first}")

    def _refuse_gaps(self, gaps: NDArray[np.bool_]) -> None:
        if not gaps.any():
            return
        index = _first(gaps)
        choices = f"a number or {FORBIDDEN!r}" if self.array.rule.null == math.inf else "a number"
        raise self.locate(index).error(
            f"{self._named(index)} is missing; write {choices} there, "
            f"or add the setting {self.array.key!r} to fill every gap"
        )

    def _require_every_name(self) -> None:
        """A required field that never mentions a name has probably lost a row or a column."""
        for piece in self._pieces:
            for axis, names in enumerate(self._axes):
                if isinstance(names, Numbered) and piece.where[axis].shape[0] != 1:
                    return  # a list of orders leaves out what nobody ordered
        for axis, names in enumerate(self._axes):
            seen = np.zeros(self._shape[axis] + 1, bool)
            for piece in self._pieces:
                seen[piece.where[axis]] = True
            if not isinstance(names, Numbered) and not seen[EVERY] and not seen[:-1].all():
                label = names.label(int(seen.argmin()))
                cause = f"has no {self.array.key} for the {names.noun} {label}"
                raise self._pieces[0].sheet.error(cause)


def _first(mask: NDArray[np.bool_]) -> list[int]:
    return [int(position) for position in np.unravel_index(mask.argmax(), mask.shape)]
