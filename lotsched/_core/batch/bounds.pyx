"""The Lagrangian bound: its networks, the ascent of its multipliers, and the proved tables."""
include "grid.pxi"
include "multipliers.pxi"
include "tables.pxi"
