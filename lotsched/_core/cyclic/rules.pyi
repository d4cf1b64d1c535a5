import numpy as np
from numpy.typing import NDArray

from lotsched._core.common.control import Control
from lotsched._core.cyclic.plant import CyclicPlant

def first_fit(
    plant: CyclicPlant,
    order: NDArray[np.intc],
    cycle: float,
    machine: NDArray[np.intc],
    control: Control,
) -> None: ...
def knapsack(
    value: NDArray[np.float64],
    weight: NDArray[np.float64],
    capacity: float,
    best: NDArray[np.uint8],
    control: Control,
) -> None: ...
