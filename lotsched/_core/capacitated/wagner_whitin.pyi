import numpy as np
from numpy.typing import NDArray

from lotsched._core.capacitated.data import ProblemData
from lotsched._core.common.control import Control

def plan_products(
    data: ProblemData,
    fixed: NDArray[np.float64],
    unit: NDArray[np.float64],
    storage_price: NDArray[np.float64],
    control: Control,
    memory_limit: float,
) -> tuple[float, NDArray[np.float64]] | None: ...
