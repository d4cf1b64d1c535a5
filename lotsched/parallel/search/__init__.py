"""The anytime local search: a first plan at once, and better ones for as long as it may run."""

from lotsched.parallel.search.workers import (
    LocalSearch,
    first_plan,
    growing_rounds,
    local_search,
    tables_for,
)

__all__ = ["LocalSearch", "first_plan", "growing_rounds", "local_search", "tables_for"]
