"""The exact searches for an assignment: branch and bound, and the DP over subsets."""
include "depth_first.pxi"
include "tree.pxi"
include "subsets.pxi"
