from collections.abc import Iterable, Sequence
from typing import Any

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
    parts: Sequence[tuple[Any, ...]],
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
