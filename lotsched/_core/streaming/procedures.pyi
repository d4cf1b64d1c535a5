from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from lotsched._core.common.control import Control

def relaxed_offsets(
    ahead: NDArray[np.float64],
    behind: NDArray[np.float64],
    counts: NDArray[np.float64],
    units: float,
    min_lot: float,
    offsets: NDArray[np.float64],
) -> None: ...
def whole_lots(
    ahead: float,
    behind: float,
    max_lots: int,
    units: float,
    min_lot: float,
    exact: bool,
    control: Control,
) -> tuple[list[int], float]: ...
def allocate_greedily(
    parts: Sequence[tuple[Sequence[int], float, float, float, float, int]],
    useful: Sequence[int],
    setup: NDArray[np.float64],
    units: float,
    min_lot: float,
    spare: float,
    control: Control,
) -> list[int]: ...

class Grouping:
    def __init__(
        self,
        unit: Sequence[float],
        cost: Sequence[float],
        max_lots: Sequence[float],
        levels: int,
        memory_limit: float,
    ) -> None: ...
    def options(
        self, parent_counts: Iterable[int], spare: float, control: Control
    ) -> list[tuple[float, float, int, int]]: ...
    def whole_lots(
        self, parents: int, extras: int, units: float, min_lot: float, exact: bool, control: Control
    ) -> list[list[int]] | None: ...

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
