import numpy as np
from numpy.typing import NDArray

from lotsched._core.common.control import Control

class ConstrainedPaths:
    def __init__(
        self,
        tail: NDArray[np.int64],
        head: NDArray[np.int64],
        cost: NDArray[np.float64],
        length: NDArray[np.float64],
        first: int,
        last: int,
        memory_limit: float,
    ) -> None: ...
    @property
    def price(self) -> float: ...
    def shortest(self, budget: float, control: Control) -> list[int] | None: ...
