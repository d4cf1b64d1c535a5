import numpy as np
from numpy.typing import NDArray

from lotsched._core.capacitated.factory import Factory
from lotsched._core.common.control import Control

def plan_products(
    factory: Factory,
    fixed: NDArray[np.float64],
    unit: NDArray[np.float64],
    storage_price: NDArray[np.float64],
    control: Control,
    memory_limit: float,
) -> tuple[float, NDArray[np.float64]] | None: ...
