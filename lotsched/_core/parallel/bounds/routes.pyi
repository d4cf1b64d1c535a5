import numpy as np
from numpy.typing import NDArray

from lotsched._core.common.control import Control

class Router:
    def __init__(self, most_nodes: int, most_cells: int, memory_limit: float) -> None: ...
    @property
    def most_nodes(self) -> int: ...
    @property
    def most_cells(self) -> int: ...
    def price(
        self,
        order: NDArray[np.int32],
        steps: NDArray[np.int32],
        timing: NDArray[np.int32],
        shares: NDArray[np.float64],
        prices: NDArray[np.float64],
        bonuses: NDArray[np.float64],
        tolls: NDArray[np.float64],
        active: NDArray[np.uint8],
        level: int,
        values: NDArray[np.float64],
        covers: NDArray[np.float64],
        walks: NDArray[np.int32],
        control: Control,
    ) -> bool: ...
