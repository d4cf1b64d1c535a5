"""What steers the bounds. These decide how strong a bound is and how soon, never whether it holds.

A length is the time from 0 to the last due date plus the bound. A step of work is about a
nanosecond.
"""

from lotsched.running.ascent import StepRules

# Both bounds

# Column generation gets this much work for each step of the Lagrangian ascent, while both have any.
COLUMN_GENERATION_SHARE = 5
# A due date counts only while the time up to it is at most this many times the work due by then.
MAX_TIME_PER_WORK = 3

# Lagrangian relaxation

# Each due date whose limit is priced adds a multiplier for each machine.
MAX_DATES = 8
# With more machines the starts give the arborescence enough roots, and it only costs time.
MAX_ARBORESCENCE_MACHINES = 4
MAX_ARBORESCENCE_LINKS = 10**6
STEP_RULES = StepRules(memory=50, growth=1.5, shrinkage=0.7, patience=12)
# A climb starts with a step of this share of a product's length, and ends once that has shrunk by
# the factor below, or after so many rounds.
FIRST_ASCENT_STEP = 0.05
MIN_STEP_FACTOR = 1e-3
ROUNDS_PER_CLIMB = 900
ROUNDS_IN_FIRST_CLIMB = 250  # column generation waits for this one
ROUNDS_BETWEEN_CERTIFICATES = 25
# The ascent ends after this many climbs in a row that gain less than this share of the length.
MAX_FAILED_CLIMBS = 3
MIN_CLIMB_GAIN = 1e-4
# It also ends if so many climbs like the last would leave it this share behind the best bound.
CATCH_UP_CLIMBS = 5
MAX_LAG = 0.01
# The penalty on further lots has failed if an estimate lies this many lengths above the bound, or
# if it ends a climb this many above its certificate.
MAX_ESTIMATE_LEAD = 2
MAX_SETTLING_LOSS = 1e-3
# The Python around one round, which no kernel counts.
STEPS_PER_ROUND = 70_000
STEPS_PER_MULTIPLIER = 10
# The set-up goes in pieces of this size, so that a large one does not hold up the search.
STEPS_PER_SETUP_PIECE = 5e6

# Column generation

# These keep the preparation and the pricing of one machine to a fraction of a second.
MAX_PRODUCTS = 700
MAX_STATES = 2**22
MAX_CELLS = 2**14
MAX_FOLDING_STEPS = 3e7
# The first grid has this many cells, or so many for each lot on a machine. The cell is halved once
# the rounds between two proofs gain fewer cells than this for each lot.
MIN_CELLS = 400
CELLS_PER_LOT = 80
MIN_CELLS_GAINED = 0.2
# One pricing gives so many columns. To make them differ, a product seems worth less by this share
# of an average lot for each that has it. Full pricing looks wider, for products to offer later.
COLUMNS_PER_PRICING = 24
PARTIAL_VARIETY, FULL_VARIETY = 0.0015, 0.007
# A machine's pool holds so many columns and cuts for each of its lots, up to a limit.
COLUMNS_PER_LOT, MAX_COLUMNS = 8, 300
CUTS_PER_LOT, MAX_CUTS = 12, 250
# A cut is added only if the master solution falls short of it by this share of a demand.
MIN_VIOLATION = 0.03
MIN_COARSE_VIOLATION = 0.2  # on all grids but the finest
# Partial pricing offers a machine its best products, this many for each of its lots, and some more.
OFFERED_PER_LOT, MIN_OFFERED = 2, 15
# The Python around one call of a kernel.
STEPS_PER_CALL = 300_000

# Proximal bundle method

MAX_ROUNDS_PER_GRID = 200
ROUNDS_PER_PROOF = 8
# The master problem is solved to this share of the last predicted gain, or for so many sweeps.
MASTER_TOLERANCE = 0.15
MAX_SWEEPS = 300
FIRST_PROXIMAL_STEP, MAX_PROXIMAL_STEP = 0.05, 2
# The first step may predict a gain of at most this share of all prices.
MAX_FIRST_PREDICTION = 0.02
# A step is serious, and moves the centre, if it gains this share of what was predicted.
SERIOUS_STEP = 0.05
# A grid is left after this many predictions of under this share of a cell.
MAX_STALLS = 3
MIN_PREDICTED_CELLS = 0.03
