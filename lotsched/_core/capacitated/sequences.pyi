import numpy as np
from numpy.typing import NDArray

from lotsched._core.capacitated.factory import Factory
from lotsched._core.common.control import Control

def resequence(
    factory: Factory, slots: NDArray[np.int64], routes: NDArray[np.int64], control: Control
) -> int: ...
