from typing import Any

class ProblemData:
    def __init__(self, instance: Any) -> None: ...
