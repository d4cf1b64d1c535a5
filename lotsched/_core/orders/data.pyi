from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Floats = NDArray[np.float64]
_Indices = NDArray[np.int64]

class ProblemData:
    machine_count: int
    order_count: int
    product_count: int
    def __init__(
        self,
        *,
        orders: Mapping[str, NDArray[Any]],
        machines: Mapping[str, NDArray[Any]],
        calendars: Sequence[tuple[_Floats, int, float, float]],
        setup_time: _Floats,
        setup_cost: _Floats,
        matrix_of: Sequence[int],
        setup_time_cost: float,
        makespan_cost: float,
        discrete: bool,
    ) -> None: ...
    def timetable(
        self, machines: _Indices, orders: _Indices, quantities: _Floats
    ) -> tuple[float, _Floats]: ...
    def work_at(self, machine: int, moments: ArrayLike) -> _Floats: ...
    def time_at(self, machine: int, worked: ArrayLike) -> _Floats: ...
