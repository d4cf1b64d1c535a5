"""The call for inner loops: arrays in, arrays out, with no names, rows or checker."""

from __future__ import annotations

import math
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lotsched._core.common.control import Alarm, Control, now
from lotsched._core.single_product.data import Doubtful, ProblemData
from lotsched._core.single_product.makespan import bisect
from lotsched._core.single_product.total_time import Search
from lotsched.base.decimals import Floats
from lotsched.errors import InputError
from lotsched.running.options import read_options
from lotsched.running.resources import default_memory_limit
from lotsched.schema.forms import is_list, plain_form
from lotsched.single_product.instance import prepare
from lotsched.single_product.problem import Objective, Quantities, SingleProductProblem
from lotsched.single_product.total_time import settle
from lotsched.single_product.tuning import FIRST_STEPS

_FLOAT = np.dtype(np.float64)
_NUMBERS = (int, float, np.float64, np.int64)


class Split(NamedTuple):
    """What `split` returns.

    Attributes
    ----------
    status
        ``optimal`` and ``infeasible`` are proved; ``feasible`` stopped at the gap or a limit.
    objective, bound
        The plan's value and a proved lower bound; both infinite if there is no plan.
    volume, lots
        Float arrays with each machine's quantity and the fewest lots that make it, which are lots
        of even size. All zero if there is no plan.
    """

    status: Literal["optimal", "feasible", "infeasible"]
    objective: float
    bound: float
    volume: Floats
    lots: Floats


def split(
    demand: float,
    unit_time: ArrayLike,
    min_lot: ArrayLike | None = None,
    max_lot: ArrayLike | None = None,
    *,
    objective: Objective = "makespan",
    quantities: Quantities = "discrete",
    one_lot_per_machine: bool = False,
    gap: float = 0,
    time_limit: float | None = 60,
    memory_limit: float | None = None,
) -> Split:
    """Splits a demand over machines, in microseconds when they are few.

    It runs what `lotsched.solve` runs, but builds no rows and does not call the checker.

    Parameters
    ----------
    demand, objective, quantities, one_lot_per_machine
        As in `SingleProductProblem`.
    unit_time
        An entry for each machine. Arrays of float64 are the quickest.
    min_lot, max_lot
        An entry for each machine, or one number for all. None or an infinite `max_lot` is no limit.
    gap, time_limit, memory_limit
        As in `lotsched.solve`.

    Returns
    -------
    Split
        The status, objective and bound, and each machine's volume and number of lots.

    Raises
    ------
    InputError
        For what `SingleProductProblem` or `lotsched.solve` would refuse.
    """
    gap, time_limit, memory_limit = _limits(gap, time_limit, memory_limit)
    alarm = Alarm(now() + time_limit)
    control = Control(alarm, avx2=False)
    try:
        if (
            type(demand) not in _NUMBERS
            or not 0 <= demand < 2**53
            or objective not in ("makespan", "total_time")
            or quantities not in ("discrete", "continuous")
            or type(one_lot_per_machine) is not bool
        ):
            raise Doubtful
        times = _column(unit_time, 0)
        data = ProblemData(
            demand,
            times,
            None if min_lot is None else _column(min_lot, len(times)),
            None if max_lot is None else _column(max_lot, len(times)),
            quantities == "discrete",
            one_lot_per_machine,
            True,
        )
    except ValueError:
        data = None
    if data is None:
        settings = {
            "demand": demand,
            "objective": objective,
            "quantities": quantities,
            "one_lot_per_machine": one_lot_per_machine,
        }
        data = _validated(unit_time, min_lot, max_lot, settings)

    if objective == "total_time":
        search = Search(data, gap, control)
        search.branch(control, FIRST_STEPS)
        if not search.settled:
            settle(
                search, control, default_memory_limit() if memory_limit is None else memory_limit
            )
        outcome = search.outcome()
    else:
        outcome = bisect(data, control)
    if alarm.error is not None:
        raise alarm.error
    volume, lots = np.empty(data.count), np.empty(data.count)
    data.write_plan(volume, lots)
    if outcome is None:
        return Split("infeasible", math.inf, math.inf, volume, lots)
    value, bound = outcome
    return Split("optimal" if bound >= value else "feasible", value, bound, volume, lots)


def _limits(gap: Any, time_limit: Any, memory_limit: Any) -> tuple[float, float, float | None]:
    if time_limit is None:
        time_limit = 2**62
    memory = 0 if memory_limit is None else memory_limit
    for value in (gap, time_limit, memory):
        if type(value) not in _NUMBERS or not 0 <= value <= 2**62:
            options = read_options(time_limit, gap, memory_limit=memory_limit)
            return options.gap, options.time_limit, options.memory_limit
    return gap, time_limit, memory_limit


def _column(values: Any, count: int) -> Floats:
    """Plain numbers as floats. Raises a ValueError for anything that needs a closer look."""
    if type(values) is not np.ndarray:
        if type(values) in _NUMBERS and (0 <= values < 2**53 or values == math.inf):
            return np.full(count, values, _FLOAT)
        if type(values) not in (list, tuple) or bool in map(type, values):
            raise Doubtful
        values = np.array(values)
    if values.dtype is _FLOAT and values.flags.aligned:
        return values  # type: ignore[no-any-return]
    if values.dtype.kind not in "iu" and values.dtype is not _FLOAT:
        raise Doubtful
    return values.astype(_FLOAT)  # type: ignore[no-any-return]


def _validated(unit_time: Any, min_lot: Any, max_lot: Any, settings: dict[str, Any]) -> ProblemData:
    """Validates the arguments in full, which reads unusual input and explains bad input."""
    unit_time = plain_form(unit_time)
    if not is_list(unit_time):
        raise InputError("must be a list with an entry for each machine", "unit_time")
    if isinstance(max_lot, list | tuple):
        max_lot = [None if isinstance(top, float) and top == math.inf else top for top in max_lot]
    elif isinstance(max_lot, float) and max_lot == math.inf:
        max_lot = None
    machines = {"unit_time": unit_time, "min_lot": min_lot, "max_lot": max_lot}
    try:
        return prepare(SingleProductProblem(machines=machines, **settings)).data
    except InputError as error:
        if error.place[0] == "machines":  # speak of the arguments, not of a document
            error.place, error.entry = error.place[:0:-1] or ("unit_time",), ""
        raise
