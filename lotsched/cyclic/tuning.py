"""How the searches spend their effort. No value here affects whether a bound or proof holds.

Work is in the steps that `Control` counts. The kernels have their own tuning at their tops.
"""

# The search for an assignment.
# Rounds grow by half, and take threads once they are long enough.
FIRST_ROUND, THREADED_ROUND, MAX_ROUND = 250_000, 2_000_000, 30_000_000
FIX_AND_OPTIMISE_ROUND = 8_000_000  # it joins after this, as annealing settles easy problems first
SUBSETS_AFTER = 1 / 8  # the DP starts once the others have had this share of its likely work
PACKING_PATIENCE = 4  # further coolings without gain while no assignment fits
# Items times machines. Larger tables take too long to fill between two looks at the clock.
MAX_CELLS_TO_SEARCH, MAX_CELLS_TO_BOUND = 200_000, 4_000_000
MAX_MACHINES_TO_BOUND = 2000

# The priority rules.
KNAPSACK_STEPS = 5_000_000  # for one machine
# With setup times, a rule is tried on so many cycles or until so many fit. The ratio of each cycle
# to the last starts at FIRST_RATIO and grows by RATIO_STEP.
MAX_TRIAL_CYCLES, ENOUGH_PACKINGS, FIRST_RATIO, RATIO_STEP = 24, 4, 1.05, 0.03
BISECTIONS = 16  # of the cycle in `setups_first`

# Fix and optimise.
# The work on one group of machines, and the items in it, by the size of the group.
GROUP_STEPS = {2: 4_000_000, 3: 15_000_000}
MAX_GROUP_ITEMS = {2: 600, 3: 45}
MAX_TRIPLES = 200  # in one sweep
MAX_REMEMBERED = 100_000  # groups that need no second try
MIN_GAIN = 1e-7  # a sweep that saves a smaller share of the cost is the last

# The bound from item prices.
# The groups of items whose prices move together.
FIRST_GROUPS, GROUP_GROWTH, MAX_GROUPS = 64, 4, 1024
# A first step moves a price by the relative gap, up to MAX_STEP, of itself and of MEAN_SHARE
# of the mean price.
MAX_STEP, MEAN_SHARE = 0.02, 0.1

# The `free` model's assignments.
FIRST_SEARCH_STEPS = 60_000_000  # on assignments, before any timetable
ROTATION_WEIGHT = 4  # the search for rotations gets so many times the work of the bound
# The bound gets the larger allowance while its own search leaves LOOSE of the gap open.
MIN_BOUND_STEPS, MAX_BOUND_STEPS, LOOSE = 20_000_000, 2_000_000_000, 0.02
MAX_LAYOUTS, LAYOUTS_TO_EXCHANGE = 4, 2  # the best that are kept, and that items are moved in
EXCHANGE_STEPS, MAX_ITEMS_TO_EXCHANGE = 400_000_000, 60
# A layout within this share of the gap from the best gets so many coolings to overtake it.
CONTENDING, TRIAL_COOLINGS = 0.5, 3

# Its timetables.
RUNS_PER_ITEM, SPARE_RUNS = 16, 32  # the longest timetable of one machine
EXTRA_RUNS = 10_000  # in a whole plan, beyond one for each item
FIRST_MOVES_PER_ITEM, MAX_COOLINGS = 20, 9  # each cooling is twice as long as the last
THREADED_COOLING = 30  # items, doubled for each cooling so far; fewer do not repay threads
WORTHWHILE = 5e-5  # the least relative gain that counts
# So many coolings without gain end a machine's search; one does if its gap is under NARROW_GAP.
PATIENCE, NARROW_GAP = 4, 0.005
