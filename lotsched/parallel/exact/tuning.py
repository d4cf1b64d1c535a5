"""What steers the exact methods. These decide their speed and reach, never what they prove.

A length is the time from 0 to the earliest due date plus the objective. A step of work is about a
nanosecond. Branch and price within one target is tuned in `_core/parallel/exact/tuning.pxd`.
"""

# The choice of methods

# A method that would need more steps than this before its first result is not chosen.
MAX_STEPS_TO_START = 3e10
# Methods that run side by side take turns of at least this many steps.
MIN_TURN = 200_000
# The Python around one call of a kernel.
STEPS_IN_PYTHON = 5000

# Branch and price

# Products on one machine, past which a search over their sequences does not end.
MAX_PRODUCTS_IN_ROUTES = 26
# Products on one machine, past which the setup times of their sets are worked out only on demand.
MAX_PRODUCTS_IN_TABLES = 27
# Pricing asks for about so many sets, times the growth for each product that a machine must make.
MEMO_SETS, MEMO_GROWTH, STEPS_PER_MEMO_SET = 200, 3, 300
# The root's bound is located to within this share of the length, which is the targets' first rise.
ROOT_RESOLUTION = 0.004
# A dive for a better plan aims this many rises above the root's bound, with so many nodes for each
# machine and product.
DIVE_RISES = 10
DIVE_NODES = 3
# The rise grows while trees grow by less than this factor, so the last one is most of the work.
TREE_GROWTH = 3
RISE_GROWTH = 1.5
# A target that has been beaten this often was too high, and its tree is built on poor choices.
MAX_DESCENTS = 4
# Branches on one amount above a node, after which the search turns to sums of amounts.
BRANCHES_BEFORE_SUMS = 4

# The dynamic program over machines

# The targets' first rise, as a share of the length. A plan this near the bound is often optimal.
FIRST_RISE = 0.02
# After this many trials without a plan, it asks whether there is any at all.
MAX_TRIALS_WITHOUT_A_PLAN = 8

# Branch and cut. Its tree is tuned in `_core/parallel/tour/tuning.pxd`.

# Past this many products, counted on each machine that can make them, building the graph would
# overrun a time limit.
MAX_PRODUCTS_IN_TOURS = 1000
MAX_MACHINES_IN_TOURS = 30
# `auto` runs it on at most so many machines, with so many jobs each, and so many pairs of job and
# machine. Branch and price is the better on short routes, and column generation on more machines.
MAX_PROMISING_MACHINES = 3
MIN_JOBS_EACH = 10
MAX_JOB_VERTICES = 250
# A graph of several machines holds plans of up to so many times the bound's length.
GRAPH_REACH = 8
STEPS_TO_BUILD_A_GRAPH = 1e6
STEPS_BETWEEN_BOUNDS = 2e6
# Branching sees at most one level of clusters for each such factor in their number, if the
# clusters are so much further apart than their members, judged by so many of each product's setups.
CLUSTER_RATIO = 2
MIN_CLUSTERS = 3
MIN_CLUSTER_JUMP = 1.1
MAX_COMPARED_SETUPS = 100
# Setups of this many times the lower quartile count there as forbidden.
PROHIBITIVE = 1000
