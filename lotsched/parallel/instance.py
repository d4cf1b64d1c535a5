"""The arrays that every method works on, and the translation between their lots and plan rows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lotsched.decimals import LARGEST_EXACT, Floats, plain, whole_scale
from lotsched.errors import InputError
from lotsched.parallel.problem import ParallelProblem
from lotsched.parallel.trimming import trim
from lotsched.result import Row
from lotsched.run import Run

Flags: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.int64]
# For each machine, its (product, quantity) pairs in running order.
Lots: TypeAlias = list[list[tuple[int, float]]]

# Past this many triangles on all machines, products are assumed to shorten some.
MOST_TRIANGLES = 3e7


@dataclass(frozen=True, eq=False)
class Instance:
    """A problem as read-only, C-contiguous arrays over m machines and n products.

    Attributes
    ----------
    scale, whole
        Times are the user's times `scale`; `whole` says that all of them are whole numbers.
    due
        Zero for makespan, so that both objectives are the greatest ``end - due`` of any lot.
    eligible
        By machine and product. False also where the minimum lot exceeds `max_quantity`.
    unit_time
        Infinite where not eligible.
    min_lot
        At least 1 if discrete, and at least the demand if there is room for one lot only.
    setup
        By machine, from and to; row n is the initial setup. Infinite where forbidden, on the
        diagonal, and from or to a product that is not eligible.
    one_lot
        Whether the problem forbids a product to return on a machine.
    """

    machine_names: tuple[str, ...]
    product_names: tuple[str, ...]
    discrete: bool
    lateness: bool
    one_lot: bool
    scale: int
    whole: bool
    demand: Floats
    max_quantity: Floats
    due: Floats
    eligible: Flags
    unit_time: Floats
    min_lot: Floats
    setup: Floats
    precedence: Indices

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    @property
    def m(self) -> int:
        return len(self.machine_names)

    @property
    def n(self) -> int:
        return len(self.product_names)

    @property
    def integral(self) -> bool:
        """Whether every plan's value is a whole number, which float64 holds exactly."""
        return self.whole and self.discrete

    @cached_property
    def has_room_to_return(self) -> Flags:
        """Where the rules allow a second lot of a product on a machine."""
        room = self.eligible & (2 * self.min_lot <= self.max_quantity) & (not self.one_lot)
        room.setflags(write=False)
        return room

    @cached_property
    def may_return(self) -> Flags:
        """False where an optimal plan with the fewest lots has at most one, on that machine.

        Of two lots of j, drop one and give its quantity to the other. If j shortens no changeover
        (s[i, k] <= s[i, j] + s[j, k] for all i and k), nothing else ends later. Lateness drops the
        earlier lot, so i may be the start; makespan drops the later one, so it is not. Moving
        quantity can break precedence, so the products in its pairs keep the right to return.
        """
        result = self.has_room_to_return.copy()
        n = self.n
        if np.count_nonzero(result) * n * n <= MOST_TRIANGLES:
            direct = self.setup[:, : n + self.lateness].copy()
            direct[:, range(n), range(n)] = 0
            # Rounding may hide a gain in the last digit of decimals that could not be scaled.
            margin = 1 if self.whole else 1 - 1e-15
            for j in np.flatnonzero(result.any(axis=0)).tolist():
                through = direct[:, :, j, None] + direct[:, None, j]
                through[:, j] = through[:, :, j] = np.inf
                result[:, j] &= (through * margin < direct).any(axis=(1, 2))
            paired = self.precedence.ravel()
            result[:, paired] = self.has_room_to_return[:, paired]
        result.setflags(write=False)
        return result

    @property
    def one_lot_suffices(self) -> bool:
        """Whether some optimal plan has no product twice on a machine."""
        return not self.may_return.any()

    @cached_property
    def horizon(self) -> float:
        """A time by which some optimal plan has ended, if there is a plan at all."""
        n = self.n
        # Between two last lots of products, a walk with the fewest lots repeats no product.
        returns = n * (n - 1) / 2 if self.has_room_to_return.any() else 0
        if returns and len(self.precedence):
            returns += n * float(self.demand[np.unique(self.precedence)].sum())
        unit_time = np.where(self.eligible, self.unit_time, 0)
        work = (unit_time * np.maximum(self.demand, self.min_lot)).sum(axis=1)
        bridge = (unit_time * self.min_lot * self.has_room_to_return).max(axis=1)
        change = self.setup.max(axis=(1, 2), where=self.setup < np.inf, initial=0)
        return float((work + n * change + returns * (change + bridge)).max())

    def to_user(self, value: float) -> float:
        return value / self.scale

    def from_user(self, value: float) -> float:
        scaled = value * self.scale
        # A warm start may idle for part of a unit; anything nearer is the division's rounding.
        if self.integral and math.isfinite(scaled) and round(scaled) / self.scale == value:
            return float(round(scaled))
        return scaled

    def round_bound(self, bound: float) -> float:
        """Lifts a computed bound to the next value that a plan can have, allowing for rounding."""
        if not self.integral or not math.isfinite(bound):
            return bound
        return float(math.ceil(bound - min(0.5, 1e-6 + 1e-12 * abs(bound))))

    def machine_value(self, machine: int, lots: Sequence[tuple[int, float]]) -> float:
        """The greatest ``end - due`` of these lots on a machine; -inf if there are none."""
        setup, unit_time, due = self.setup.item, self.unit_time.item, self.due.item
        worst, clock, last = -math.inf, 0.0, self.n
        for product, quantity in lots:
            clock = clock + setup(machine, last, product) + unit_time(machine, product) * quantity
            worst, last = max(worst, clock - due(product)), product
        return worst

    def value(self, lots: Lots) -> float:
        """The objective in this instance's units; 0 for a plan that makes nothing."""
        worst = max(self.machine_value(machine, own) for machine, own in enumerate(lots))
        return worst if worst > -math.inf else 0.0

    def trim(self, lots: Lots) -> Lots:
        """A copy that is no worse, without the surplus and the empty lots that buy nothing."""
        return trim(self, lots)

    def rows(self, lots: Lots) -> list[Row]:
        setup, unit_time = self.setup.item, self.unit_time.item
        rows: list[Row] = []
        for machine, own in enumerate(lots):
            end, last = 0.0, self.n
            for product, quantity in own:
                start = end + setup(machine, last, product)
                end, last = start + unit_time(machine, product) * quantity, product
                rows.append(
                    {
                        "machine": self.machine_names[machine],
                        "product": self.product_names[product],
                        "quantity": plain(quantity),
                        "start": plain(start / self.scale),
                        "end": plain(end / self.scale),
                    }
                )
        return rows

    def lots(self, rows: Sequence[Row]) -> Lots:
        """The lots of a checked plan."""
        machines = {name: index for index, name in enumerate(self.machine_names)}
        products = {name: index for index, name in enumerate(self.product_names)}
        lots: Lots = [[] for _ in machines]
        for row in rows:
            lots[machines[row["machine"]]].append((products[row["product"]], row["quantity"]))
        return lots

    def offer(self, run: Run, lots: Lots) -> bool:
        """Trims a feasible plan and offers it. Says whether it is the best so far."""
        kept = self.trim(lots)
        return run.offer(self.to_user(self.value(kept)), lambda: self.rows(kept))

    def raise_bound(self, run: Run, bound: float) -> None:
        run.raise_bound(self.to_user(self.round_bound(bound)))

    def incumbent(self, run: Run) -> Lots | None:
        """The best plan offered so far."""
        return None if run.build_plan is None else self.lots(run.build_plan())

    def restrict(
        self, machines: ArrayLike, products: ArrayLike, demand: ArrayLike, max_quantity: ArrayLike
    ) -> Instance:
        """Some machines and products with new quantities, the same units, and no precedence."""
        rows, columns = np.asarray(machines, np.int64), np.asarray(products, np.int64)
        wanted, most = np.array(demand, np.float64), np.array(max_quantity, np.float64)
        unit_time = self.unit_time[rows[:, None], columns]
        setup = np.ascontiguousarray(self.setup[np.ix_(rows, np.append(columns, self.n), columns)])
        min_lot = self.min_lot[rows[:, None], columns]
        eligible, unit_time, min_lot = _settle_lots(unit_time, min_lot, wanted, most, setup)
        return replace(
            self,
            machine_names=tuple(self.machine_names[row] for row in rows.tolist()),
            product_names=tuple(self.product_names[column] for column in columns.tolist()),
            demand=wanted,
            max_quantity=most,
            due=self.due[columns],
            eligible=eligible,
            unit_time=unit_time,
            min_lot=min_lot,
            setup=setup,
            precedence=self.precedence[:0],
        )

    def part(self, lots: Lots, machines: Sequence[int]) -> tuple[Instance, list[int]] | None:
        """The problem of planning again what `machines` make, and its products' indices here.

        None if they make nothing, or for a line, whose stations cannot be planned apart.
        """
        products = sorted({product for machine in machines for product, _ in lots[machine]})
        if len(self.precedence) or not products:
            return None
        inside, outside = np.zeros(self.n), np.zeros(self.n)
        for machine, own in enumerate(lots):
            made = inside if machine in machines else outside
            for product, quantity in own:
                made[product] += quantity
        # Bounded by what is made now, so that rounding cannot exclude the present lots.
        demand = np.clip(self.demand - outside, 0, inside)[products]
        most = np.maximum(self.max_quantity - outside, inside)[products]
        return self.restrict(machines, products, demand, most), products


def prepare(problem: ParallelProblem) -> Instance:
    """The problem's instance, which is built once."""
    instance: Instance | None = vars(problem).get("_instance")
    if instance is None:
        instance = vars(problem)["_instance"] = _scaled(_unscaled(problem))
    return instance


def _unscaled(problem: ParallelProblem) -> Instance:
    products, machines, n = problem.products, problem.machines, len(problem.products)
    discrete, lateness = problem.quantities == "discrete", problem.objective == "max_lateness"
    setup = np.concatenate((machines.setup, machines.initial_setup[:, None]), axis=1)
    setup.reshape(len(machines), -1)[:, : n * n : n + 1] = np.inf
    min_lot = np.maximum(machines.min_lot, discrete)
    eligible, unit_time, min_lot = _settle_lots(
        machines.unit_time, min_lot, products.demand, products.max_quantity, setup
    )
    due = products.due if lateness else np.zeros(n)
    pairs = sorted({pair for pair in problem.precedence if pair[0] != pair[1]})
    # In blocks that stay in the cache.
    step = max(1, 2**16 // (n * n))
    times = [unit_time, due, *(setup[at : at + step] for at in range(0, len(setup), step))]
    return Instance(
        machine_names=machines.name,
        product_names=products.name,
        discrete=discrete,
        lateness=lateness,
        one_lot=problem.one_lot_per_machine,
        scale=1,
        whole=all((np.rint(array) == array).all() for array in times),
        demand=products.demand,
        max_quantity=products.max_quantity,
        due=due,
        eligible=eligible,
        unit_time=unit_time,
        min_lot=min_lot,
        setup=setup,
        precedence=np.array(pairs, np.int64).reshape(-1, 2),
    )


def _settle_lots(
    unit_time: Floats, min_lot: Floats, demand: Floats, max_quantity: Floats, setup: Floats
) -> tuple[Flags, Floats, Floats]:
    """Eligibility, unit times and minimum lots under these quantities; closes `setup` in place."""
    eligible = (unit_time < np.inf) & (min_lot <= max_quantity)
    least = min_lot.min(axis=0, where=eligible, initial=np.inf)
    min_lot = np.maximum(min_lot, demand * (2 * least > max_quantity))
    if not eligible.all():
        np.copyto(setup[:, :-1], np.inf, where=~eligible[:, :, None])
        np.copyto(setup, np.inf, where=~eligible[:, None, :])
    return eligible, np.where(eligible, unit_time, np.inf), min_lot


def _scaled(instance: Instance) -> Instance:
    """The instance with whole times, if they and all their sums are then exact in float64."""
    reach = instance.horizon + float(np.abs(instance.due).max())
    if instance.whole:
        if instance.discrete and reach > LARGEST_EXACT:
            raise InputError(
                f"a plan's times may reach {reach:.3g}, but are exact only up to 2**53; "
                "use a coarser unit of time, and null for what is forbidden",
                ("machines",),
            )
        return instance
    scale = 1
    for times in (instance.unit_time, instance.due, *instance.setup):
        if not (np.rint(times * scale) / scale == times).all():
            needed = whole_scale(times)
            if needed is None:
                return instance
            scale = max(scale, needed)
    if reach * scale > 2**50:
        return instance
    return replace(
        instance,
        scale=scale,
        whole=True,
        due=np.rint(instance.due * scale),
        unit_time=np.rint(instance.unit_time * scale),
        setup=np.rint(instance.setup * scale),
    )
