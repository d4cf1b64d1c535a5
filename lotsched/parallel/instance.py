"""The arrays that every method works on, in whole units of time where that is exact."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lotsched._core.parallel.data import Setups
from lotsched.base.decimals import (
    LARGEST_EXACT,
    Floats,
    fraction_scale,
    nearly_whole,
    whole_scale,
)
from lotsched.errors import InputError
from lotsched.parallel.problem import ParallelProblem
from lotsched.schema import stored_once

Flags: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.int64]
# For each machine, its (product, quantity) pairs in running order.
Lots: TypeAlias = list[list[tuple[int, float]]]

# Past this many triangles on all machines, products are assumed to shorten some.
MAX_TRIANGLES = 3e7
# Matrices are read in blocks of about this many cells, which stay in the cache.
BLOCK_CELLS = 2**16
# Times such as 1/60 are made whole if a plan is at most this many such fractions long. Past that,
# a proof to the last one would be far harder than one within the tolerance.
MAX_FRACTIONS = 2**33


class Extremes(NamedTuple):
    """The range of the allowed changeovers between eligible products, by machine and product."""

    shortest_into: Floats  # infinite if there is none
    longest_into: Floats  # 0 if there is none
    has_successor: Flags


@dataclass(frozen=True, eq=False)
class Instance:
    """A problem as read-only arrays over m machines and n products, all but one C-contiguous.

    Attributes
    ----------
    scale, tick, whole
        Times are the user's times `scale`, over `tick`; `whole` says that all are whole numbers.
    due
        Zero for makespan, so that both objectives are the greatest ``end - due`` of any lot.
    eligible
        By machine and product. False also where the minimum lot exceeds `max_quantity`.
    unit_time
        Infinite where not eligible.
    min_lot
        At least 1 if discrete, and at least the demand if there is room for one lot only.
    initial_setup
        Infinite where forbidden or not eligible.
    changeover
        By machine, from and to; infinite where forbidden. A matrix that is absent or shared is
        stored once, in a view with zero strides, so the diagonal and the entries of ineligible
        products mean nothing. `machine_setup`, `setups` and `extremes` allow for that.
    one_lot
        Whether the problem forbids a product to return on a machine.
    """

    machine_names: tuple[str, ...]
    product_names: tuple[str, ...]
    discrete: bool
    lateness: bool
    one_lot: bool
    scale: int
    tick: int
    whole: bool
    demand: Floats
    max_quantity: Floats
    due: Floats
    eligible: Flags
    unit_time: Floats
    min_lot: Floats
    initial_setup: Floats
    changeover: Floats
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

    def machine_setup(self, machine: int, products: Indices | None = None) -> Floats:
        """A new matrix from and to some products, or all, with a last row of initial setups.

        It is infinite where forbidden, on the diagonal, and from or to an ineligible product.
        """
        matrix, columns = self.changeover[machine], slice(None) if products is None else products
        if products is not None:
            matrix = matrix[products[:, None], products]
        return _closed(
            matrix, self.initial_setup[machine, columns], self.eligible[machine, columns]
        )

    @cached_property
    def setup(self) -> Floats:
        """Every `machine_setup` in one array. At 8 m n² bytes, it is for small problems only."""
        setup = _closed(self.changeover, self.initial_setup, self.eligible)
        setup.setflags(write=False)
        return setup

    @cached_property
    def setups(self) -> Setups:
        """The setups for kernels that serve problems of any size."""
        once = stored_once(self.changeover)
        matrices = np.ascontiguousarray(once) if once.shape[2] > 1 else once.repeat(self.n, axis=2)
        return Setups(matrices, self.initial_setup, self.eligible.view(np.uint8))

    @cached_property
    def extremes(self) -> Extremes:
        return Extremes(*self.setups.extremes())

    @cached_property
    def longest_setup(self) -> Floats:
        """The longest start or changeover that is allowed, by machine."""
        starts = np.where(self.initial_setup < np.inf, self.initial_setup, 0)
        longest: Floats = np.maximum(starts, self.extremes.longest_into).max(axis=1)
        return longest

    @cached_property
    def has_room_to_return(self) -> Flags:
        """Where the rules allow a second lot of a product on a machine."""
        room = self.eligible & (2 * self.min_lot <= self.max_quantity) & (not self.one_lot)
        room.setflags(write=False)
        return room

    @cached_property
    def may_return(self) -> Flags:
        """Where an optimal plan with the fewest lots may have several of a product on a machine.

        Of two lots of j, drop one and give its quantity to the other. If j shortens no changeover
        (s[i, k] <= s[i, j] + s[j, k] for all i and k), nothing else ends later. Lateness drops the
        earlier lot, so i may be the start; makespan drops the later one, so it is not. Moving
        quantity can break precedence, so the products in its pairs keep the right to return.
        """
        result = self.has_room_to_return.copy()
        n = self.n
        if 0 < np.count_nonzero(result) * n * n <= MAX_TRIANGLES:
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
        bridge = np.where(self.has_room_to_return, unit_time * self.min_lot, 0).max(axis=1)
        change = self.longest_setup
        return float((work + n * change + returns * (change + bridge)).max())

    def to_user(self, value: float) -> float:
        return value * self.tick / self.scale

    def from_user(self, value: float) -> float:
        scaled = value * self.scale / self.tick
        # A warm start may idle for part of a unit; anything nearer is the division's rounding.
        if self.integral and math.isfinite(scaled) and self.to_user(round(scaled)) == value:
            return float(round(scaled))
        return scaled

    def round_bound(self, bound: float) -> float:
        """Lifts a computed bound to the next value that a plan can have, allowing for rounding."""
        if not self.integral or not math.isfinite(bound):
            return bound
        return float(math.ceil(bound - min(0.5, 1e-6 + 1e-12 * abs(bound))))

    def machine_value(self, machine: int, lots: Sequence[tuple[int, float]]) -> float:
        """The greatest ``end - due`` of these lots on a machine; -inf if there are none."""
        due = self.due.item
        lateness = [end - due(product) for product, _, _, end in self.timed(machine, lots)]
        return max(lateness, default=-math.inf)

    def timed(
        self, machine: int, lots: Sequence[tuple[int, float]]
    ) -> Iterator[tuple[int, float, float, float]]:
        """Yields each lot's product, quantity, start and end."""
        changeover, unit_time = self.changeover.item, self.unit_time.item
        end, last = 0.0, None
        for product, quantity in lots:
            if last is None:
                start = self.initial_setup.item(machine, product)
            else:
                start = end + changeover(machine, last, product) if product != last else math.inf
            end, last = start + unit_time(machine, product) * quantity, product
            yield product, quantity, start, end

    def value(self, lots: Lots) -> float:
        """The objective in this instance's units; 0 for a plan that makes nothing."""
        worst = max(self.machine_value(machine, own) for machine, own in enumerate(lots))
        return worst if worst > -math.inf else 0.0


def prepare(problem: ParallelProblem) -> Instance:
    """The problem's instance, with whole times if they and all their sums are then exact."""
    instance = unscaled(problem, whole=True)  # as most are
    scale = _decimal_scale(instance)
    reach = instance.horizon + float(np.abs(instance.due).max())
    if scale == 1:
        if instance.discrete and reach > LARGEST_EXACT:
            raise InputError(
                f"a plan's times may reach {reach:.3g}, but are exact only up to 2**53; "
                "use a coarser unit of time, and null for what is forbidden",
                ("machines",),
            )
    else:
        if scale is None or reach * scale > 2**50:
            most = MAX_FRACTIONS / max(reach, 1)
            scale = _fraction_scale(instance, most) if instance.discrete else None
        if scale is None:
            return replace(instance, whole=False)
        instance = _rescaled(instance, scale, 1)
    tick = _common_factor(instance) if instance.discrete else 1
    return instance if tick == 1 else _rescaled(instance, 1, tick)


def _rescaled(instance: Instance, scale: int, tick: int) -> Instance:
    def whole(times: Floats) -> Floats:
        result = times * scale if tick == 1 else times / tick
        return np.rint(result, out=result)

    changeover = whole(stored_once(instance.changeover))
    return replace(
        instance,
        scale=instance.scale * scale,
        tick=tick,
        due=whole(instance.due),
        unit_time=whole(instance.unit_time),
        initial_setup=whole(instance.initial_setup),
        changeover=np.broadcast_to(changeover, instance.changeover.shape),
    )


def unscaled(problem: ParallelProblem, *, whole: bool = False) -> Instance:
    """The instance in the user's units. It is quick to build, as it takes `whole` on trust."""
    products, machines = problem.products, problem.machines
    discrete, lateness = problem.quantities == "discrete", problem.objective == "max_lateness"
    min_lot = np.maximum(machines.min_lot, discrete)
    eligible = (machines.unit_time < np.inf) & (min_lot <= products.max_quantity)
    smallest = min_lot.min(axis=0, where=eligible, initial=np.inf)
    has_one_lot = 2 * smallest > products.max_quantity
    pairs = sorted({pair for pair in problem.precedence if pair[0] != pair[1]})
    return Instance(
        machine_names=machines.name,
        product_names=products.name,
        discrete=discrete,
        lateness=lateness,
        one_lot=problem.one_lot_per_machine,
        scale=1,
        tick=1,
        whole=whole,
        demand=products.demand,
        max_quantity=products.max_quantity,
        due=products.due if lateness else np.zeros(len(products)),
        eligible=eligible,
        unit_time=np.where(eligible, machines.unit_time, np.inf),
        min_lot=np.where(has_one_lot, np.maximum(min_lot, products.demand), min_lot),
        initial_setup=np.where(eligible, machines.initial_setup, np.inf),
        changeover=machines.setup,
        precedence=np.array(pairs, np.int64).reshape(-1, 2),
    )


def _closed(changeover: Floats, initial_setup: Floats, eligible: Flags) -> Floats:
    """Builds a `machine_setup`, or one for each machine."""
    n = eligible.shape[-1]
    setup = np.empty((*eligible.shape[:-1], n + 1, n))
    setup[..., :n, :], setup[..., n, :] = changeover, initial_setup
    setup.reshape(*eligible.shape[:-1], -1)[..., : n * n : n + 1] = np.inf
    if not eligible.all():
        usable = eligible[..., :, None] & eligible[..., None, :]
        np.copyto(setup[..., :n, :], np.inf, where=~usable)
    return setup


def _decimal_scale(instance: Instance) -> int | None:
    """The least power of ten that makes whole all the times that a plan can use, or None."""
    scale = 1

    def is_whole(times: Floats) -> bool:
        if scale == 1:
            return bool((np.rint(times) == times).all())
        return bool((np.rint(times * scale) / scale == times).all())

    for times in _usable_times(instance, is_whole):
        needed = whole_scale(times)
        if needed is None:
            return None
        scale = max(scale, needed)
    return scale


def _fraction_scale(instance: Instance, most: float) -> int | None:
    """The least common denominator of the times that a plan can use; None if over `most`."""
    scale = 1

    def is_whole(times: Floats) -> bool:
        return bool(nearly_whole(times * scale).all())

    for times in _usable_times(instance, is_whole):
        needed = fraction_scale(times, scale, most)
        if needed is None:
            return None
        scale = needed
    return scale


def _common_factor(instance: Instance) -> int:
    """The greatest common divisor of the times that a plan can use, which must be whole."""
    factor = 0

    def divides(times: Floats) -> bool:
        return factor > 0 and bool((np.rint(times / factor) * factor == times).all())

    for times in _usable_times(instance, divides):
        if np.abs(times).max(where=times < np.inf, initial=0) > LARGEST_EXACT:
            return 1
        factor = int(np.gcd.reduce(times[times < np.inf].astype(np.int64), initial=factor))
        if factor == 1:
            break
    return factor or 1


def _usable_times(instance: Instance, is_settled: Callable[[Floats], bool]) -> Iterator[Floats]:
    """The times in blocks, without those that the caller has settled, or that no plan can use."""
    times = np.concatenate((instance.unit_time, instance.initial_setup, instance.due[None]))
    if not is_settled(times):
        yield times
    once, eligible = stored_once(instance.changeover), instance.eligible
    rows = once.reshape(-1, once.shape[2])
    step = max(1, BLOCK_CELLS // instance.n)
    for first in range(0, len(rows), step):
        block = rows[first : first + step]
        if not is_settled(block):
            machine, source = np.divmod(np.arange(first, first + len(block)), instance.n)
            if len(once) == instance.m:
                usable = eligible[machine, source, None] & eligible[machine]
            else:
                usable = eligible[:, source].T @ eligible
            yield np.where(usable, block, 0)
