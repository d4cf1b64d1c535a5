"""The exact methods: branch and price, a dynamic program over machines, and branch and cut."""

from lotsched.parallel.exact.methods import BRANCH_AND_CUT, MACHINE_DP, TWO_STAGE
from lotsched.parallel.exact.portfolio import exact_search
from lotsched.parallel.exact.prover import Prover, report

__all__ = ["BRANCH_AND_CUT", "MACHINE_DP", "TWO_STAGE", "Prover", "exact_search", "report"]
