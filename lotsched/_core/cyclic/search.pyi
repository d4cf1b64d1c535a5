import numpy as np
from numpy.typing import NDArray

from lotsched._core.common.control import Control
from lotsched._core.cyclic.data import ProblemData

def first_fit(
    problem: ProblemData,
    order: NDArray[np.intc],
    cycle: float,
    machine: NDArray[np.intc],
    control: Control,
) -> None: ...
def knapsack(
    value: NDArray[np.float64],
    weight: NDArray[np.float64],
    capacity: float,
    best: NDArray[np.uint8],
    control: Control,
) -> None: ...

class Annealer:
    def __init__(
        self,
        problem: ProblemData,
        start: NDArray[np.intc],
        order: NDArray[np.intc],
        seed: int,
        memory_limit: float,
    ) -> None: ...
    @property
    def stale(self) -> int: ...
    @property
    def coolings(self) -> int: ...
    def adopt(self, machine: NDArray[np.intc]) -> None: ...
    def advance(self, control: Control, patience: int) -> list[int] | None: ...
