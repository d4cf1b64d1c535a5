import numpy as np
from numpy.typing import NDArray

from lotsched._core.common.control import Control
from lotsched._core.cyclic.data import ProblemData

MAX_BOXED_MACHINES: int

class LagrangianBound:
    def __init__(
        self,
        problem: ProblemData,
        base: NDArray[np.float64],
        scale: NDArray[np.float64],
        group: NDArray[np.intc],
        memory_limit: float,
    ) -> None: ...
    @property
    def active(self) -> bool: ...
    @property
    def bound(self) -> float: ...
    def advance(self, control: Control, upper: float) -> None: ...
    def item_prices(self) -> list[float]: ...
