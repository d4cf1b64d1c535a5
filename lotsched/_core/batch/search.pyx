"""The two searches over sequences of families: beam search, and branch and bound."""
include "moves.pxi"
include "beam.pxi"
include "branch.pxi"
