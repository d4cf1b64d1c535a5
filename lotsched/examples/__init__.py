"""A realistic starting problem of each kind."""

from __future__ import annotations

import json
from importlib import resources
from typing import TYPE_CHECKING, Literal, overload

from lotsched.errors import InputError, unknown
from lotsched.kinds import PACKAGES, from_dict
from lotsched.schema import Problem

if TYPE_CHECKING:
    from lotsched.batch import BatchProblem, DlspProblem
    from lotsched.capacitated import CapacitatedProblem
    from lotsched.cyclic import CyclicProblem
    from lotsched.orders import OrdersProblem
    from lotsched.parallel import ParallelProblem
    from lotsched.single_product import SingleProductProblem
    from lotsched.streaming import StreamingProblem


@overload
def example(kind: Literal["parallel"]) -> ParallelProblem: ...
@overload
def example(kind: Literal["orders"]) -> OrdersProblem: ...
@overload
def example(kind: Literal["capacitated"]) -> CapacitatedProblem: ...
@overload
def example(kind: Literal["single_product"]) -> SingleProductProblem: ...
@overload
def example(kind: Literal["batch"]) -> BatchProblem: ...
@overload
def example(kind: Literal["dlsp"]) -> DlspProblem: ...
@overload
def example(kind: Literal["cyclic"]) -> CyclicProblem: ...
@overload
def example(kind: Literal["streaming"]) -> StreamingProblem: ...
@overload
def example(kind: str) -> Problem: ...
def example(kind: str) -> Problem:
    """A small, realistic problem to start from.

    Parameters
    ----------
    kind
        The name of a kind, such as ``"parallel"``.

    Returns
    -------
    Problem
        An instance of that kind's class.
    """
    if kind not in PACKAGES:
        raise InputError(unknown("kind", kind, PACKAGES))
    return from_dict(json.loads((resources.files(__name__) / f"{kind}.json").read_bytes()))
