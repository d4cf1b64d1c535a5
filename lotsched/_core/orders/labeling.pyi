from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsched._core.common.control import Control
from lotsched._core.orders.data import ProblemData

_Floats = NDArray[np.float64]
_Indices = NDArray[np.int64]

class Labeling:
    cutoff: float
    best: float
    left_out: float
    def __init__(
        self,
        data: ProblemData,
        *,
        lots_allowed: _Indices,
        first_size: _Indices,
        sizes: _Floats,
        least_cost: _Floats,
        least_setup: _Floats,
        entry_cost: _Floats,
        release_work: _Floats,
        repeats: NDArray[np.uint8],
        twin: _Indices,
        stand_in: _Indices,
        bridging: bool,
        machines_are_alike: bool,
        cutoff: float,
        width: int,
        memory_limit: float,
    ) -> None: ...
    def use_prices(self, prices: Any) -> None: ...
    def advance(self, control: Control) -> bool: ...
    def best_lots(self) -> tuple[_Indices, _Indices, _Floats, _Floats]: ...
