"""The kernels that find plans: first setups, their annealing, and a last polish of each slot."""

include "construction.pxi"
include "schedule.pxi"
include "moves.pxi"
include "annealer.pxi"
include "sequences.pxi"
