from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsched._core.capacitated.data import ProblemData
from lotsched._core.capacitated.simplex import Simplex
from lotsched._core.common.arena import Arena
from lotsched._core.common.control import Control

class Separator:
    def __init__(
        self,
        data: ProblemData,
        lp: Simplex,
        columns: Mapping[str, NDArray[np.int64]],
        graphs: Sequence[Any],
        arrays: Mapping[str, NDArray[Any]],
        first_lazy: int,
        arena: Arena,
    ) -> None: ...

class Tree:
    nodes: int
    open_nodes: int
    bound: float
    side_nodes: int
    side_ended_early: bool
    def __init__(
        self,
        separator: Separator,
        step: NDArray[np.float64],
        priority: NDArray[np.int64],
        arena: Arena,
    ) -> None: ...
    def search_aside(
        self, columns: NDArray[np.int64], values: NDArray[np.float64], nodes: int
    ) -> None: ...
    def advance(self, control: Control, cutoff: float, max_nodes: int = ...) -> bool: ...
