"""What the methods of `capacitated` are tuned by. A step is about a nanosecond.

The chances within a move are in the kernel `moves`, and the prices of violations in `annealer`.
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
# Temperatures and prices are in costs of a typical lot. Cycles take turns at these starts.
HOT, COLD = (0.05, 0.1), 0.005
FORBIDDEN_PRICE = 5
LEAST_TIME_PRICE = 1e-3  # of a typical lot's time, so that the quicker of two setups wins
FIRST_STEPS_PER_LOT, GROWTH = 5e4, 1.5
# Where whole units cost this much more than fractions, every other cycle values all trials so.
COARSE_LOSS = 0.1
STEPS_TO_VALUE = 300_000  # a plan, in Python

# Threads compare plans after each round. Rounds start short, to report early plans early.
FIRST_ROUND, LONGEST_ROUND = 3e6, 1e8
# Alone, the search ends once its plan has stood for this many steps for each route and period,
# squared, and for several times as long as it took to find.
PATIENCE, LEAST_PATIENCE, PATIENCE_FACTOR = 2e5, 1e8, 4
# Branch and cut begins at once up to the first number of columns, and never past the second.
PROMPT_COLUMNS, MAX_COLUMNS = 20_000, 400_000
