import numpy as np
from numpy.typing import NDArray

from lotsched._core.common.control import Control
from lotsched._core.parallel.setups import Setups

def violated_subtours(
    flow: NDArray[np.float64],
    cover: NDArray[np.float64],
    nodes: NDArray[np.int64],
    setups: Setups,
    machine: int,
    margin: float,
    control: Control,
) -> list[tuple[int, list[int]]]: ...
