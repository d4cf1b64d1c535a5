from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lotsched._core.parallel.setups import Setups

class SearchTables:
    def __init__(
        self,
        *,
        setups: Setups,
        shortest_into: NDArray[np.float64],
        longest_setup: float,
        unit_time: NDArray[np.float64],
        min_lot: NDArray[np.float64],
        demand: NDArray[np.float64],
        max_quantity: NDArray[np.float64],
        due: NDArray[np.float64],
        precedence: NDArray[np.int64],
        order: Sequence[int],
        discrete: bool,
        integral: bool,
        lateness: bool,
        one_lot: bool,
        memory_limit: float,
    ) -> None: ...
    @property
    def memory(self) -> int: ...
