"""The heuristics for an assignment: the priority rules, and simulated annealing."""
include "rules.pxi"
include "annealer.pxi"
