"""The exact methods: branch and price, and a dynamic program over machines."""

from lotsched.parallel.exact.methods import MACHINE_DP, TWO_STAGE
from lotsched.parallel.exact.portfolio import exact_search
from lotsched.parallel.exact.prover import Prover, report

__all__ = ["MACHINE_DP", "TWO_STAGE", "Prover", "exact_search", "report"]
