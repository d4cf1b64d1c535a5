"""The slot model of a line: each station has a row of slots, each holding a lot or nothing.

Slots fix the order of the lots, so precedence can be stated after every one of them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lotsched.base.decimals import Floats
from lotsched.parallel.instance import Indices, Instance, Lots
from lotsched.parallel.milp.formulation import Formulation
from lotsched.running.watch import Watch


class Station(NamedTuple):
    """One machine's columns. `holds` and `amounts` are by slot and position in `products`."""

    products: Indices
    holds: Indices
    amounts: Indices


def nonzeros(instance: Instance, slots: Sequence[int]) -> float:
    """About how many coefficients the model has."""
    counts = instance.eligible.sum(axis=1)
    return float(np.dot(slots, counts * (3.0 * counts + 12) + 4 * len(instance.precedence)))


class SlotModel(Formulation):
    """The plans with at most `slots[station]` lots on each station."""

    def __init__(
        self, instance: Instance, lower: float, upper: float, watch: Watch, slots: Sequence[int]
    ) -> None:
        super().__init__(instance, lower, upper, watch)
        self.slots = slots
        self.stations: list[Station] = []
        # For each pair, how far its first product is ahead after the slots added so far.
        self._lead = self.model.variables(len(instance.precedence), high=0)

    def add_machine(self, machine: int) -> None:
        instance, model = self.instance, self.model
        products = np.flatnonzero(self.usable[machine])
        slots, count = self.slots[machine], products.size
        can_start, initial = self._setups(machine, np.array([instance.n]), products)
        may_hold = np.r_[can_start, np.ones((slots, count))][:slots]
        holds = model.variables((slots, count), high=may_hold, integer=True)
        least, most, unit_time = self._lot_limits(machine, products)
        amounts = self._add_amounts(products, holds, most)
        self.stations.append(Station(products, holds, amounts))
        if not holds.size:
            return

        is_open, setup = self._setups(machine, products, products)
        changes = model.variables((slots - 1, count, count), high=is_open)
        ones = np.ones(count)
        model.rows(holds[0], 1, high=1)
        leaving = np.concatenate((holds[:-1, :, None], changes), axis=2)
        model.rows(leaving, np.c_[-ones, is_open], high=0)
        entering = np.concatenate((holds[1:, :, None], changes.transpose(0, 2, 1)), axis=2)
        model.rows(entering, np.c_[-ones, is_open.T], 0, 0)
        model.rows(holds.T[~instance.may_return[machine, products]], 1, high=1)

        lots = np.stack((amounts, holds), axis=2)
        model.rows(lots, np.c_[ones, -least], low=0)
        model.rows(lots, np.c_[ones, -most], high=0)
        model.rows(
            np.r_[self.excess, holds[0], changes.ravel(), amounts.ravel()],
            np.r_[-1, initial[0], np.tile(setup.ravel(), slots - 1), np.tile(unit_time, slots)],
            high=self.lower / self.time_unit,
        )

        before, after = instance.precedence.T[:, :, None]
        gain = (products == before).astype(float) - (products == after)
        gain *= self.quantity_unit[products] / self.quantity_unit[before]
        weights = np.c_[np.tile([-1, 1], (len(gain), 1)), gain]
        for made in amounts:
            previous, self._lead = self._lead, model.variables(len(gain))
            model.rows(np.c_[self._lead, previous, np.tile(made, (len(gain), 1))], weights, 0, 0)

    def _decode(self, values: Floats) -> Lots:
        lots: Lots = []
        for products, holds, amounts in self.stations:
            filled = values[holds] > 0.5
            made = products[filled.nonzero()[1]]
            sizes = values[amounts[filled]] * self.quantity_unit[made]
            lots.append(list(zip(made.tolist(), sizes.tolist(), strict=True)))
        return lots

    def _encode(self, lots: Lots, values: Floats) -> None:
        for own, (products, holds, amounts) in zip(lots, self.stations, strict=True):
            for slot, (product, size) in enumerate(own):
                at = np.flatnonzero(products == product)[0]
                values[holds[slot, at]] = 1
                values[amounts[slot, at]] += size
