"""Validation of numbers and names, one at a time or in nested lists."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import chain
from typing import Any, Literal

import numpy as np

from lotsched.base.decimals import LARGEST_EXACT, Floats
from lotsched.errors import Faults, InputError, Place, shown
from lotsched.schema.forms import (
    NO_LIMIT,
    NUMBERS_AND_NULL,
    NumberMatrix,
    cells_of,
    is_list,
    is_missing,
    is_number,
)

# Products and squares of values in this range stay far from overflow and underflow.
LARGEST, SMALLEST = 1e30, 1e-30
MAX_CELLS = 2**28
# How a figure depends on the unit of time. `per_unit` is a duration for which a rate may stand.
# `until` is a moment for which a bare date means the end of that day. `opens` and `closes` are a
# `moment` and an `until` that bound an interval, which may have begun before the start.
TimeRole = Literal["duration", "per_unit", "per_time", "moment", "until", "opens", "closes"]


def as_float(value: Any, place: Place) -> float:
    """A number in its plain form as a float, refusing to round an integer."""
    if not is_number(value):
        raise InputError(f"must be a number, not {shown(value)}", place)
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"must be a finite number, not {shown(value)}", place)
    if isinstance(value, int) and int(number) != value:
        raise InputError(f"{shown(value)} is too large to hold exactly (over 2**53)", place)
    return number


def as_name(value: object, place: Place) -> str:
    if not isinstance(value, str) or not value:
        cause = f"must be a non-empty text, not {shown(value)}"
        raise InputError("is required" if is_missing(value) else cause, place)
    if not value.isascii() and any("\ud800" <= letter <= "\udfff" for letter in value):
        raise InputError(f"{shown(value)} is not valid Unicode", place)
    return value


@dataclass(frozen=True)
class NumberRule:
    """What a number may be.

    `default` stands in for a missing value, and None makes it required. `null` stands in for a
    null entry of a list. Infinity in either is written back as null. A matrix over one axis twice
    has a zero diagonal, unless its `diagonal` counts. A figure `per_period` holds for one of the
    problem's headed periods, whatever their length.
    """

    default: float | None
    null: float | None
    signed: bool = False
    positive: bool = False
    whole: bool = False
    diagonal: bool = False
    time: TimeRole | None = None
    per_period: bool = False

    @property
    def is_moment(self) -> bool:
        return self.time in ("moment", "until", "opens", "closes")

    @property
    def is_end(self) -> bool:
        return self.time in ("until", "closes")

    @property
    def is_interval(self) -> bool:
        return self.time in ("opens", "closes")

    @property
    def takes_gaps(self) -> bool:
        """Whether a NaN, as an empty cell, can only mean null.

        Among changeovers it could mean free or forbidden, and among capacities none or unlimited.
        """
        is_capacity = self.per_period and self.time is not None
        return self.null is not None and self.default in (None, self.null) and not is_capacity

    def number(self, value: object, place: Place) -> float:
        if value is NO_LIMIT and self.null == math.inf:
            return math.inf
        number = as_float(value, place)
        if number < 0 and not self.signed:
            raise InputError(f"must not be negative, but is {shown(value)}", place)
        if number == 0 and self.positive:
            raise InputError("must be above 0", place)
        if self.whole and not number.is_integer():
            raise InputError(f"must be a whole number, not {shown(value)}", place)
        if self.whole and number > LARGEST_EXACT:
            raise InputError(f"{shown(value)} is too large to count exactly (over 2**53)", place)
        if number and not SMALLEST <= abs(number) <= LARGEST:
            raise InputError(f"{shown(value)} is out of range ({SMALLEST} to {LARGEST})", place)
        return number + 0.0  # no negative zero

    def single(self, value: object, place: Place) -> float:
        """One number for a whole field, or its default."""
        if self.default is not None and is_missing(value):
            return float(self.default)
        if value is None:
            raise InputError("is required", place)
        return self.number(value, place)

    def array(self, value: Any, axes: tuple[tuple[str, int], ...], place: Place) -> Floats:
        """`value` as a new array with the given named axes; one number fills them all."""
        shape = tuple(length for _, length in axes)
        refuse_oversize(shape, place)
        square = len(axes) == 2 and axes[0] == axes[1] and not self.diagonal
        if not is_list(value):
            array = np.full(shape, self.single(value, place))
        else:
            array = self._all_at_once(value, shape, square)  # type: ignore[assignment]
            if array is None:
                array = np.zeros(shape)
                faults = Faults()
                self._one_by_one(value, axes, place, array, square, faults)
                faults.raise_any()
        if square:
            np.fill_diagonal(array, 0)
        return array

    def _all_at_once(self, value: Any, shape: tuple[int, ...], square: bool) -> Floats | None:
        """The usual case at NumPy's speed; None sends anything doubtful the slow way."""
        try:
            if not isinstance(value, np.ndarray | NumberMatrix):
                if len(shape) == 2 and not set(map(type, value)) <= {list, tuple, np.ndarray}:
                    return None
                cells = chain.from_iterable(value) if len(shape) == 2 else value
                if not set(map(type, cells)) <= NUMBERS_AND_NULL:
                    return None
            array = np.array(value, dtype=np.float64, order="C")
        except (TypeError, ValueError, OverflowError):
            return None
        if array.shape != shape:
            return None
        size = np.abs(array) if self.signed else array
        fine = (size >= SMALLEST) & (size < LARGEST_EXACT)
        if not self.positive:
            fine |= array == 0
        if self.whole:
            fine &= array == np.floor(array)
        if square:
            np.fill_diagonal(fine, True)
        array += 0.0
        if self.takes_gaps and not fine.all():
            gaps = np.isnan(array)
            array[gaps], fine[gaps] = self.null, True
        if fine.all():
            return array
        if isinstance(value, np.ndarray):
            return array if self.null == math.inf and (array[~fine] == math.inf).all() else None
        if self.null is None or not np.equal(np.array(value, dtype=object)[~fine], None).all():  # type: ignore[call-overload]
            return None
        array[~fine] = self.null
        return array

    def _one_by_one(
        self,
        value: Any,
        axes: tuple[tuple[str, int], ...],
        place: Place,
        out: Floats,
        square: bool,
        faults: Faults,
    ) -> None:
        axis, length = axes[0]
        if not is_list(value):
            raise InputError(f"must be a list, not {shown(value)}", place)
        if len(value) != length:
            raise InputError(f"has {len(value)} entries, but there are {length} {axis}", place)
        for index, entry in enumerate(cells_of(value)):
            here = (*place, index)
            with faults:
                if len(axes) > 1:
                    self._one_by_one(entry, axes[1:], here, out[index], square, faults)
                elif not (square and index == place[-1]):
                    out[index] = self._entry(entry, here)

    def _entry(self, entry: Any, place: Place) -> float:
        if self.null is not None and (entry is None or (self.takes_gaps and is_missing(entry))):
            return self.null
        if entry is None:
            raise InputError("is required", place)
        if self.null is not None and is_missing(entry):
            meaning = "no limit" if self.per_period else "forbidden"
            raise InputError(f"must be a finite number, or null for {meaning}, not nan", place)
        return self.number(entry, place)


def refuse_oversize(shape: tuple[int, ...], place: Place) -> None:
    if math.prod(shape) > MAX_CELLS:
        size = " x ".join(map(str, shape))
        raise InputError(f"{size} values are more than the limit of {MAX_CELLS:,}", place)


def listed(array: Floats) -> Any:
    """An array as nested lists for a document: ints where whole, null for infinity."""
    whole = (array == np.floor(array)) & (np.abs(array) <= LARGEST_EXACT)
    if whole.all():
        return array.astype(np.int64).tolist()
    cells = array.astype(object)
    cells[whole] = array[whole].astype(np.int64).astype(object)
    cells[np.isinf(array)] = None
    return cells.tolist()
