from collections.abc import Sequence

class ProblemData:
    def __init__(
        self,
        unit: Sequence[float],
        setup: Sequence[float],
        transit: Sequence[float],
        cost: Sequence[float],
        max_lots: Sequence[float],
        successor: Sequence[int],
        units: float,
        min_lot: float,
        spare: float,
        exact: bool,
    ) -> None: ...

class Plan:
    def __init__(
        self,
        data: ProblemData,
        cuts: Sequence[Sequence[int]],
        growth: int = 0,
        memory_limit: float = ...,
    ) -> None: ...
    def cuts(self) -> list[list[int]]: ...
    def makespan(self) -> float: ...
    def trim(self, target: float) -> float: ...
