from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lotsched._core.capacitated.data import ProblemData
from lotsched._core.capacitated.simplex import Simplex
from lotsched._core.common.arena import Arena
from lotsched._core.common.control import Control

class Construction:
    def __init__(
        self,
        data: ProblemData,
        entry_time: NDArray[np.float64],
        entry_cost: NDArray[np.float64],
        time_price: float,
        memory_limit: float,
    ) -> None: ...
    def build(
        self,
        lot_size: NDArray[np.float64],
        first_demand: NDArray[np.int64],
        full_periods: int,
        control: Control,
    ) -> tuple[NDArray[np.intc], float, NDArray[np.float64]]: ...

class Schedule:
    def __init__(
        self,
        data: ProblemData,
        lp: Simplex,
        first_capacity_row: int,
        most: NDArray[np.float64],
        time_scale: NDArray[np.float64],
        base_time_price: float,
        arena: Arena,
    ) -> None: ...

class Annealer:
    best_cost: float
    rounding_loss: float
    stuck: bool
    def __init__(
        self,
        schedule: Schedule,
        penalties: Sequence[NDArray[np.int64]],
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

def resequence(
    data: ProblemData, slots: NDArray[np.int64], routes: NDArray[np.int64], control: Control
) -> int: ...
