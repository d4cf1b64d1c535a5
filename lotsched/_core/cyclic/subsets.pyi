from lotsched._core.common.control import Control
from lotsched._core.cyclic.plant import Plant

MOST_ITEMS: int

def best_assignment(
    plant: Plant, upper: float, prices: list[float] | None, control: Control, memory_limit: float
) -> tuple[list[int] | None, bool]: ...
