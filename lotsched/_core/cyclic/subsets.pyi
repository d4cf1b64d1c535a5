from lotsched._core.common.control import Control
from lotsched._core.cyclic.plant import CyclicPlant

MAX_ITEMS: int

def best_assignment(
    plant: CyclicPlant,
    upper: float,
    prices: list[float] | None,
    control: Control,
    memory_limit: float,
) -> tuple[list[int] | None, bool]: ...
