import numpy as np
from numpy.typing import NDArray

from lotsched._core.batch.shop import Shop
from lotsched._core.batch.tables import Tables
from lotsched._core.common.control import Control

class BeamSearch:
    def __init__(
        self,
        shop: Shop,
        tables: Tables | None,
        limit: float,
        width: int,
        min_width: int,
        threads: int,
        memory_limit: float,
        forwards: bool = False,
        slack_first: bool = False,
        ceiling: float = ...,
    ) -> None: ...
    @property
    def threads(self) -> int: ...
    @property
    def finished(self) -> bool: ...
    @property
    def bound(self) -> float: ...
    @property
    def labels(self) -> int: ...
    @property
    def sequence(self) -> NDArray[np.int32] | None: ...
    def advance(self, most: int, control: Control) -> None: ...
    def share(self, thread: int, fewest: int, control: Control) -> bool: ...
    def check_memory(self) -> None: ...
    def publish(self) -> None: ...
