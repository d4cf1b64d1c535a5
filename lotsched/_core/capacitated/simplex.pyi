from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsched._core.common.arena import Arena

class Simplex:
    columns: int
    rows: int
    iterations: int
    def __init__(
        self,
        arrays: Mapping[str, NDArray[Any]],
        rows: int,
        spare_rows: int,
        spare_nonzeros: int,
        steepest_edge: bool,
        arena: Arena,
    ) -> None: ...
    def values(self) -> NDArray[np.float64]: ...
    def rows_from(self, first: int) -> Iterator[tuple[list[int], list[float], float]]: ...
