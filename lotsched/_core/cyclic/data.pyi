from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

TOLERANCE: float

class Model(IntEnum):
    COMMON = 0
    MACHINE = 1
    INDEPENDENT = 2
    RELAXED = 3

class ProblemData:
    def __init__(
        self,
        model: Model,
        speed: NDArray[np.float64],
        load: NDArray[np.float64],
        holding: NDArray[np.float64],
        setup_cost: NDArray[np.float64],
        setup_time: NDArray[np.float64],
        slowest: NDArray[np.intc],
    ) -> None: ...
    def cost(self, machine: NDArray[np.intc]) -> float: ...
