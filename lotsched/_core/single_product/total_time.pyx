"""The least total time: the greedy plan, branch and bound, and the dynamic program."""
include "search.pxi"
include "pieces.pxi"
include "frontier.pxi"
