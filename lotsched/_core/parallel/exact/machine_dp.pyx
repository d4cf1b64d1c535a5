"""The dynamic programs over machines: one over maximal quantities, one over all states."""

include "machine_frontier.pxi"
include "machine_states.pxi"
