"""From the kernels' volumes to plan rows."""

from __future__ import annotations

from typing import Any

import numpy as np

from lotsched.base.decimals import LARGEST_EXACT, Floats
from lotsched.result import Row
from lotsched.single_product.problem import SingleProductProblem


def plan_rows(
    problem: SingleProductProblem, volume: Floats, lots: Floats, grid: float | None
) -> list[Row]:
    """Cuts each volume into lots as even as can be: of one size, or two neighbours on the grid."""
    machines = problem.machines
    used = np.flatnonzero(lots)
    volume, lots = volume[used], lots[used]
    sizes, counts = np.zeros((2, len(used), 2))
    (larger, smaller), (larger_count, smaller_count) = sizes.T, counts.T
    smaller[:] = np.clip(volume / lots, machines.min_lot[used], machines.max_lot[used])
    if grid is not None:
        units = np.rint(volume * grid)
        uneven = np.flatnonzero((lots > 1) & (units / grid == volume))
        each, larger_count[uneven] = np.divmod(units[uneven], lots[uneven])
        larger[uneven], smaller[uneven] = (each + 1) / grid, each / grid
    smaller_count[:] = lots - larger_count
    present = counts > 0
    names = map(machines.name.__getitem__, used[present.nonzero()[0]].tolist())
    return [
        {"machine": name, "size": size, "count": count}
        for name, size, count in zip(
            names, _numbers(sizes[present]), _numbers(counts[present]), strict=True
        )
    ]


def _numbers(values: Floats) -> Any:
    """Python numbers, which are ints where whole."""
    whole = (values == np.floor(values)) & (values <= LARGEST_EXACT)
    if whole.all():
        return values.astype(np.int64).tolist()
    cells = values.astype(object)
    cells[whole] = values[whole].astype(np.int64).astype(object)
    return cells.tolist()
