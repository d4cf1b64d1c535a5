"""Production lot sizing and scheduling: a checked plan and a proved bound from one call."""

import importlib
from typing import TYPE_CHECKING

from lotsched.checking import Report
from lotsched.errors import InputError, InputWarning, ProofWarning
from lotsched.kinds import check, from_dict, methods
from lotsched.replanning import repair, retime
from lotsched.result import Result
from lotsched.schema import Problem
from lotsched.solver import solve

if TYPE_CHECKING:
    from lotsched import batch, capacitated, cyclic, orders, parallel, single_product, streaming
    from lotsched.batch import BatchProblem, DlspProblem
    from lotsched.capacitated import CapacitatedProblem
    from lotsched.charts import plot
    from lotsched.cyclic import CyclicProblem
    from lotsched.examples import example
    from lotsched.io import from_tables, read, read_plan, to_tables, write, write_plan
    from lotsched.io.schemas import json_schema
    from lotsched.many import solve_many
    from lotsched.orders import OrdersProblem
    from lotsched.parallel import ParallelProblem
    from lotsched.single_product import SingleProductProblem
    from lotsched.streaming import StreamingProblem

__version__ = "0.1.0"

__all__ = [
    "BatchProblem",
    "CapacitatedProblem",
    "CyclicProblem",
    "DlspProblem",
    "InputError",
    "InputWarning",
    "OrdersProblem",
    "ParallelProblem",
    "Problem",
    "ProofWarning",
    "Report",
    "Result",
    "SingleProductProblem",
    "StreamingProblem",
    "batch",
    "capacitated",
    "check",
    "cyclic",
    "example",
    "from_dict",
    "from_tables",
    "json_schema",
    "methods",
    "orders",
    "parallel",
    "plot",
    "read",
    "read_plan",
    "repair",
    "retime",
    "single_product",
    "solve",
    "solve_many",
    "streaming",
    "to_tables",
    "write",
    "write_plan",
]

# Loaded when first used, which keeps `import lotsched` light.
_HOMES = {
    "BatchProblem": "batch",
    "CapacitatedProblem": "capacitated",
    "CyclicProblem": "cyclic",
    "DlspProblem": "batch",
    "OrdersProblem": "orders",
    "ParallelProblem": "parallel",
    "SingleProductProblem": "single_product",
    "StreamingProblem": "streaming",
    "example": "examples",
    "from_tables": "io",
    "json_schema": "io.schemas",
    "plot": "charts",
    "read": "io",
    "read_plan": "io",
    "solve_many": "many",
    "to_tables": "io",
    "write": "io",
    "write_plan": "io",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _HOMES:
            return getattr(importlib.import_module(f"lotsched.{_HOMES[name]}"), name)
        if name in __all__:
            return importlib.import_module(f"lotsched.{name}")
        raise AttributeError(f"module 'lotsched' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
