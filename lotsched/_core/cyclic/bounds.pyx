"""The Lagrangian bounds, with prices on machines or on items, and their ascent."""
include "ascent.pxi"
include "relaxation.pxi"
include "prices.pxi"
