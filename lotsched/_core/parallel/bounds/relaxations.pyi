import numpy as np
from numpy.typing import NDArray

from lotsched._core.common.control import Control
from lotsched._core.parallel.data import Setups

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

class GridPricer:
    def __init__(self, max_nodes: int, max_cells: int, memory_limit: float) -> None: ...
    @property
    def max_nodes(self) -> int: ...
    @property
    def max_cells(self) -> int: ...
    def price(
        self,
        order: NDArray[np.int32],
        steps: NDArray[np.int32],
        timing: NDArray[np.int32],
        shares: NDArray[np.float64],
        prices: NDArray[np.float64],
        lot_duals: NDArray[np.float64],
        arc_duals: NDArray[np.float64],
        active: NDArray[np.uint8],
        level: int,
        variety: float,
        values: NDArray[np.float64],
        covers: NDArray[np.float64],
        walks: NDArray[np.int32],
        control: Control,
    ) -> bool: ...

def next_prices(
    covers: NDArray[np.float64],
    shared: int,
    weights: NDArray[np.float64],
    prices: NDArray[np.float64],
    step: float,
    tolerance: float,
    max_sweeps: int,
    control: Control,
    memory_limit: float,
) -> float: ...
def spread_duals(
    members: NDArray[np.uint8],
    duals: NDArray[np.float64],
    products: NDArray[np.int64],
    lot_duals: NDArray[np.float64],
    arc_duals: NDArray[np.float64],
) -> None: ...
def violated_subtours(
    flow: NDArray[np.float64],
    cover: NDArray[np.float64],
    nodes: NDArray[np.int64],
    setups: Setups,
    machine: int,
    margin: float,
    control: Control,
) -> list[tuple[int, list[int]]]: ...
