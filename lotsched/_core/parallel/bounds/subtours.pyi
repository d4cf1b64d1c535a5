import numpy as np
from numpy.typing import NDArray

from lotsched._core.common.control import Control
from lotsched._core.parallel.setups import Setups

def spread_duals(
    members: NDArray[np.uint8],
    duals: NDArray[np.float64],
    products: NDArray[np.int64],
    lot_duals: NDArray[np.float64],
    arc_duals: NDArray[np.float64],
) -> None: ...
def violated_subtours(
    flow: NDArray[np.float64],
    cover: NDArray[np.float64],
    nodes: NDArray[np.int64],
    setups: Setups,
    machine: int,
    margin: float,
    control: Control,
) -> list[tuple[int, list[int]]]: ...
