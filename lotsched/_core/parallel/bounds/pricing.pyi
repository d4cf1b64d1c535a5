import numpy as np
from numpy.typing import NDArray

from lotsched._core.common.control import Control

class GridPricer:
    def __init__(self, max_nodes: int, max_cells: int, memory_limit: float) -> None: ...
    @property
    def max_nodes(self) -> int: ...
    @property
    def max_cells(self) -> int: ...
    def price(
        self,
        order: NDArray[np.int32],
        steps: NDArray[np.int32],
        timing: NDArray[np.int32],
        shares: NDArray[np.float64],
        prices: NDArray[np.float64],
        lot_duals: NDArray[np.float64],
        arc_duals: NDArray[np.float64],
        active: NDArray[np.uint8],
        level: int,
        variety: float,
        values: NDArray[np.float64],
        covers: NDArray[np.float64],
        walks: NDArray[np.int32],
        control: Control,
    ) -> bool: ...
