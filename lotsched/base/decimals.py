"""Exact handling of users' decimals. A float stands for the shortest decimal that prints it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from fractions import Fraction

Floats = NDArray[np.float64]
LARGEST_EXACT = 2**53


def plain(value: float) -> int | float:
    """A Python number for a document: an int where the value is whole."""
    if isinstance(value, int):
        return value
    if isinstance(value, np.integer):
        return int(value)
    value = float(value)
    return int(value) if value.is_integer() and abs(value) <= LARGEST_EXACT else value


def exact(value: float) -> Fraction:
    """The decimal that the user wrote: 0.1 is one tenth."""
    from fractions import Fraction

    number = plain(value)
    return Fraction(number) if isinstance(number, int) else Fraction(repr(number))


def fraction_scale(values: Floats, scale: int, most: float) -> int | None:
    """The least multiple of `scale` that makes every finite value whole; None if over `most`.

    This finds the fractions behind endless decimals, such as the sixtieths of a rate.
    """
    from fractions import Fraction

    while scale <= most:
        values = values[~nearly_whole(values * scale)]
        if not values.size:
            return scale
        scaled = Fraction(values.item(0) * scale)
        scale *= scaled.limit_denominator(int(most / scale)).denominator
        if not nearly_whole(values[:1] * scale).all():
            break
    return None


def nearly_whole(values: Floats) -> NDArray[np.bool_]:
    """To the 15 digits that a spreadsheet saves. Infinities count as whole."""
    finite = np.where(np.isfinite(values), values, 0)
    close: NDArray[np.bool_] = np.abs(np.rint(finite) - finite) <= 6e-15 * np.abs(finite)
    return close


def whole_scale(*arrays: ArrayLike, largest: float = LARGEST_EXACT) -> int | None:
    """The least power of ten that makes every finite value whole and at most `largest`.

    ``np.rint(array * scale)`` then holds the values exactly. None if there is no such power.
    """
    values = np.concatenate([np.ravel(array) for array in arrays], dtype=np.float64)
    values = values[np.isfinite(values)]
    top = float(np.abs(values).max(initial=0))
    for digits in range(16):
        scale: int = 10**digits
        # Past 2**50 the product may round to a neighbour of the true whole number.
        if top * scale > (min(largest, 2**50) if digits else largest):
            return None
        values = values[np.rint(values * scale) / scale != values]
        if not values.size:
            return scale
    return None
