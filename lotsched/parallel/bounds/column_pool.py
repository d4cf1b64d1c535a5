"""The restricted master problem's columns, and its subtour elimination cuts.

A cut (S, j) of a machine says that its route enters the set S at least as often as the share of
j's demand that it makes, for j in S. A real route makes at most the whole demand, so it obeys.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from lotsched._core.common.control import Control
from lotsched._core.parallel.bounds.relaxations import spread_duals, violated_subtours
from lotsched._core.parallel.data import Setups
from lotsched.base.decimals import Floats
from lotsched.parallel.bounds.grid import Cells
from lotsched.parallel.instance import Flags, Indices


class ColumnPool:
    """Arrays by machine, then by column or cut. Walks are padded with n, which is in no set.

    A row of `covers` holds a column's share of each demand, then its slack in each cut; `weights`
    is the master solution.
    """

    def __init__(self, m: int, n: int, columns: int, cuts: int) -> None:
        self.n = n
        self.covers = np.zeros((m, columns, n + cuts))
        self.walks = np.full((m, columns, 1), n, np.int32)
        self.weights = np.zeros((m, columns))
        self.weights[:, 0] = 1
        self.last_used = np.zeros((m, columns))
        self.members = np.zeros((m, cuts, n + 1), np.bool_)
        self.anchors = np.zeros((m, cuts), np.int64)
        self.cut_last_used = np.zeros((m, cuts))
        self.clock = 0

    def forget_columns(self) -> None:
        self.covers[:], self.walks[:] = 0, self.n

    def add(self, machine: int, covers: Floats, walks: Cells) -> None:
        """Puts columns in the place of those that have gone unused the longest."""
        self.clock += 1
        weights, last_used = self.weights[machine], self.last_used[machine]
        last_used[weights > 0] = self.clock
        slots = np.lexsort((weights, last_used))[: len(covers)]
        last_used[slots] = self.clock
        if (missing := walks.shape[1] - self.walks.shape[2]) > 0:
            self.walks = np.pad(self.walks, ((0, 0), (0, 0), (0, missing)), constant_values=self.n)
        self.walks[machine, slots] = self.n
        self.walks[machine, slots, : walks.shape[1]] = walks
        self.covers[machine, slots, : self.n] = covers
        self.covers[machine, slots, self.n :] = self._slacks(machine, slots, slice(None))

    def are_valid(self, cuts: Flags) -> bool:
        """Whether each of these cuts, by machine and slot, has its anchor in its set."""
        return bool(self.members[(*cuts.nonzero(), self.anchors[cuts])].all())

    def spread_duals(
        self, machine: int, products: Indices, prices: Floats
    ) -> tuple[Floats, Floats]:
        """The cut duals for entering sets, as a sum for each lot less a sum for each arc."""
        lot_duals, arc_duals = np.zeros(products.size), np.zeros((products.size, products.size))
        members = self.members[machine].view(np.uint8)
        spread_duals(members, prices, products.astype(np.int64), lot_duals, arc_duals)
        return lot_duals, arc_duals

    def separate(
        self, machine: int, priced: Flags, least: float, setups: Setups, control: Control
    ) -> None:
        """Puts cuts that are violated by more than `least` in the place of unpriced ones."""
        self.clock += 1
        last_used = self.cut_last_used[machine]
        last_used[priced] = self.clock
        spare = last_used.argsort(kind="stable")[: priced.size - np.count_nonzero(priced)]
        used = self.weights[machine].nonzero()[0]
        weights, walks = self.weights[machine, used], self.walks[machine, used]
        nodes, places = np.unique(np.c_[np.full(used.size, self.n), walks], return_inverse=True)
        places = places.reshape(used.size, -1)
        flow = np.zeros((nodes.size, nodes.size))
        np.add.at(flow, (places[:, :-1], places[:, 1:]), weights[:, None])
        cover = np.einsum("r,rj->j", weights, self.covers[machine, used][:, nodes[:-1]])
        found = violated_subtours(
            flow, cover, nodes.astype(np.int64), setups, machine, least, control
        )[: len(spare)]
        for slot, (anchor, members) in zip(spare, found, strict=False):
            self.anchors[machine, slot] = anchor
            self.members[machine, slot] = False
            self.members[machine, slot, members] = True
        if found:
            slots = spare[: len(found)]
            last_used[slots] = self.clock
            self.covers[machine][:, self.n + slots] = self._slacks(machine, slice(None), slots)

    def _slacks(
        self, machine: int, columns: NDArray[np.intp] | slice, cuts: NDArray[np.intp] | slice
    ) -> Floats:
        members = self.members[machine, cuts]
        inside = np.ascontiguousarray(members.T).take(self.walks[machine, columns].T, axis=0)
        entries = inside[0] + (inside[1:] > inside[:-1]).sum(axis=0, dtype=np.int16)
        made = self.covers[machine, columns].take(self.anchors[machine, cuts], axis=1)
        slacks: Floats = (entries - made) * members.any(axis=1)
        return slacks
