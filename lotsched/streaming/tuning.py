"""How the methods spend their effort. No value here affects whether a bound or proof holds.

Work is in the steps that `Control` counts. The kernels have their own tuning at their tops.
"""

# The rounds, which double in length.
FIRST_ROUND, MAX_COOLING_STEPS = 1_000_000, 1_000_000_000
PATIENCE = 3_000_000_000  # without gain; it ends a local search with no exact one to wait for
# By `sweep_size`: up to here the sweep is tried before the procedures, as it ends sooner.
INSTANT_BITS = 16
# The sweep's share of the exact searches' work, up to PROMISING_BITS and beyond.
PROMISING_SHARE, DOUBTFUL_SHARE = 0.85, 0.3

# Annealing.
# First temperatures: of a mean lot's time over the lots a stage, and of a unit's time.
RESHAPE_HEAT, NUDGE_HEAT = 0.04, 0.12
# Moving whole units matters more as lots get smaller: it gets NUDGE_UNITS over the mean lot as
# its share of a cooling, within these limits.
NUDGE_UNITS, MIN_NUDGE_SHARE, MAX_NUDGE_SHARE = 8, 0.03, 0.7

# The bound.
# A table has so many tilts of each sign, and as many cells as so many steps can fill.
QUICK_TILTS, THOROUGH_TILTS, ONWARD_TILTS = 12, 40, 20
QUICK_STEPS, THOROUGH_STEPS = 1e6, 4e7
MAX_CELLS = 2048
# Lines of fewer stages also get so many tilts from the best plan.
PLAN_TILT_STAGES, MAX_PLAN_TILTS = 200, 24

# The sweep tends to finish up to a `sweep_size` of PROMISING_BITS, and up to
# TRIVIAL_BITS sooner than its bounds could be tabulated.
MAX_SWEEP_UNITS, PROMISING_BITS, TRIVIAL_BITS = 2000, 32, 11
MIN_ECONOMISING_STEPS = 5e6

# Branch and bound: the cuts in one tree, and the allocations in a list.
MAX_CUTS = 90
FIRST_ALLOCATIONS, ALLOCATION_GROWTH, MAX_ALLOCATIONS = 4, 4, 30_000

# The first operating procedure.
# The partitioning DP takes so many arcs at once, and parts of so many stages.
MAX_ARCS, MAX_PART_STAGES = 200_000, 64
# Like machines with finely divided costs make it a subset sum, which is cut off here.
PATH_STEPS = 1e8
MAX_CRITICAL_SETUPS = 4  # that get a path of their own

# The second.
# With more feasible parts than this, only those of the three named partitions are tried.
MAX_PARTS = 150
# The sub-lot transfers that one parent may have.
MAX_LEVELS = 1000
# Every number of parents is tried up to this; then each is more by one part in so many.
DENSE_COUNTS = 24
