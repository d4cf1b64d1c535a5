import numpy as np
from numpy.typing import NDArray

from lotsched._core.common.control import Control
from lotsched._core.cyclic.plant import CyclicPlant

class Annealer:
    def __init__(
        self,
        plant: CyclicPlant,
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
