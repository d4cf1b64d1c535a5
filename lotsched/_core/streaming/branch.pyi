from collections.abc import Sequence

from lotsched._core.common.control import Control
from lotsched._core.streaming.line import Line

class BranchAndBound:
    def __init__(
        self,
        line: Line,
        counts: Sequence[int],
        base: float,
        whole: bool,
        tolerance: float,
        memory_limit: float,
    ) -> None: ...
    def search(
        self, cutoff: float, control: Control
    ) -> tuple[list[list[int]] | None, float | None]: ...
