import numpy as np
from numpy.typing import NDArray

from lotsched._core.batch.multipliers import Multipliers
from lotsched._core.common.control import Control

class Tables:
    def __init__(
        self,
        multipliers: Multipliers,
        rows: NDArray[np.int64],
        cell_length: int,
        memory_limit: float,
        control: Control,
    ) -> None: ...
    @property
    def bound(self) -> float: ...
    @property
    def bytes_used(self) -> int: ...
    def add_after(self, control: Control) -> None: ...
