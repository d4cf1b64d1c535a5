"""Replays a plan's transfers in decimal arithmetic, sharing no code with the methods."""

from __future__ import annotations

import decimal
import math
from decimal import Decimal
from typing import NamedTuple

from lotsched.base.decimals import plain
from lotsched.checking import Report
from lotsched.errors import shown, unknown
from lotsched.plans.rows import PlanColumn, as_written, running_order, time_columns
from lotsched.result import Row
from lotsched.streaming.problem import StreamingProblem

PLAN_COLUMNS = (
    PlanColumn("machine", text=True),
    PlanColumn("quantity"),
    *time_columns("depart", "arrive"),
)

Exact = int | Decimal
# What is forgiven where numbers are not whole, as shares: of a time or a continuous total; of the
# budget; and of the batch, where two continuous lots end together.
ROUNDING, OVERSPEND, OVERLAP = Decimal("1e-9"), Decimal("1e-12"), Decimal("1e-13")


class Span(NamedTuple):
    """Work that a machine does without a pause or a transfer."""

    machine: str
    start: float
    end: float
    quantity: float


def check_plan(problem: StreamingProblem, rows: list[Row]) -> Report:
    with decimal.localcontext(decimal.Context(prec=60)):
        return _Replay(problem, rows, None).report()


def work_spans(problem: StreamingProblem, rows: list[Row]) -> list[Span]:
    """When each machine works under a plan, for charts."""
    spans: list[Span] = []
    with decimal.localcontext(decimal.Context(prec=60)):
        _Replay(problem, rows, spans).report()
    return spans


def transfer_times(problem: StreamingProblem, rows: list[Row]) -> dict[int, tuple[float, float]]:
    """When each lot departs and arrives, by the identity of its row."""
    with decimal.localcontext(decimal.Context(prec=60)):
        replay = _Replay(problem, rows, None)
        replay.report()
    return {
        key: (_number(depart), _number(arrive)) for key, (depart, arrive) in replay.times.items()
    }


def _number(value: Exact) -> float:
    return value if isinstance(value, int) else plain(float(value))


class _Replay:
    def __init__(self, problem: StreamingProblem, rows: list[Row], spans: list[Span] | None):
        self.problem, self.spans = problem, spans
        self.names = names = problem.machines.name
        self.quantity = as_written(problem.quantity)
        self.continuous = problem.quantities == "continuous"
        self.violations: list[str] = []
        self.scorable = True
        self.times: dict[int, tuple[Exact, Exact]] = {}
        self.lots: list[list[Row]] = [[] for _ in names]
        # For each machine, a list from each feeder of (units so far, when they had all arrived).
        self.supplies: list[list[list[tuple[Exact, Exact]]]] = [[] for _ in names]
        position = problem.machines.position
        for number, row in enumerate(rows, 1):
            machine = position.get(row["machine"])
            if machine is None:
                self.violations.append(f"row {number}: {unknown('machine', row['machine'], names)}")
            elif machine == len(names) - 1:
                self.violations.append(
                    f"row {number}: no lot leaves {shown(names[-1])}, the last machine"
                )
            else:
                self.lots[machine].append(row)
        for lots in self.lots:
            lots[:] = [lots[at] for at in running_order(lots, ("depart", "arrive"))]

    def report(self) -> Report:
        machines, figures = self.problem.machines, []
        end: Exact = 0
        for machine, name in enumerate(self.names):
            last = machine == len(self.names) - 1
            ends = [self.quantity] if last else self._lot_ends(machine)
            end = self._work(machine, ends)
            processing = as_written(machines.unit_time[machine]) * self.quantity
            setup = as_written(machines.setup_time[machine])
            figures.append(
                {
                    "machine": name,
                    "processing_time": _number(processing),
                    "setup_time": _number(setup),
                    "end": _number(end),
                    "transfers": len(self.lots[machine]),
                }
            )
        parts = {"transfers": sum(map(len, self.lots)), "transfer_cost": _number(self._spending())}
        return Report(_number(end) if self.scorable else None, self.violations, parts, figures)

    def _lot_ends(self, machine: int) -> list[Exact]:
        """The units shipped after each lot."""
        name, lots = shown(self.names[machine]), self.lots[machine]
        slack: Exact = self.quantity * ROUNDING if self.continuous else 0
        least = as_written(self.problem.min_transfer)
        too_small: Exact = (
            least * (1 - ROUNDING) - Decimal(slack) / 50 if self.continuous else least
        )
        total: Exact = 0
        ends = []
        for number, row in enumerate(lots, 1):
            size, fault = as_written(row["quantity"]), ""
            if size <= 0:
                fault = "but a lot must hold something"
            elif not self.continuous and size != int(size):
                fault = "which is not a whole number"
            elif size < too_small:
                fault = f"less than the min_transfer of {least}"
            if fault:
                self.violations.append(f"lot {number} from {name} holds {size}, {fault}")
            total += size if size > 0 else 0
            ends.append(total)
        if not -slack <= total - self.quantity <= slack:
            self.violations.append(f"{name} ships {_number(total)} of the {self.quantity} units")
            self.scorable = False
        elif ends:
            ends[-1] = self.quantity
        most = self.problem.machines.max_transfers[machine]
        if len(lots) > most:
            self.violations.append(
                f"{name} ships {len(lots)} lots, more than its max_transfers of {plain(most)}"
            )
        return ends

    def _work(self, machine: int, ends: list[Exact]) -> Exact:
        """Runs a machine through its lots, passes them on, and returns when it is done."""
        machines, supplies = self.problem.machines, self.supplies[machine]
        unit, transit = (
            as_written(machines.unit_time[machine]),
            as_written(machines.transfer_time[machine]),
        )
        clock = as_written(machines.setup_time[machine])
        overlap = self.quantity * OVERLAP if self.continuous else 0
        used = [0] * len(supplies)
        done: Exact = 0
        shipped: list[tuple[Exact, Exact]] = []
        for number, end in enumerate(ends):
            while done < end:
                reach = end
                for feeder, supply in enumerate(supplies):
                    while used[feeder] < len(supply) and supply[used[feeder]][0] <= done + overlap:
                        used[feeder] += 1
                    if used[feeder] < len(supply):
                        available, arrival = supply[used[feeder]]
                        clock = max(clock, arrival)
                        if available + overlap < reach:
                            reach = available
                start, clock = clock, clock + unit * (reach - done)
                if self.spans is not None:
                    figures = map(_number, (start, clock, reach - done))
                    self.spans.append(Span(self.names[machine], *figures))
                done = reach
            if machine < len(self.names) - 1:
                clock = self._departure(machine, number, clock, transit)
                shipped.append((end, clock + transit))
                self.times[id(self.lots[machine][number])] = clock, clock + transit
        if machine < len(self.names) - 1:
            self.supplies[self.problem.successor[machine]].append(shipped)
        return clock

    def _departure(self, machine: int, number: int, ready: Exact, transit: Exact) -> Exact:
        """A lot that leaves late was finished late, so it holds up its machine."""
        row, leaves, faults = self.lots[machine][number], ready, []
        if row["depart"] is not None and not self._agree(row["depart"], ready):
            if row["depart"] > ready:
                leaves = as_written(row["depart"])
            elif self.scorable:
                faults.append(f"leaves at {row['depart']}, before it is done at {_number(ready)}")
        if row["arrive"] is not None and not self._agree(row["arrive"], leaves + transit):
            due = (leaves if row["depart"] is None else as_written(row["depart"])) + transit
            if not self._agree(row["arrive"], due):
                faults.append(
                    f"arrives at {row['arrive']}, but its transfer_time brings it at {_number(due)}"
                )
        for fault in faults:
            self.violations.append(f"lot {number + 1} from {shown(self.names[machine])} {fault}")
        return leaves

    def _agree(self, given: float, time: Exact) -> bool:
        if isinstance(given, int) and isinstance(time, int) and not self.continuous:
            return given == time
        return math.isclose(given, time, rel_tol=float(ROUNDING))

    def _spending(self) -> Exact:
        machines = self.problem.machines
        prices = zip(
            machines.transfer_cost.tolist(), machines.unit_transfer_cost.tolist(), strict=True
        )
        total: Exact = sum(
            as_written(per_lot) * len(lots) + as_written(per_unit) * self.quantity
            for (per_lot, per_unit), lots in zip(prices, self.lots, strict=True)
            if lots
        )
        if self.problem.budget < math.inf:
            budget = as_written(self.problem.budget)
            if total - budget > (0 if isinstance(total - budget, int) else budget * OVERSPEND):
                self.violations.append(
                    f"the transfers cost {_number(total)}, more than the budget of {budget}"
                )
        return total
