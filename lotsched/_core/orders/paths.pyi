from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsched._core.common.control import Control

_Floats = NDArray[np.float64]
_Cells = NDArray[np.int32]

class Network:
    work: int
    def __init__(
        self,
        timing: Any,
        memory: Any,
        carries: NDArray[np.uint8],
        control: Control,
        memory_limit: float,
    ) -> None: ...
    @property
    def bytes(self) -> int: ...

class Sweep: ...

class Tables:
    def __init__(self, memory_limit: float, vector_bits: int = 512) -> None: ...

class Paths:
    def __init__(
        self, network: Network, timing: Any, tables: Tables, memory_limit: float
    ) -> None: ...
    @property
    def tape_work(self) -> int: ...
    def shortest(
        self, values: _Floats, end_price: float, sweep: Sweep, control: Control
    ) -> float | None: ...
    def completions(self, is_split: NDArray[np.uint8]) -> _Floats: ...
    def record(
        self,
        values: _Floats,
        end_price: float,
        temperature: float,
        trickle: float,
        adds: bool,
        sweep: Sweep,
        control: Control,
    ) -> float | None: ...
    def replay(
        self, values: _Floats, end_price: float, temperature: float, used: _Floats, control: Control
    ) -> tuple[float, float]: ...
    def cycles(self, samples: int, seed: int, control: Control) -> tuple[_Cells, ...]: ...
