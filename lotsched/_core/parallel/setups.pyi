import numpy as np
from numpy.typing import NDArray

class Setups:
    def __init__(
        self,
        matrices: NDArray[np.float64],
        initial: NDArray[np.float64],
        eligible: NDArray[np.uint8],
    ) -> None: ...
    def extremes(self) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.bool_]]: ...
