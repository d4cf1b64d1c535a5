"""What steers `auto` and the local search's workers. A step of work is about a nanosecond.

These decide speed and the quality of plans, never what is proved. `bounds/` and `exact/` have their
own, and the moves of the search are tuned in `_core/parallel/search/tuning.pxd`.
"""

# The local search

# Threads compare plans after each round. Rounds start short, so that early plans are reported
# early, and grow, since a thread that is woken may share a core for a while.
FIRST_ROUND = 2e6
USUAL_ROUND = 6e7
MAX_ROUND = 3e8
EARLY_GROWTH, LATE_GROWTH = 1.25, 1.04  # below the usual round, and from there on
# The most that the first plan is annealed, and what is spent under any limit to find one.
OPENING_STEPS = 5e6
RESCUE_STEPS = 2e7
# Until there is a plan, the search's patience is at most this many steps.
MAX_PATIENCE_WITHOUT_PLAN = 5e9
# The bytes that the tables and the first worker may take under any limit.
MIN_MEMORY = 2**22
# The share of the spare memory for all further annealers, and likewise for all exchangers.
WORKERS_MEMORY = 1 / 16
# Where exchangers apply, they join after so many steps. Each better plan then moves a worker's time
# halfway to the kind of search that found it, which gets at most this share.
EXCHANGERS_START = 2e7
MAX_SEARCH_SHARE = 0.8

# auto

# An exact method has this long to itself, if it can get started in that time. Most small problems
# end here, before any thread is started.
EXACT_HEAD_START = 1e7
# Shares of the threads' time, beside 1 for the first annealer and 1/2 for each further one.
EXACT_SHARE = 4
BOUND_SHARE = 1.5
# The bound gains most early, so its share halves with each such amount of work.
BOUND_HALF_LIFE = 1e10
MIN_SHARE = 0.05
# The bound's steps are slower than an annealer's, which would wait for it at the end of each round.
BOUND_PACE = 0.7
# Shares of the memory that the local search leaves. HiGHS takes that of the exact methods.
EXACT_MEMORY = 1 / 2
BOUND_MEMORY = 1 / 4
