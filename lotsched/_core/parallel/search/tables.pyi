from collections.abc import Sequence
from typing import Any

class Tables:
    def __init__(self, instance: Any, order: Sequence[int]) -> None: ...
