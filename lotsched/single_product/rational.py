"""The least makespan as an exact fraction."""

from __future__ import annotations

import math
from collections import Counter
from typing import TYPE_CHECKING, NamedTuple

from lotsched._core.common.control import Control
from lotsched._core.single_product import makespan as kernels
from lotsched.base.decimals import exact
from lotsched.errors import InputError, shown
from lotsched.single_product.instance import prepare
from lotsched.single_product.problem import SingleProductProblem

if TYPE_CHECKING:
    from fractions import Fraction


class _Group(NamedTuple):
    """Machines that are alike. `top` is finite."""

    unit_time: Fraction
    low: Fraction
    top: Fraction
    machines: int


class _Stretch(NamedTuple):
    """Until `end`, the capacity by time t is ``fixed + rate * t``."""

    fixed: Fraction
    rate: Fraction
    end: Fraction | float


def exact_makespan(problem: SingleProductProblem) -> Fraction | None:
    """The least makespan as an exact fraction.

    With continuous quantities the optimum is rational, and `solve` returns a float close to it.
    This works on the decimals as written and in rational arithmetic throughout. It takes no limits,
    and the denominator may be as long as all the distinct unit times together.

    Parameters
    ----------
    problem
        Its `objective` is ignored.

    Returns
    -------
    Fraction or None
        The least makespan, or None if the machines cannot meet the demand.
    """
    from fractions import Fraction

    if not isinstance(problem, SingleProductProblem):
        raise InputError(f"expected a single_product problem, not {shown(problem)}")
    demand, groups = exact(problem.demand), _groups(problem)
    one_lot, discrete = problem.one_lot_per_machine, problem.quantities == "discrete"
    if not demand:
        return demand
    if not groups or (one_lot and sum(group.top * group.machines for group in groups) < demand):
        return None

    # Bisect, trying first just either side of the float optimum.
    low = Fraction(0)
    high = max(group.unit_time * (demand + group.low) for group in groups)
    control = Control()
    outcome = kernels.bisect(prepare(problem).data, control)
    if control.alarm.error is not None:  # Ctrl-C
        raise control.alarm.error
    hints = [Fraction(outcome[0] * (1 + side * 2**-48)) for side in (1, -1)] if outcome else []
    while True:
        hints = [hint for hint in hints if low < hint < high]
        trial = hints.pop() if hints else (low + high) / 2
        stretch = _stretch(groups, trial, demand, one_lot, discrete)
        if stretch.fixed + stretch.rate * trial >= demand:
            high = trial
        else:
            low = trial
        # No time before `low` is feasible, so the optimum is on the stretch from there, or later.
        stretch = _stretch(groups, low, demand, one_lot, discrete)
        if stretch.fixed + stretch.rate * low >= demand:
            return low
        if stretch.rate and (root := (demand - stretch.fixed) / stretch.rate) <= stretch.end:
            return root
        low = Fraction(stretch.end)


def _groups(problem: SingleProductProblem) -> list[_Group]:
    data = problem.machines
    tops = data.max_lot.clip(max=data.min_lot.clip(min=problem.demand))
    alike = Counter(zip(data.unit_time.tolist(), data.min_lot.tolist(), tops.tolist(), strict=True))
    return [
        _Group(exact(unit_time), exact(low), exact(top), machines)
        for (unit_time, low, top), machines in alike.items()
        if top
    ]


def _stretch(
    groups: list[_Group], time: Fraction, demand: Fraction, one_lot: bool, discrete: bool
) -> _Stretch:
    fixed, rates = demand * 0, [demand * 0]
    end: Fraction | float = math.inf
    for unit_time, low, top, machines in groups:
        if not unit_time:
            fixed += machines * (top if one_lot else demand)
            continue
        reach = time / unit_time
        lots = reach // low if low else reach // top + 1
        if one_lot:
            lots = min(lots, 1)
        if reach >= lots * top:
            fixed += machines * lots * top
            if not (one_lot and lots):
                end = min(end, unit_time * (lots + 1) * low)
        elif discrete:
            fixed += machines * math.floor(reach)
            end = min(end, unit_time * (math.floor(reach) + 1))
        else:
            rates.append(machines / unit_time)
            end = min(end, unit_time * lots * top)
    # Adding in pairs keeps most of the denominators short.
    while len(rates) > 1:
        rates = [sum(rates[i + 1 : i + 2], rates[i]) for i in range(0, len(rates), 2)]
    return _Stretch(fixed, rates[0], end)
