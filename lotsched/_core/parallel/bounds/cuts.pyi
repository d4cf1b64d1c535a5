import numpy as np
from numpy.typing import NDArray

from lotsched._core.common.control import Control

def closed_sets(
    flow: NDArray[np.float64],
    cover: NDArray[np.float64],
    nodes: NDArray[np.int64],
    setup: NDArray[np.float64],
    margin: float,
    control: Control,
) -> list[tuple[int, list[int]]]: ...
