import numpy as np
from numpy.typing import NDArray

from lotsched._core.common.control import Control

class BranchAndCut:
    def __init__(
        self,
        tails: NDArray[np.int64],
        heads: NDArray[np.int64],
        signs: NDArray[np.int64],
        costs: NDArray[np.float64],
        uppers: NDArray[np.float64],
        least_visits: NDArray[np.float64],
        most_visits: NDArray[np.float64],
        clusters: NDArray[np.int64],
        memory_limit: float,
    ) -> None: ...
    @property
    def nodes(self) -> int: ...
    @property
    def bound(self) -> float: ...
    @property
    def exhausted(self) -> bool: ...
    def advance(self, control: Control, target: float) -> list[tuple[int, int]] | None: ...
