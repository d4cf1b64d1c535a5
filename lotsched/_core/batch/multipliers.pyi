from lotsched._core.batch.grid import Grid
from lotsched._core.common.control import Control

class Multipliers:
    def __init__(self, grid: Grid, unit: float, memory_limit: float) -> None: ...
    @property
    def bytes_used(self) -> int: ...
    def copy_from(self, coarser: Multipliers, ratio: float) -> None: ...
    def ascend(
        self,
        steps: int,
        step: float,
        decay: float,
        spread: int,
        clock_share: float,
        reach: float,
        idle_reach: float,
        control: Control,
    ) -> None: ...
