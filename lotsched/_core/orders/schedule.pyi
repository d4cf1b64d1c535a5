import numpy as np
from numpy.typing import NDArray

from lotsched._core.orders.data import ProblemData

_Floats = NDArray[np.float64]
_Indices = NDArray[np.int64]

class Schedule:
    def __init__(
        self, data: ProblemData, lots_per_order: _Indices, memory_limit: float
    ) -> None: ...
    def best_lots(self, of_cycle: bool = False) -> tuple[_Indices, _Indices, _Floats]: ...
    def load(self, machines: _Indices, orders: _Indices, quantities: _Floats) -> bool: ...
