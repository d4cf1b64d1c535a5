"""The relaxations behind the lower bounds: a Lagrangian one, and column generation."""

include "lagrangian.pxi"
include "pricing.pxi"
include "bundle.pxi"
include "subtours.pxi"
