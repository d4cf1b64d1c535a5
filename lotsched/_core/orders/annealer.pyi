from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from lotsched._core.common.control import Control
from lotsched._core.orders.moves import Moves

class Annealer:
    cycles: int
    def __init__(
        self, moves: Moves, time_step: float, fixed_step: float, cooling: Mapping[str, float]
    ) -> None: ...
    @property
    def best_cost(self) -> float: ...
    def construct(self, orders: NDArray[np.int64]) -> None: ...
    def advance(self, control: Control, enough: float) -> None: ...
