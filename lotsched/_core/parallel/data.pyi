import numpy as np
from numpy.typing import NDArray

MAX_PRODUCTS: int

class ProblemArrays:
    def __init__(
        self,
        *,
        demand: NDArray[np.float64],
        max_quantity: NDArray[np.float64],
        due: NDArray[np.float64],
        unit_time: NDArray[np.float64],
        min_lot: NDArray[np.float64],
        setup: NDArray[np.float64],
        may_return: NDArray[np.uint8],
        precedence: NDArray[np.int64],
        discrete: bool,
        integral: bool,
    ) -> None: ...

class Setups:
    def __init__(
        self,
        matrices: NDArray[np.float64],
        initial: NDArray[np.float64],
        eligible: NDArray[np.uint8],
    ) -> None: ...
    def extremes(self) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.bool_]]: ...
