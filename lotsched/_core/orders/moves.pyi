from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from lotsched._core.orders.schedule import Schedule

class Moves:
    def __init__(
        self,
        schedule: Schedule,
        by_product: NDArray[np.int64],
        similar: NDArray[np.int64],
        splittable: NDArray[np.int64],
        time_scale: float,
        tuning: Mapping[str, float],
        seed: int,
    ) -> None: ...
