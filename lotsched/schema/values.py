"""Validation of numbers and names, one at a time or in nested lists."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from decimal import Decimal
from itertools import chain
from typing import Any, Literal

import numpy as np

from lotsched.base.decimals import LARGEST_EXACT, Floats
from lotsched.errors import Faults, InputError, Place, shown
from lotsched.schema.record import is_list

# Products and squares of values in this range stay far from overflow and underflow.
LARGEST, SMALLEST = 1e30, 1e-30
MAX_CELLS = 2**28
# How a figure depends on the unit of time. `per_unit` is a duration for which a rate may stand.
# `until` is a moment for which a bare date means the end of that day. `opens` and `closes` are a
# `moment` and an `until` that bound an interval, which may have begun before the start.
TimeRole = Literal["duration", "per_unit", "per_time", "moment", "until", "opens", "closes"]


def as_float(value: Any, place: Place) -> float:
    """Any real number as a float, refusing to round an integer."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise InputError(f"must be a number, not {shown(value)}", place)
    try:
        number = float(value)
    except (OverflowError, ValueError):
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"must be a finite number, not {shown(value)}", place)
    if isinstance(value, numbers.Integral) and int(number) != int(value):
        raise InputError(f"{shown(value)} is too large to hold exactly (over 2**53)", place)
    return number


def as_name(value: object, place: Place) -> str:
    if not isinstance(value, str) or not value:
        cause = "is required" if value is None else f"must be a non-empty text, not {shown(value)}"
        raise InputError(cause, place)
    if not value.isascii() and any("\ud800" <= letter <= "\udfff" for letter in value):
        raise InputError(f"{shown(value)} is not valid Unicode", place)
    return str(value)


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

    def number(self, value: object, place: Place) -> float:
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

    def missing(self, place: Place) -> float:
        if self.default is None:
            raise InputError("is required", place)
        return self.default

    def array(self, value: Any, axes: tuple[tuple[str, int], ...], place: Place) -> Floats:
        """`value` as a new array with the given named axes; one number fills them all."""
        shape = tuple(length for _, length in axes)
        refuse_oversize(shape, place)
        square = len(axes) == 2 and axes[0] == axes[1] and not self.diagonal
        if value is None:
            array = np.full(shape, self.missing(place), dtype=np.float64)
        elif not is_list(value):
            array = np.full(shape, self.number(value, place))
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
            if isinstance(value, np.ndarray):
                if value.dtype.kind not in "iu" and value.dtype != np.float64:
                    return None
            else:
                if len(shape) == 2 and not set(map(type, value)) <= {list, tuple, np.ndarray}:
                    return None
                cells = chain.from_iterable(value) if len(shape) == 2 else value
                if not set(map(type, cells)) <= {int, float, type(None)}:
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
        for index, entry in enumerate(value):
            here = (*place, index)
            with faults:
                if len(axes) > 1:
                    self._one_by_one(entry, axes[1:], here, out[index], square, faults)
                elif not (square and index == place[-1]):
                    out[index] = self._entry(entry, here)

    def _entry(self, entry: Any, place: Place) -> float:
        if entry is None:
            if self.null is None:
                raise InputError("is required", place)
            return self.null
        if isinstance(entry, np.floating):
            # Going by its digits keeps a float32's 0.1 from becoming 0.10000000149.
            is_null = entry == self.null == math.inf
            return math.inf if is_null else self.number(float(str(entry)), place)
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
