import numpy as np
from numpy.typing import NDArray

from lotsched._core.common.control import Control

class Grid:
    def __init__(
        self,
        counts: NDArray[np.int64],
        deadline: NDArray[np.int64],
        duration: NDArray[np.int64],
        due: NDArray[np.float64],
        slope: NDArray[np.float64],
        setup_time: NDArray[np.int64],
        setup_cost: NDArray[np.float64],
        horizon: int,
        resets: bool,
        stretch: int,
        memory_limit: float,
        control: Control,
    ) -> None: ...
    @property
    def families(self) -> int: ...
    @property
    def horizon(self) -> int: ...
    @property
    def cells(self) -> int: ...
