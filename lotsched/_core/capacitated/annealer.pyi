from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lotsched._core.capacitated.schedule import Schedule
from lotsched._core.common.arena import Arena
from lotsched._core.common.control import Control

class Annealer:
    best_cost: float
    rounding_loss: float
    stuck: bool
    def __init__(
        self,
        schedule: Schedule,
        penalties: NDArray[np.int64],
        move_shares: Sequence[float],
        forbidden_price: float,
        seed: int,
        arena: Arena,
    ) -> None: ...
    def load(self, slots: NDArray[np.int64], routes: NDArray[np.int64]) -> bool: ...
    def begin_cycle(
        self, steps: float, hot: float, cold: float, whole_trials: bool, periods: range
    ) -> None: ...
    def follow(self, guide: NDArray[np.float64] | None, leeway: float) -> None: ...
    def reset_prices(self) -> None: ...
    def best(self) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]: ...
    def advance(self, control: Control, enough: float) -> bool: ...
