"""From a problem to the kernels' units, and from their volumes to a run and its rows."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from lotsched._core.single_product.scaled_problem import ScaledProblem
from lotsched.base.decimals import LARGEST_EXACT, Floats, plain
from lotsched.result import Row
from lotsched.running.run import Run
from lotsched.single_product.problem import SingleProductProblem


def scale_problem(problem: SingleProductProblem) -> ScaledProblem:
    machines = problem.machines
    return ScaledProblem(
        problem.demand,
        machines.unit_time,
        machines.min_lot,
        machines.max_lot,
        problem.quantities == "discrete",
        problem.one_lot_per_machine,
    )


def report(
    problem: SingleProductProblem,
    data: ScaledProblem,
    outcome: tuple[float, float] | None,
    run: Run,
) -> None:
    """Offers the plan in `data` with its value and bound, or says why there is none."""
    if outcome is None:
        most = plain(float(f"{math.fsum(problem.machines.max_lot.tolist()):.16g}"))
        rule = "with one lot each, " if problem.one_lot_per_machine else ""
        run.prove_infeasible(
            f"{rule}the machines can make at most {most}, but the demand is {plain(problem.demand)}"
        )
        return
    objective, bound = outcome
    plan = np.empty((2, data.count))
    data.write_plan(plan)
    build = partial(_rows, problem, plan, data.quantity_scale if data.on_grid else None)
    if not run.offer(objective, build) and objective == run.objective and run.initial is None:
        run.build_plan = build  # it may be better by less than a float can show
    run.raise_bound(min(bound, run.objective))


def _rows(problem: SingleProductProblem, plan: Floats, grid: float | None) -> list[Row]:
    """Each volume in lots as even as can be: of one size, or of two neighbours on the grid."""
    machines = problem.machines
    used = np.flatnonzero(plan[1])
    volume, lots = plan[:, used]
    sizes, counts = np.zeros((2, len(used), 2))
    sizes[:, 1] = np.clip(volume / lots, machines.min_lot[used], machines.max_lot[used])
    counts[:, 1] = lots
    if grid is not None:
        units = np.rint(volume * grid)
        uneven = np.flatnonzero((lots > 1) & (units / grid == volume))
        smaller, larger_count = np.divmod(units[uneven], lots[uneven])
        sizes[uneven, 0], sizes[uneven, 1] = (smaller + 1) / grid, smaller / grid
        counts[uneven, 0], counts[uneven, 1] = larger_count, lots[uneven] - larger_count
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
