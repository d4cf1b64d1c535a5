from collections.abc import Sequence

from lotsched._core.common.control import Control
from lotsched._core.streaming.line import Line

class Sweep:
    def __init__(
        self,
        line: Line,
        counted: Sequence[bool],
        rates: Sequence[Sequence[float]],
        cell: float,
        total_lots: int,
        memory_limit: float,
    ) -> None: ...
    @property
    def exhausted(self) -> bool: ...
    def find(self, limit: float, spare: float, control: Control) -> list[list[int]] | None: ...
