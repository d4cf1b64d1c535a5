import numpy as np
from numpy.typing import NDArray

from lotsched._core.common.control import Control
from lotsched._core.orders.data import ProblemData

_Floats = NDArray[np.float64]

def table_bytes(groups: int, cells: int) -> int: ...

class Tables:
    def __init__(self, size: int, memory_limit: float) -> None: ...

class Network:
    steps: int
    def __init__(
        self,
        data: ProblemData,
        moments: _Floats,
        setup_cells: NDArray[np.int64],
        setup_cost: _Floats,
        alone: NDArray[np.uint8],
        products: NDArray[np.int64],
        items: _Floats,
        memory_limit: float,
    ) -> None: ...
    def solve(
        self,
        tables: Tables,
        prices: _Floats,
        cut_prices: _Floats,
        cuts: NDArray[np.uint8],
        end_price: float,
        covered: _Floats,
        entries: _Floats,
        flow: _Floats,
        control: Control,
    ) -> tuple[float, float] | None: ...
    def completions(self) -> _Floats: ...
