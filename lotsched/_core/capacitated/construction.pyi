import numpy as np
from numpy.typing import NDArray

from lotsched._core.capacitated.factory import Factory
from lotsched._core.common.control import Control

class Construction:
    def __init__(
        self,
        factory: Factory,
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
