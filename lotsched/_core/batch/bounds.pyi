import numpy as np
from numpy.typing import NDArray

from lotsched._core.common.control import Control

class Grid:
    def __init__(
        self,
        counts: NDArray[np.int64],
        deadline: NDArray[np.int64],
        duration: NDArray[np.int64],
        due: NDArray[np.float64],
        slope: NDArray[np.float64],
        setup_time: NDArray[np.int64],
        setup_cost: NDArray[np.float64],
        horizon: int,
        resets: bool,
        stretch: int,
        memory_limit: float,
        control: Control,
    ) -> None: ...
    @property
    def families(self) -> int: ...
    @property
    def horizon(self) -> int: ...
    @property
    def cells(self) -> int: ...

class Multipliers:
    def __init__(self, grid: Grid, unit: float, memory_limit: float) -> None: ...
    @property
    def bytes_used(self) -> int: ...
    def copy_from(self, coarser: Multipliers, ratio: float) -> None: ...
    def ascend(
        self,
        steps: int,
        step: float,
        decay: float,
        spread: int,
        clock_share: float,
        reach: float,
        idle_reach: float,
        control: Control,
    ) -> None: ...

class Tables:
    def __init__(
        self,
        multipliers: Multipliers,
        rows: NDArray[np.int64],
        cell_length: int,
        memory_limit: float,
        control: Control,
    ) -> None: ...
    @property
    def bound(self) -> float: ...
    @property
    def bytes_used(self) -> int: ...
    def add_after(self, control: Control) -> None: ...
