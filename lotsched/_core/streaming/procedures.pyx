"""The inner loops of Trietsch's operating procedures."""
include "lots.pxi"
include "partition.pxi"
