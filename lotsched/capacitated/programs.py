"""Declares a linear program's columns and rows in whole arrays. A column of -1 stands for none."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lotsched.highs import Indices, Model


class Term(NamedTuple):
    """Columns with their coefficients, laid out like the rows that they are in.

    With `into`, each line of `columns` belongs to the line of rows that `into` has for it, so that
    several are summed: routes into their products, or arcs into their heads. Without it, columns
    that have one more axis than the rows are summed over their last.
    """

    columns: ArrayLike
    coefficients: ArrayLike = 1
    into: Indices | None = None


def optional_columns(model: Model, where: ArrayLike, **details: ArrayLike) -> Indices:
    """Adds columns where the mask holds, and returns them with -1 elsewhere."""
    mask = np.asarray(where)
    chosen = {key: np.broadcast_to(value, mask.shape)[mask] for key, value in details.items()}
    columns = np.full(mask.shape, -1)
    columns[mask] = model.variables(int(mask.sum()), **chosen)
    return columns


def add_rows(
    model: Model,
    shape: tuple[int, ...],
    terms: Sequence[Term],
    low: ArrayLike = -math.inf,
    high: ArrayLike = math.inf,
    where: ArrayLike = True,
) -> None:
    """Adds ``low <= sum(terms) <= high`` for each place in this shape where the mask holds."""
    mask = np.broadcast_to(where, shape)
    if not mask.any():
        return
    numbers = np.where(mask, np.cumsum(mask).reshape(shape) - 1, -1)
    entries = []
    for term in terms:
        rows = numbers if term.into is None else numbers[term.into]
        if np.ndim(term.columns) > len(shape):
            rows = rows[..., None]
        arrays = rows, columns, values = np.broadcast_arrays(rows, term.columns, term.coefficients)
        used = (rows >= 0) & (columns >= 0) & (values != 0)
        entries.append([array[used] for array in arrays])
    limits = (np.broadcast_to(side, shape)[mask] for side in (low, high))
    model.sparse_rows(*map(np.concatenate, zip(*entries, strict=True)), *limits)
