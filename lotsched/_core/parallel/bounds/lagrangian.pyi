import numpy as np
from numpy.typing import NDArray

from lotsched._core.common.control import Control
from lotsched._core.parallel.setups import Setups

class LinkSubproblem:
    def __init__(
        self,
        setups: Setups,
        work: NDArray[np.float64],
        wanted: NDArray[np.uint8],
        splits: NDArray[np.uint8],
        tree: bool,
        memory_limit: float,
    ) -> None: ...
    def prepare(self, shortest_into: NDArray[np.float64], control: Control) -> bool: ...
    def choose(
        self,
        weight: NDArray[np.float64],
        potential: NDArray[np.float64],
        balance: NDArray[np.float64],
        load: NDArray[np.float64],
        prices: NDArray[np.float64],
        control: Control,
    ) -> float | None: ...
    def settle(
        self, weight: NDArray[np.float64], potential: NDArray[np.float64], control: Control
    ) -> bool: ...
