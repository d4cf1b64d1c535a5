"""Stage 4: putting a field's array together from the tables that give parts of it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lotsched.base.decimals import Floats
from lotsched.base.notes import note
from lotsched.errors import Faults, InputError, shown
from lotsched.io import limits
from lotsched.io.tables.cells import Names, Numbered
from lotsched.io.tables.figures import Figures
from lotsched.io.tables.layout import Array
from lotsched.io.tables.numbers import FORBIDDEN, UNLIMITED
from lotsched.io.tables.sheets import Spot
from lotsched.schema.changeovers import by_product, combined

Index: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
EVERY = -1
MAX_GAPS_SHOWN = 5


class Attribute(NamedTuple):
    """A column such as `family`: its values, and which of them each entry has (None if blank)."""

    names: Names
    groups: tuple[int | None, ...]
    head: Spot


@dataclass(eq=False)
class Piece:
    """Figures `width` to a row, with an index for each axis that broadcasts to them.

    If it `may_repeat`, as a column of an order book does, equal values for one entry count once.
    """

    array: Array
    figures: Figures
    where: list[Index]
    width: int = 1
    by: Attribute | None = None
    may_repeat: bool = False

    @cached_property
    def values(self) -> Floats:
        return np.array(self.figures.values, dtype=np.float64)

    def flat(self, axis: int) -> Index:
        shape = len(self.figures.cells) // self.width, self.width
        return np.broadcast_to(self.where[axis], shape).ravel()


class Layer:
    """The pieces of a field that are keyed alike. A value for a name overrides one for all."""

    def __init__(self, pieces: list[Piece], axes: Mapping[str, Names]) -> None:
        self.array, self.by, self._pieces = pieces[0].array, pieces[0].by, pieces
        last = self.array.axes[-1]
        self._entries = axes[last]
        self._axes = [self.by.names if self.by and a == last else axes[a] for a in self.array.axes]
        self._shape = tuple(map(self._length, range(len(self._axes))))
        self.table = pieces[0].figures.spot(0).sheet.spot
        what = f"values of {self.array.key}"
        limits.refuse_over(math.prod(self._shape), limits.CELLS, what, str(self.table))

    def values(self) -> Floats:
        """What the cells give, by name or by attribute; NaN elsewhere."""
        return self._resolve(self._gather())

    def spread(self, values: Floats) -> Floats:
        """Values by attribute as values by name."""
        if self.by is None:
            return values
        if None in self.by.groups:
            name = self._entries.label(self.by.groups.index(None))
            cause = f"is by {shown(self.by.names.noun)}, but {name} has none in {self.by.head}"
            raise self.table.error(cause)
        groups = [group or 0 for group in self.by.groups]
        size = math.prod(self._shape[:1]) * len(groups) ** (len(self._shape) - 1)
        limits.refuse_over(size, limits.UNPACKED_BYTES // 8, "values", str(self.table))
        return by_product(values, groups) if self.array.is_square else values[..., groups]

    def own_index(self, index: Sequence[int]) -> list[int]:
        by, last = self.by, self.array.axes[-1]
        pairs = zip(self.array.axes, index, strict=False)
        return [(by.groups[at] or 0) if by and axis == last else at for axis, at in pairs]

    def mentions(self, axis: int) -> Mask:
        """Which names on an axis stand in some header or key column."""
        seen = np.zeros(len(self._axes[axis].names) + 1, bool)
        for piece in self._pieces:
            seen[piece.where[axis]] = True
        found: Mask = seen[:-1] | seen[EVERY]
        return found[[g or 0 for g in self.by.groups]] if self.by and axis else found

    @property
    def lists_periods(self) -> bool:
        if self.array.rule.per_period:  # a matrix has a row or a column for every name
            return any(len(p.where[0]) != 1 != len(p.where[1]) for p in self._pieces)
        numbered = [axis for axis, names in enumerate(self._axes) if isinstance(names, Numbered)]
        return any(piece.where[axis].shape[0] != 1 for piece in self._pieces for axis in numbered)

    def spots(self, index: Sequence[int]) -> list[Spot]:
        """The cells that cover an entry: filled ones first, and of those the most particular."""
        found = []
        for piece in self._pieces:
            covers = np.ones(piece.values.size, bool)
            general = np.zeros(piece.values.size, int)
            for axis, position in enumerate(index[: len(self._axes)]):
                flat = piece.flat(axis)
                covers &= (flat == position) | (flat == EVERY)
                general += flat == EVERY
            rank = general + 10 * np.isnan(piece.values)
            cells = np.flatnonzero(covers)
            for cell in cells[np.argsort(rank[cells], kind="stable")[:200]].tolist():
                found.append((rank[cell], piece.figures.spot(cell)))
        return [spot for _, spot in sorted(found, key=lambda pair: pair[0])]

    def missing(self, index: Sequence[int]) -> InputError:
        array, own = self.array, self.own_index(index)
        choices = f"a number or {FORBIDDEN!r}" if array.rule.null == math.inf else "a number"
        choices = f"a number or {UNLIMITED!r}" if array.rule.per_period else choices
        spot = (self.spots(own) or [self.table])[0]
        own[0] = EVERY if self._is_shared else own[0]
        return spot.error(
            f"{self._named(own)} is missing; write {choices} there, "
            f"or add the setting {array.key!r} to fill every gap"
        )

    @cached_property
    def _is_shared(self) -> bool:
        """Whether one matrix holds for all machines. It is then made only once."""
        return len(self._axes) > 2 and all((p.where[0] == EVERY).all() for p in self._pieces)

    def _length(self, axis: int) -> int:
        if isinstance(self._axes[axis], Numbered):
            return max(int(piece.where[axis].max(initial=EVERY)) + 1 for piece in self._pieces)
        return 1 if axis == 0 and self._is_shared else len(self._axes[axis].names)

    def _gather(self) -> Floats:
        """An array with one more slot on each axis, the last, for values that hold for all."""
        given = np.full([length + 1 for length in self._shape], np.nan)
        slots = given.reshape(-1)
        for piece in self._pieces:
            filled = ~np.isnan(piece.values)
            index = [piece.flat(axis)[filled] for axis in range(given.ndim)]
            flat, values = (
                np.ravel_multi_index(index, given.shape, mode="wrap"),
                piece.values[filled],
            )
            twice = flat[~np.isnan(slots[flat])]
            slots[flat] = values
            if piece.may_repeat:
                twice = np.append(twice, flat[(slots[flat] != values) & piece.figures.is_sound])
            else:
                ordered = np.sort(flat)
                twice = np.append(twice, ordered[1:][ordered[1:] == ordered[:-1]])
            if twice.size:
                first = int(np.argmax(flat == twice[0]))
                raise self._given_twice([int(axis[first]) for axis in index])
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
                if self.array.is_square and not (self.array.rule.diagonal or self.by):
                    clash &= ~np.eye(self._shape[-1], dtype=bool)
                if clash.any():
                    raise self._given_twice(np.argwhere(clash)[0].tolist())
            for layer in equals:
                np.copyto(values, layer, where=np.isnan(values))
        return values

    def _named(self, index: Sequence[int]) -> str:
        parts = zip(self.array.roles, self._axes, index, strict=True)
        names = [f"{role} {axis.label(at)}" for role, axis, at in parts if at != EVERY]
        return f"{self.array.key} ({', '.join(names)})" if names else self.array.key

    def _given_twice(self, index: Sequence[int]) -> InputError:
        first, *others = self.spots(index)
        second = next((spot for spot in others if spot.cell not in (first.cell, "")), others[0])
        return second.error(f"{self._named(index)} is given twice, also in {first}")


class Use(NamedTuple):
    """Which products each machine makes, and which it starts with (None for none)."""

    makes: Mask
    initial: Sequence[int | None]

    def changeovers(self) -> Mask:
        leaves = self.makes.copy()
        for machine, first in enumerate(self.initial):
            if first is not None:
                leaves[machine, first] = True
        return leaves[:, :, None] & self.makes[:, None, :]


class Assembly:
    """One field. `filler` is the value that a setting gives wherever no cell does."""

    def __init__(
        self, pieces: list[Piece], axes: Mapping[str, Names], filler: float | None, faults: Faults
    ) -> None:
        self._array, self._axes, self._filler, self._faults = pieces[0].array, axes, filler, faults
        keyed: dict[str, list[Piece]] = {}
        for piece in pieces:
            keyed.setdefault(piece.by.names.noun if piece.by else "", []).append(piece)
        self._layers = [Layer(keyed[noun], axes) for noun in sorted(keyed)]

    def values(self, use: Use | None, how: str | None) -> Floats:
        """The whole array. What is not in `use` may be left empty."""
        return self._changeovers(use, how) if self._array.is_square else self._by_name(use)

    def locate(self, index: Sequence[int]) -> Spot | None:
        """The cell that gives an entry, or the empty one that could."""
        spots = [spot for layer in self._layers for spot in layer.spots(layer.own_index(index))]
        return next((spot for spot in spots if spot.cell != ""), None)

    def _by_name(self, use: Use | None) -> Floats:
        rule, (first, *others) = self._array.rule, self._layers
        values = first.spread(first.values())
        for layer in others:  # a product's own value overrides its family's
            np.copyto(values, layer.spread(layer.values()), where=np.isnan(values))
        gaps, filler = np.isnan(values), self._filler
        if filler is None and rule.default is None:
            self._require_every_name()
            is_numbered = any(isinstance(self._axes[axis], Numbered) for axis in self._array.axes)
            filler = 0 if rule.null is None and (is_numbered or rule.per_period) else rule.null
        elif filler is None and rule.per_period:  # a gap could mean that the machine is shut
            is_free, filler = gaps.all(axis=1, keepdims=True), rule.default
            self._refuse_gaps(first, gaps & ~is_free)
            for name in map(
                self._axes[self._array.axes[0]].label, np.flatnonzero(is_free).tolist()
            ):
                first.table.warn(f"{name} has no {self._array.key}, so it has no limit")
        elif filler is None and rule.null == rule.default:
            filler = rule.default
        if filler is None:
            self._refuse_gaps(first, gaps if use is None else gaps & use.makes)
        values[gaps] = filler or 0
        return values

    def _changeovers(self, use: Use | None, how: str | None) -> Floats:
        """A missing changeover could be free, forbidden, or the same as the way back."""
        given = [layer.values() for layer in self._layers]
        blank = [np.isnan(values).all(axis=(-1, -2), keepdims=True) for values in given]
        parts = []
        for number, (layer, values) in enumerate(zip(self._layers, given, strict=True)):
            if len(given) > 1:
                self._refuse_negative(layer, values)
                # Beside tables by attribute, one by product lists extras. A table may also leave a
                # machine to the others.
                others = [~mask for mask in (*blank[:number], *blank[number + 1 :])]
                is_left = blank[number] & np.any(np.broadcast_arrays(*others), axis=0)
                values = np.where(np.isnan(values) & (is_left | (layer.by is None)), 0, values)
            diagonal = np.eye(values.shape[-1], dtype=bool)
            if self._filler is not None:
                values[np.isnan(values)] = self._filler
            is_ignored = layer.by is None and not self._array.rule.diagonal
            values[diagonal & (np.isnan(values) | is_ignored)] = 0
            values = layer.spread(values)
            if (gaps := np.isnan(values)).any():
                values[gaps] = self._array.rule.default or 0
                self._refuse_gaps(layer, gaps if use is None else gaps & use.changeovers())
            parts.append(values)
        if len(parts) > 1:
            tables = " and ".join(str(layer.table) for layer in self._layers)
            done = "took the largest" if how == "max" else "added up"
            note(f"{done} {self._array.key} from {tables}; see the setting 'combine_setups'")
        return combined(parts, how)

    def _refuse_negative(self, layer: Layer, values: Floats) -> None:
        for index in np.argwhere(values < 0)[:MAX_GAPS_SHOWN].tolist():
            self._faults.add(layer.spots(index)[0].error("must not be negative"))

    def _refuse_gaps(self, layer: Layer, gaps: Mask) -> None:
        places = np.flatnonzero(gaps)[:MAX_GAPS_SHOWN]
        for index in zip(*np.unravel_index(places, gaps.shape), strict=True):
            self._faults.add(layer.missing([int(at) for at in index]))

    def _require_every_name(self) -> None:
        """A required field that never mentions a name has probably lost a row or a column."""
        if any(layer.lists_periods for layer in self._layers):
            return  # a list of orders leaves out what nobody ordered
        for axis, key in enumerate(self._array.axes):
            names = self._axes[key]
            if not (isinstance(names, Numbered) or (axis and self._array.rule.per_period)):
                seen = np.any([layer.mentions(axis) for layer in self._layers], axis=0)
                for index in np.flatnonzero(~seen[: names.needed])[:MAX_GAPS_SHOWN].tolist():
                    cause = f"has no {self._array.key} for the {names.noun} {names.label(index)}"
                    self._faults.add(self._layers[0].table.error(cause))
