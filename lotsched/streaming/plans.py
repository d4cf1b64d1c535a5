"""From cuts to their times and plan rows, and back."""

from __future__ import annotations

import math
from collections.abc import Sequence

from lotsched.result import Row
from lotsched.streaming.instance import Cuts, Instance


def departures(instance: Instance, cuts: Cuts) -> list[list[float]]:
    """When each lot leaves, and last the makespan; in ints of any size if `whole`."""
    supplies: list[list[tuple[list[int], list[float]]]] = [[] for _ in instance.unit]
    times = []
    for machine, ends in enumerate([*cuts, [instance.units]]):
        delays = [instance.setup[machine]] * len(ends)
        for fed, lags in supplies[machine]:
            lot = 0
            for index, end in enumerate(ends):
                while fed[lot] < end:
                    lot += 1
                delays[index] = max(delays[index], lags[lot])
        unit = instance.unit[machine]
        times.append([delay + unit * end for delay, end in zip(delays, ends, strict=True)])
        if machine < instance.stages:
            target = instance.successor[machine]
            transit, onward, lag, lags = (
                instance.transit[machine],
                instance.unit[target],
                -math.inf,
                [],
            )
            for time, start in zip(times[-1], [0, *ends], strict=False):
                lag = max(lag, time + transit - onward * start)
                lags.append(lag)
            supplies[target].append((ends, lags))
    return times


def plan_rows(instance: Instance, cuts: Cuts) -> list[Row]:
    names, to_user = instance.problem.machines.name, instance.to_user
    rows = []
    for stage, (ends, times) in enumerate(zip(cuts, departures(instance, cuts), strict=False)):
        name, target, transit = (
            names[stage],
            names[instance.successor[stage]],
            instance.transit[stage],
        )
        for start, end, time in zip([0, *ends], ends, times, strict=False):
            rows.append(
                {
                    "machine": name,
                    "quantity": end - start if instance.discrete else to_user(end - start),
                    "depart": to_user(time),
                    "arrive": to_user(time + transit),
                    "to": target,
                }
            )
    return rows


def cuts_of(instance: Instance, rows: Sequence[Row]) -> Cuts:
    """The cuts of a checked plan."""
    position = instance.problem.machines.position
    totals: list[list[float]] = [[0] for _ in instance.successor]
    for row in rows:
        ends = totals[position[row["machine"]]]
        ends.append(ends[-1] + row["quantity"])
    grid = 1 if instance.discrete else instance.scale
    return [instance.spaced([round(end * grid) for end in ends[1:]]) for ends in totals]
