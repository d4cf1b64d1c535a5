"""Trietsch's results about a line, for reading rather than solving."""

from __future__ import annotations

import math
import numbers
from itertools import pairwise
from typing import Literal, NamedTuple

from lotsched.base.decimals import exact, plain
from lotsched.errors import InputError, shown, unknown
from lotsched.streaming.partitions import PARTITIONS, minimal, saturating_lots
from lotsched.streaming.problem import StreamingProblem


class Reduction(NamedTuple):
    """What transfer lots can save at most.

    Attributes
    ----------
    time
        The makespan of one lot, less that of the smallest lots.
    lots
        For each machine but the last, the fewest lots that save it; infinite if no number does.
    """

    time: float
    lots: dict[str, float]


def partition(
    problem: StreamingProblem, which: Literal["minimal", "medium", "maximal"] = "minimal"
) -> list[str]:
    """The machines that work without a pause; lots are regrouped only at these.

    Parameters
    ----------
    problem
        One line, without assemblies.
    which
        ``"minimal"``: those that every feasible partition holds. ``"medium"``: the most that
        still allow the greatest reduction. ``"maximal"``: all.

    Returns
    -------
    list of str
        Their names, in line order. The first and the last machine are always among them.
    """
    if not isinstance(which, str) or which not in PARTITIONS:
        raise InputError(unknown("partition", which, PARTITIONS), "which")
    return [problem.machines.name[k] for k in PARTITIONS[which](_whole_times(problem)[0])]


def greatest_reduction(problem: StreamingProblem) -> Reduction:
    """What the smallest lots save against one lot, and the fewest geometric lots that save it.

    As in the paper, setups and the limits on transfers are left aside, and lots above the
    smallest may be fractional. Whole lots may need a few more: solve with no budget for those.

    Parameters
    ----------
    problem
        One line, without assemblies.

    Returns
    -------
    Reduction
        The ``time`` saved, and the number of ``lots`` that leave each machine, by its name.
    """
    unit, scale = _whole_times(problem)
    min_lot = max(problem.min_transfer, problem.quantities == "discrete")
    min_lot = min(min_lot, problem.quantity)
    lots: dict[str, float] = {}
    for first, last in pairwise(minimal(unit)):
        quantity = problem.quantity / min_lot if min_lot else math.inf
        count = saturating_lots(sum(unit[first:last]), sum(unit[first + 1 : last + 1]), quantity)
        lots |= dict.fromkeys(problem.machines.name[first:last], count)
    saved = (exact(problem.quantity) - exact(min_lot)) * (sum(unit) - max(unit)) / scale
    return Reduction(int(saved) if saved.denominator == 1 else float(saved), lots)


def geometric_lots(quantity: float, ratio: float, count: int, min_lot: float = 0) -> list[float]:
    """Splits a batch into lots that grow or shrink by a fixed ratio.

    Parameters
    ----------
    quantity
        The size of the batch.
    ratio
        Of each lot to the one before. Between two machines, the best is the second's unit time
        over the first's.
    count
        The number of lots.
    min_lot
        If the smallest lot would be under this, the paper's adjustment procedure starts from
        `min_lot` instead, and may need fewer lots.

    Returns
    -------
    list of float
        The lots in order, which sum to `quantity`.
    """
    for name, value in (("quantity", quantity), ("ratio", ratio), ("count", count)):
        if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
            raise InputError(f"must be a positive number, not {shown(value)}", name)
    if count != int(count):
        raise InputError(f"must be a whole number, not {shown(count)}", "count")
    if not isinstance(min_lot, numbers.Real) or not 0 <= float(min_lot) <= quantity:
        raise InputError(f"must be from 0 to the quantity, not {shown(min_lot)}", "min_lot")
    growth = max(ratio, 1 / ratio)
    weights = [growth ** float(lot + 1 - count) for lot in range(int(count))]
    largest = quantity / math.fsum(weights)
    lots = [largest * weight for weight in weights]
    if lots[0] < min_lot * (1 - 1e-12):
        lots = _adjusted(quantity, growth, min_lot)
    sizes = [plain(size) for size in lots]
    return sizes if ratio >= 1 else sizes[::-1]


def _adjusted(quantity: float, growth: float, min_lot: float) -> list[float]:
    lots, size, left = [], min_lot, quantity
    while left > quantity * 1e-12:
        lots.append(min(size, left))
        size, left = size * growth, left - lots[-1]
    # The paper's last step would take the first lot under the minimum here.
    if len(lots) * min_lot > quantity * (1 + 1e-12):
        return geometric_lots(quantity, growth, len(lots) - 1)
    for lot in range(len(lots) - 1, 0, -1):
        if lots[lot] >= min_lot:
            break
        lots[lot - 1] -= min_lot - lots[lot]
        lots[lot] = min_lot
    return lots


def _whole_times(problem: StreamingProblem) -> tuple[list[int], int]:
    """The unit times as whole multiples of 1 / scale, so that ties are seen; and the scale."""
    if not isinstance(problem, StreamingProblem):
        raise InputError(f"expected a streaming problem, not {shown(problem)}")
    if any(target != stage + 1 for stage, target in enumerate(problem.successor)):
        raise InputError("this is defined for one line, not for an assembly", "machines")
    times = [exact(time) for time in problem.machines.unit_time.tolist()]
    scale = math.lcm(*(time.denominator for time in times))
    return [int(time * scale) for time in times], scale
