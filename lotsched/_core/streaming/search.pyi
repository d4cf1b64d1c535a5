from collections.abc import Sequence

from lotsched._core.common.control import Control
from lotsched._core.streaming.data import ProblemData

class Annealer:
    def __init__(
        self,
        data: ProblemData,
        cuts: Sequence[Sequence[int]],
        base: float,
        seed: int,
        memory_limit: float,
    ) -> None: ...
    @property
    def value(self) -> float: ...
    def cuts(self) -> list[list[int]]: ...
    def reshape(self, heat: float, steps: int, control: Control) -> bool: ...
    def nudge(self, heat: float, steps: int, control: Control) -> None: ...

class BranchAndBound:
    def __init__(
        self,
        data: ProblemData,
        counts: Sequence[int],
        base: float,
        whole: bool,
        tolerance: float,
        memory_limit: float,
    ) -> None: ...
    def search(
        self, cutoff: float, control: Control
    ) -> tuple[list[list[int]] | None, float | None]: ...

class Sweep:
    def __init__(
        self,
        data: ProblemData,
        counted: Sequence[bool],
        rates: Sequence[Sequence[float]],
        cell: float,
        total_lots: int,
        memory_limit: float,
    ) -> None: ...
    @property
    def exhausted(self) -> bool: ...
    def find(self, limit: float, spare: float, control: Control) -> list[list[int]] | None: ...
