import numpy as np
from numpy.typing import NDArray

class ProblemData:
    def __init__(
        self,
        counts: NDArray[np.int64],
        deadline: NDArray[np.int64],
        duration: NDArray[np.int64],
        weight: NDArray[np.float64],
        setup_time: NDArray[np.int64],
        setup_cost: NDArray[np.float64],
        resets: bool,
        regenerative: bool,
    ) -> None: ...
    @property
    def key_bytes(self) -> int: ...
    def set_floors(self, turns: NDArray[np.int64], floors: NDArray[np.float64]) -> None: ...
    def timetable(self, sequence: NDArray[np.int32]) -> tuple[float, NDArray[np.int64]] | None: ...
    def simple_bound(
        self, by_deadline: NDArray[np.int64], family_of: NDArray[np.int64]
    ) -> float: ...
