"""The local search's settings. Lengths of cycles are in proposed moves for each order."""

from typing import NamedTuple


class MoveTuning(NamedTuple):
    # Where a block goes: next to a related lot, which may be of a similar product rather than its
    # own; or else on its own machine; and anywhere rather than near its present time.
    related: float = 0.4
    similar_product: float = 0.5
    same_machine: float = 0.12
    far: float = 0.1
    # What a block is: one lot, a run of one product, or else up to so many lots.
    single_lot: float = 0.4
    whole_run: float = 0.2
    longest_block: float = 16
    # Whether it is exchanged for the block at that place, and whether all later lots go along.
    exchange: float = 0.4
    tails: float = 0.08
    # The share of moves that change lot sizes, on sequences of ten lots that may all be split.
    resize: float = 0.15
    # The share that swap segments, on one machine; it falls with the square of their number.
    scan: float = 0.7
    # The limit on the setup time that a swap adds lets this share of the good swaps through. Now
    # and then it is lifted, so that it keeps learning. The first new setup may use a part of it.
    filter_pass: float = 0.45
    filter_escape: float = 0.02
    first_share: float = 0.3


class Cooling(NamedTuple):
    """Temperatures are shares of what a typical setup costs, with the delay that it causes."""

    # Where annealing ends, and the temperature at which a kick's outcome is accepted.
    cold: float = 0.05
    kick_heat: float = 0.05
    # A kick is up to so many random moves.
    kick_size: int = 2


MOVES, COOLING = MoveTuning(), Cooling()

# Annealing cycles start from the best plan, and each is longer than the last.
FIRST_CYCLE, GROWTH, LONGEST_CYCLE = 60, 2, 400_000
# One of these is a cycle's first temperature; it is lower if the cycle is too short to recover.
HEATS, FULL_HEAT_CYCLE = (0.4, 1.0, 2.0), 1500

# Breeding takes this share of the work, on one machine and on several, for so many orders at most.
BREEDING_SHARE_ALONE, BREEDING_SHARE, MAX_ORDERS_TO_BREED = 0.9, 0.4, 150
POPULATION, FOUNDER_CYCLE = 20, 200
# A plan is kicked until this many kicks for each order have failed in a row.
KICKS_AFTER_BREEDING, KICKS_AFTER_ANNEALING = 0.3, 0.02
# Of two plans in which fewer than this share of the orders follow different ones, one is kept.
MIN_DISTANCE = 0.1
# After so many children for each member without a better plan, all start afresh.
POPULATION_PATIENCE = 15

# The products that count as similar to one: those with the cheapest changeovers.
SIMILAR_PRODUCTS = 8
# Lots that an order may have beyond those that it needs, however many max_lots allows.
SPARE_LOTS = 8
