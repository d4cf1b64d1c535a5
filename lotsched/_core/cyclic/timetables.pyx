"""Free timetables for one machine: the lots of a sequence, and the search for a sequence."""
include "lots.pxi"
include "sequences.pxi"
