import numpy as np
from numpy.typing import NDArray

from lotsched._core.common.control import Control

def next_prices(
    covers: NDArray[np.float64],
    shared: int,
    weights: NDArray[np.float64],
    prices: NDArray[np.float64],
    step: float,
    tolerance: float,
    max_sweeps: int,
    control: Control,
    memory_limit: float,
) -> float: ...
