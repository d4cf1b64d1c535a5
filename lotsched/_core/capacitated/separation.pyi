from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsched._core.capacitated.factory import Factory
from lotsched._core.capacitated.simplex import Simplex
from lotsched._core.common.arena import Arena

class Separator:
    def __init__(
        self,
        factory: Factory,
        lp: Simplex,
        columns: Mapping[str, NDArray[np.int64]],
        graphs: Sequence[Any],
        arrays: Mapping[str, NDArray[Any]],
        first_lazy: int,
        arena: Arena,
    ) -> None: ...
