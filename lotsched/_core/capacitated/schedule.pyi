import numpy as np
from numpy.typing import NDArray

from lotsched._core.capacitated.factory import Factory
from lotsched._core.capacitated.simplex import Simplex
from lotsched._core.common.arena import Arena

class Schedule:
    def __init__(
        self,
        factory: Factory,
        lp: Simplex,
        most: NDArray[np.float64],
        time_scale: NDArray[np.float64],
        base_time_price: float,
        arena: Arena,
    ) -> None: ...
