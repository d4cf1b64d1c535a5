from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import NDArray

class Factory:
    def __init__(
        self,
        arrays: Mapping[str, NDArray[Any]],
        lines: Sequence[tuple[Any, ...]],
        max_lots: float,
        carry_over: bool,
        discrete: bool,
    ) -> None: ...
