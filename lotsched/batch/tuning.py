"""How the bounded DP spends its effort. No value here affects whether a bound or proof holds.

Work is in the steps that `Control` counts, of about a nanosecond each. The sizes that the kernels
need when they are compiled are in ``_core/batch/tuning.pxd``.
"""

import math

# The first plan, which is sought outside the limits: beams of width 1, 8, 64 and 512 until one
# finds a plan, or width times jobs times families would pass the effort.
FIRST_PLAN_GROWTH, MAX_FIRST_PLAN_WIDTH, FIRST_PLAN_EFFORT = 8, 512, 1_000_000
# Beyond so many jobs times families, even the narrowest beam must heed the time limit.
MAX_UNTIMED_SIZE = 5_000_000

# Beam search.
FIRST_WIDTH, WIDTH_GROWTH = 24, 3
# The first pass is narrowed until it takes no more work than this.
QUICK_PASS = 1e8
# A problem this small gets one pass without multipliers, which ends before they could help.
FEW_FAMILIES, FEW_STATES, SMALL_WIDTH = 10, 1000, 256
# From this width, a forward pass comes before each backward one.
WIDE = 1500
# Within this gap, a pass keeps only this share of its labels for the sake of a better plan, and
# at most so many times the gap, which is all that such a plan can gain.
CLOSE_GAP, PLAN_SHARE, PLAN_SHARE_PER_GAP = 0.03, 1 / 8, 15
# A wide pass may gain this many times what those before it did.
CEILING_MARGIN = 1.2
# Threads share layers of this many labels. On smaller ones they would mostly wait for each other.
SHARED_LAYER = 3000

# Russian dolls. Their work grows at least as the square of the number of jobs.
MAX_DOLL_JOBS = 100
# Each has at least this many jobs more than the last, and that many fewer than the problem.
DOLL_STRIDE, JOBS_PAST_DOLLS = 2, 5
NARROW_DOLL_WIDTHS, FIRST_DOLL_WIDTH, DOLL_WIDTH_GROWTH = (24, 300), 4000, 4
# The Python around one pass.
STEPS_IN_PYTHON = 50_000

# Sharing work between beam search and the ascent.
# If the first round of the ascent takes more work than this, passes without multipliers come first.
QUICK_ASCENT = 1e8
# A round starts once the passes since the last have had 1 / this of the work that it will take.
ASCENT_SHARE, FIRST_ASCENT_SHARE = 3, 50
# That wait is scaled down while a finer grid is left, as no search can then close the gap, and up
# once a round closes less than SMALL_GAIN of the gap, as only a long search can repay another.
COARSE_PATIENCE, SMALL_GAIN_PATIENCE, SMALL_GAIN = 0.25, 10, 0.1
# The ascent ends when a round closes less than this share of the gap.
MIN_GAIN = 0.002

# The grids of the Lagrangian relaxation. Each has cells a third as long as the one before.
GRID_REFINEMENT = 3
MIN_CELLS_PER_JOB, MAX_CELLS_PER_JOB = 5, 400
# Jobs shorter than a cell are left out, which weakens the bound far more than rounding does. So
# no cell is made longer than the shortest job, unless that is under 1 / this of the mean.
SHORT_JOB_RATIO = 20
# On a larger grid, a step of the ascent would not be worth its time.
MAX_GRID_NODES, MAX_CELLS = 6e7, 2**22

# Subgradient steps in a round. On the finest grid, each round has more than the last.
FIRST_STEPS, STEPS_GROWTH, MAX_STEPS = 400, 3, 400_000
# Few jobs need fewer: a base, and so many for each.
BASE_STEPS, STEPS_PER_JOB = 50, 3
# Step sizes, as shares of a typical cost. A round's first is smaller if it inherits multipliers.
COLD_STEP_SIZE, WARM_STEP_SIZE = 0.25, 0.05
# Its last shrinks from one round to the next on the finest grid.
LAST_STEP_SIZE, LAST_STEP_SHRINK, MIN_STEP_SIZE = 0.004, 5, 1e-5
# The multiplier on machine time follows the excess over this many jobs, or that much idle time.
REACH_IN_JOBS, IDLE_REACH_IN_JOBS = 40, 1


def doll_share(gap: float) -> float:
    """The dolls' work over all other work, given the relative gap of the Lagrangian bound."""
    return min(max(20 * (gap - 0.15), 0), 6)


def clock_share(load: float, holding: float, families: int) -> float:
    """The step of the multiplier on machine time, as a share of the other multipliers' step.

    It must climb fast on a full machine. It swings instead of settling if there is idle time, if
    holding is cheap beside setups, or if many families answer to it at once. `holding` is the cost
    of holding a mean job for ten times its length, over a typical cost.
    """
    return 0.4 * max(0.3, load**6) * min(max(math.sqrt(holding), 0.3), 1.5) * min(1, 25 / families)
