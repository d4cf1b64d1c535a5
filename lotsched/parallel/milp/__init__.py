"""The `milp` method: every variant of the problem as stated, on HiGHS."""

from lotsched.parallel.milp.method import fits, improve_and_prove, milp

__all__ = ["fits", "improve_and_prove", "milp"]
