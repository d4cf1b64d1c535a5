"""What the methods of `capacitated` are tuned by. A step is about a nanosecond.

The chances within a move are in `moves.pxi`, and the prices of violations in `search.sizing`.
"""

# The annealer's moves, in the kernel's order.
MOVE_SHARES = {
    "drop": 6,
    "add": 10,
    "shift": 14,
    "replace": 5,
    "swap": 12,
    "resequence": 14,
    "link": 10,
    "cross_boundary": 8,
    "respace": 10,
    "shift_run": 6,
    "exchange_machines": 2,
}
# Temperatures and prices are in costs of a typical lot. A cycle too short to melt starts cooler.
HOT, COLD, STEPS_PER_LOT_TO_MELT = 0.15, 0.005, 2e6
LEAST_TIME_PRICE = 1e-3  # of a typical lot's time, so that the quicker of two setups wins
FIRST_STEPS_PER_LOT, GROWTH = 5e4, 2
# After each cycle over all periods, windows of periods get so many times its work.
WINDOW_SHARE, WIDEST_WINDOW, WINDOW_STEPS_PER_LOT = 1.5, 6, 5e4
# Some windows start, cooler, from the setups that one of the last whole cycles ended with.
GRAFT_SHARE, GRAFT_HOT, DONORS = 0.4, 0.03, 4
# Where the tree's bound is this close, some cycles seldom go against its relaxed plan: with a
# chance of so many times the gap, or the least.
GUIDING_GAP, GUIDED_SHARE, LEEWAY_PER_GAP, LEAST_LEEWAY = 0.05, 0.7, 10, 0.03
# Where whole units add this share to the cost of fractions, every other cycle rounds all trials.
COARSE_LOSS = 0.01
STEPS_TO_VALUE = 300_000  # a plan, in Python
# A repair tries these in turn. Below zero, only a move that gains that much is made.
REPAIR_TEMPERATURES, REPAIR_STEPS_PER_LOT = (-10, 1, 10), 1e6

# Threads compare plans after each round. Rounds start short, to report early plans early.
FIRST_ROUND, LONGEST_ROUND = 3e6, 1e8
# Alone, the search ends once its plan has stood for this many steps for each route and period,
# squared, and for several times as long as it took to find.
PATIENCE, LEAST_PATIENCE, PATIENCE_FACTOR = 2e5, 1e8, 4
# Branch and cut begins at once up to the first number of columns, and never past the second.
PROMPT_COLUMNS, MAX_COLUMNS = 20_000, 400_000
# Once its gap is within GUIDING_GAP, the tree gives half of its work to searches near the plan.
STEPS_BEFORE_SIDE_SEARCHES, STEPS_BETWEEN_SIDE_SEARCHES = 3e8, 2e7
# Such a search frees so many lots at first, more if it ends within its nodes, and else fewer.
SIDE_NODES, FIRST_FREED, LEAST_FREED, WIDER, NARROWER = 200, 80, 10, 1.15, 0.8
