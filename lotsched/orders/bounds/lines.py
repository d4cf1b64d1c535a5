"""The paths of one machine and its copies, and what their moves earn at given prices."""

from __future__ import annotations

from collections.abc import Generator
from typing import NamedTuple, TypeVar

import numpy as np

from lotsched._core.common.control import Control
from lotsched._core.orders.paths import Network, Paths, Tables
from lotsched.base.decimals import Floats
from lotsched.orders.bounds.memory import Memory
from lotsched.orders.bounds.moves import Moves
from lotsched.orders.bounds.setups import Groups
from lotsched.orders.instance import Flags, Indices

# Python's part of a sweep over one machine.
STEPS_PER_SWEEP = 25_000

T = TypeVar("T")
# A computation that pauses whenever its control may have run out.
Pausing = Generator[None, None, T]


class AlarmError(Exception):
    """The alarm rang in the middle of work that cannot be resumed."""


class Prices(NamedTuple):
    """Views of one array. A main lot earns `main`, less `cover` for what it leaves to extras."""

    main: Floats  # by order
    cover: Floats  # by order
    extra: (
        Floats  # by order: what an extra lot pays, and a partial main lot earns for each it allows
    )
    end: Floats  # by machine: its weight in the makespan, in any unit
    bridge: Floats  # one, for any setup through unseen lots
    cut: Floats


class Line:
    """The paths of identical machines."""

    def __init__(self, machine: int, moves: Moves, groups: Groups) -> None:
        self.machines, self.moves, self.groups = [machine], moves, groups
        self.used = np.zeros(len(moves.cost))
        self._lot_count = len(moves.order)
        self._is_main = moves.lots.is_main.astype(float)
        self._excess = moves.lots.cover - self._is_main
        self._bridges = self._lot_count + np.flatnonzero(moves.setups.is_bridged)
        self._cut = self._entering = np.zeros(0, np.int64)
        self.work = 0

    def connect(
        self, memory: Memory, tables: Tables, control: Control, limit: float, most_work: float
    ) -> bool:
        """Builds the network for a memory, and says whether it took it, as it was not too large."""
        moves = self.moves
        carries = memory.carried_by(moves)
        network = Network(moves.timing, memory.in_cells(moves), carries, control, limit)
        if control.poll() or network.work > most_work:
            return False
        self.paths = Paths(network, moves.timing, tables, limit - network.bytes)
        self.work = network.work
        return True

    def entries(self, cuts: Flags) -> tuple[Indices, Indices]:
        """Pairs of a cut and a move that may enter it. The hub's setups all count."""
        members, setups = self.groups.members, self.moves.setups
        inside = np.array([members[:, cut].sum(axis=1) for cut in cuts]).reshape(-1, len(members))
        may_be_out = np.pad(inside < members.sum(axis=1), ((0, 0), (0, 2)), constant_values=True)
        may_be_in = np.pad(inside > 0, ((0, 0), (0, 2)))
        cut, setup = np.nonzero(may_be_out[:, setups.source] & may_be_in[:, setups.target])
        return cut, self._lot_count + setup

    def use_cuts(self, cuts: Flags) -> None:
        self._cut, self._entering = self.entries(cuts)

    def values(self, prices: Prices) -> Floats:
        """By move: its cost less its earnings."""
        order, values = self.moves.order, self.moves.cost.copy()
        values[: len(order)] -= prices.main[order] * self._is_main
        values[: len(order)] -= prices.cover[order] * self._excess
        values[: len(order)] -= prices.extra[order] * self.moves.lots.extras
        values[self._bridges] += prices.bridge
        if len(self._cut):
            values -= np.bincount(self._entering, prices.cut[self._cut], len(values))
        return values

    def subtract_use(self, gradient: Prices) -> None:
        order, count = self.moves.order, len(gradient.main)
        used = self.used * len(self.machines)
        gradient.main[:] -= np.bincount(order, used[: len(order)] * self._is_main, count)
        gradient.cover[:] -= np.bincount(order, used[: len(order)] * self._excess, count)
        gradient.extra[:] -= np.bincount(order, used[: len(order)] * self.moves.lots.extras, count)
        gradient.bridge[:] += used[self._bridges].sum()
        if len(self._cut):
            gradient.cut[:] -= np.bincount(self._cut, used[self._entering], len(gradient.cut))

    @property
    def steps_to_price(self) -> int:
        return STEPS_PER_SWEEP + 8 * self._lot_count + 2 * len(self.used) + 6 * len(self._cut)
