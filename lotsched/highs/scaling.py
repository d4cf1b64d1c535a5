"""Brings a model into the range where HiGHS's answers can be trusted, or declines it.

HiGHS works to absolute tolerances, silently drops small coefficients, and counts whole numbers in
32 bits. Beyond its range it calls feasible models infeasible, or crashes. Here columns and rows are
scaled by powers of two, which is exact, and what still does not fit is relaxed. So a bound, or a
proof of infeasibility, holds for the model as it was given; a solution may not.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotsched.base.decimals import Floats

Arrays = dict[str, NDArray[Any]]

# A figure this many times the feasibility tolerance is rounded by a tenth of that tolerance.
LARGEST_IN_TOLERANCES = 1e15
# Columns and rows that reach less far than this are scaled up.
SMALLEST = 2.0**-10
# A coefficient under this share of its row's largest, or under the second figure, is taken out.
NEGLIGIBLE_SHARE, NEGLIGIBLE = 1e-8, 2e-9
LARGEST_COST = 1e9
# HiGHS has not been seen to crash on figures between these.
TAME_RANGE, LARGEST_TAME_WHOLE = (1e-7, 1e7), 2**15


class OutOfRange(Exception):
    """A model cannot be brought into range; the text says why."""


class Scaled(NamedTuple):
    """A model for HiGHS. Its solutions, times `column_unit`, are in the given model's units."""

    arrays: Arrays
    column_unit: Floats


def is_tame(arrays: Arrays) -> bool:
    """Whether all figures are so ordinary that HiGHS may run in the caller's process."""
    least, most = TAME_RANGE
    figures = np.concatenate(
        [arrays[key] for key in ("low", "high", "row_low", "row_high", "cost")]
    )
    coefficients = abs(arrays["coefficients"])
    return bool(
        (abs(figures[np.isfinite(figures)]) <= most).all()
        and ((least <= coefficients) & (coefficients <= most)).all()
        and (_reach(arrays)[arrays["integer"] != 0] <= LARGEST_TAME_WHOLE).all()
    )


def scaled(arrays: Arrays, tolerance: float) -> Scaled:
    """Scales and relaxes a model for this feasibility tolerance. One in range stays as it is."""
    if any(np.isnan(figures).any() for figures in arrays.values()):
        raise OutOfRange("some of its figures are not numbers")
    if np.isinf(arrays["coefficients"]).any():
        raise OutOfRange("some of its coefficients are infinite")
    arrays, largest = dict(arrays), tolerance * LARGEST_IN_TOLERANCES
    with np.errstate(over="ignore", under="ignore"):
        column_unit = _scale_columns(arrays, largest)
        rows = np.repeat(np.arange(len(arrays["row_low"])), np.diff(arrays["starts"]))
        _scale_rows(arrays, rows, largest)
        _drop_negligible(arrays, rows)
    _cap_costs(arrays)
    return Scaled(arrays, column_unit)


def _reach(arrays: Arrays) -> Floats:
    """By column, the greatest magnitude that it can have."""
    reach: Floats = np.maximum(abs(arrays["low"]), abs(arrays["high"]))
    return reach


def _power_of_two_above(values: Floats) -> Floats:
    return np.ldexp(1.0, np.frexp(values)[1])


def _scale_columns(arrays: Arrays, largest: float) -> Floats:
    """Makes the columns that reach too far, or not far enough, reach about 1."""
    reach, is_whole = _reach(arrays), arrays["integer"] != 0
    if np.isinf(reach[is_whole]).any():
        raise OutOfRange("some of its whole numbers have no limit")
    is_large = (largest < reach) & (reach < np.inf)
    is_small = (reach > 0) & (reach < SMALLEST) & ~is_whole
    unit = np.where(is_large | is_small, _power_of_two_above(reach), 1.0)
    arrays["integer"] = np.where(is_large, 0, arrays["integer"]).astype(np.int32)
    arrays["low"], arrays["high"] = arrays["low"] / unit, arrays["high"] / unit
    # A column that is fixed at 0 must not set the scale of its rows.
    factor = np.where(reach > 0, unit, 0)
    arrays["cost"] = np.where(reach > 0, arrays["cost"], 0) * unit
    arrays["coefficients"] = arrays["coefficients"] * factor[arrays["columns"]]
    if np.isinf(arrays["coefficients"]).any():
        raise OutOfRange("its figures are too large to multiply")
    return unit


def _scale_rows(arrays: Arrays, rows: NDArray[np.int64], largest: float) -> None:
    """Shrinks rows until no term passes `largest`, and raises those of small terms to about 1."""
    reach = np.nan_to_num(_reach(arrays), posinf=1)
    terms = abs(arrays["coefficients"]) * np.maximum(reach, 1)[arrays["columns"]]
    size = np.zeros(len(arrays["row_low"]))
    np.maximum.at(size, rows, terms)
    unit = np.select(
        [size > largest, (size > 0) & (size < SMALLEST)],
        [_power_of_two_above(size / largest), _power_of_two_above(size)],
        1.0,
    )
    arrays["coefficients"] = arrays["coefficients"] / unit[rows]
    # A limit that is still far out is eased: dropped if it is loose, and else brought nearer.
    low, high, far = arrays["row_low"] / unit, arrays["row_high"] / unit, 1024 * largest
    arrays["row_low"] = np.where(low < -far, -np.inf, np.minimum(low, far))
    arrays["row_high"] = np.where(high > far, np.inf, np.maximum(high, -far))


def _drop_negligible(arrays: Arrays, rows: NDArray[np.int64]) -> None:
    """Takes out the smallest coefficients, and widens their rows by all that they could add."""
    values, columns, count = arrays["coefficients"], arrays["columns"], len(arrays["row_low"])
    greatest = np.zeros(count)
    np.maximum.at(greatest, rows, abs(values))
    kept = abs(values) >= np.maximum(NEGLIGIBLE_SHARE * greatest, NEGLIGIBLE)[rows]
    dropped = ~kept & (values != 0)
    ends = [values[dropped] * arrays[side][columns[dropped]] for side in ("low", "high")]
    if np.isinf(ends).any():
        raise OutOfRange(
            f"the coefficients of a row differ by more than {1 / NEGLIGIBLE_SHARE:.0e}"
        )
    arrays["row_low"] = arrays["row_low"] - np.bincount(rows[dropped], np.maximum(*ends), count)
    arrays["row_high"] = arrays["row_high"] - np.bincount(rows[dropped], np.minimum(*ends), count)
    arrays["coefficients"], arrays["columns"] = values[kept], columns[kept]
    lengths = np.bincount(rows[kept], minlength=count)
    arrays["starts"] = np.append(0, np.cumsum(lengths)).astype(np.int32)


def _cap_costs(arrays: Arrays) -> None:
    cost = arrays["cost"]
    if ((cost < -LARGEST_COST) | ((cost > LARGEST_COST) & (arrays["low"] < 0))).any():
        raise OutOfRange("its objective can fall too far")
    arrays["cost"] = np.minimum(cost, LARGEST_COST)
