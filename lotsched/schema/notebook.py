"""Problems and their tables as HTML, cut to what fits a notebook's cell."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lotsched.base.decimals import Floats
from lotsched.base.display import SHOWN_ROWS, grid_html
from lotsched.schema.columns import Numbers
from lotsched.schema.record import Axes, Field, stored_once
from lotsched.schema.values import listed

SHOWN_COLUMNS, SHOWN_MATRICES = 12, 3


def entries_html(
    title: str,
    names: Sequence[str],
    columns: Mapping[Field[Any], Any],
    axes: Axes,
    labels: Mapping[str, Sequence[str | None]],
) -> str:
    """A table of the single values, and one for each list or matrix. Defaults are left out."""
    cells: dict[str, Sequence[object]] = {"name": names[:SHOWN_ROWS]}
    further = []
    for column, values in columns.items():
        if column.is_default(values):
            continue
        if not (isinstance(column, Numbers) and column.over):
            cells[column.key] = column.write(values[:SHOWN_ROWS], axes)
        elif len(column.over) == 1:
            further.append(_matrix_html(column.key, names, axes.get(column.over[0]), values))
        else:
            further.append(_matrices_html(column, names, axes, values))
    header = [*cells, *labels]
    rows = list(zip(*cells.values(), *labels.values(), strict=False))
    return grid_html(title, header, rows, len(names)) + "".join(further)


def square_html(title: str, field: Numbers, axes: Axes, matrix: Floats) -> str:
    return _matrix_html(title, axes[field.over[0]], axes[field.over[1]], matrix)


def _matrices_html(column: Numbers, names: Sequence[str], axes: Axes, values: Floats) -> str:
    if len(names) > 1 and len(stored_once(values)) == 1:
        return square_html(f"{column.key} of each", column, axes, values[0])
    pairs = zip(names[:SHOWN_MATRICES], values, strict=False)
    html = "".join(square_html(f"{column.key} of {name}", column, axes, m) for name, m in pairs)
    hidden = len(names) - SHOWN_MATRICES
    return html + (f"<p>and {hidden:,} more matrices</p>" if hidden > 0 else "")


def _matrix_html(
    title: str, down: Sequence[str], across: Sequence[str] | None, matrix: Floats
) -> str:
    """An axis without names, as periods may be, is numbered."""
    width = matrix.shape[1]
    header = across[:SHOWN_COLUMNS] if across else range(1, min(width, SHOWN_COLUMNS) + 1)
    if width > SHOWN_COLUMNS:
        title += f" ({SHOWN_COLUMNS} of {width:,} columns)"
    corner = listed(np.array(matrix[:SHOWN_ROWS, :SHOWN_COLUMNS]))
    rows = [[name, *row] for name, row in zip(down, corner, strict=False)]
    return grid_html(title, ["", *header], rows, len(down))
